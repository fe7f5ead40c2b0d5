"""Patients who appear in more than one row."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, listed
from tada_jax.names import label, name_key

CHECKED = {"tada_repeats_checked": True}
"""In the `attrs` of rows already selected, which have lost the columns that told them apart."""

_NUMBER = "(id|no|nr|num|number|code|identifier)"
_PERSON = "(subj|subject|patient|participant)"
# From the surest kind of name to the least sure. The first kind that the table has decides.
_IDENTIFIERS = (
    re.compile(f"usubjid|unique{_PERSON}{_NUMBER}"),
    re.compile(
        f"{_PERSON}{_NUMBER}?|(pat|pt|person|individual){_NUMBER}|id(pat|{_PERSON})|pid(num)?|mrn"
    ),
    re.compile(f"id|idnum|identifier|(case|record|rand|sub){_NUMBER}"),
)
_GROUP = re.compile(
    f"(study)?(site|cent(er|re)|clinic|hospital|inst|institution|country|study|trial){_NUMBER}?"
)
_FEWEST_IDENTIFIERS = 4
_FEWEST_DISTINCT_ROWS = 20  # All of their counts are even by chance once in a million.
_HARM = (
    "Each row is analysed as a patient, so intervals are too narrow if they are the same people."
)


def _identities(column: pd.Series) -> np.ndarray:
    """A number for each identifier, and -1 where there is none."""
    if column.dtype.kind == "O":
        column = column.astype(str).str.strip().where(column.notna()).replace("", None)
    return pd.factorize(column)[0]


def _repeated(*identities: np.ndarray) -> np.ndarray:
    return pd.DataFrame(dict(enumerate(identities))).duplicated().to_numpy() & (identities[0] >= 0)


def _finding(column: pd.Series, repeated: np.ndarray) -> str:
    names = [label(value) for value in column[repeated].unique()]
    return f"more than one row for {len(names):,} of its patients: {listed(names, 5)}"


def _bare(name: Any) -> str:
    return re.sub(r"[\W_]", "", name_key(name).replace("#", "no"))


def is_identifier_name(name: Any) -> bool:
    """Whether a column is named like one that identifies patients."""
    return any(pattern.fullmatch(_bare(name)) for pattern in _IDENTIFIERS)


def is_site_name(name: Any) -> bool:
    """Whether it is named like one that says where they were recruited."""
    return bool(_GROUP.fullmatch(_bare(name)))


def _named_like(pattern: re.Pattern[str], trial: pd.DataFrame, keep: np.ndarray) -> list[pd.Series]:
    keys = map(_bare, trial.columns)
    return [trial.iloc[keep, i] for i, key in enumerate(keys) if pattern.fullmatch(key)]


def _copies(frame: pd.DataFrame) -> tuple[int, int]:
    """The number of distinct rows, and the greatest common divisor of their counts."""
    counts = pd.util.hash_pandas_object(frame, index=False).value_counts().to_numpy()
    return len(counts), int(np.gcd.reduce(counts))


def _suspicions(trial: pd.DataFrame, keep: np.ndarray, used: pd.DataFrame) -> Iterator[str]:
    for pattern in _IDENTIFIERS:
        found = [(column, _identities(column)) for column in _named_like(pattern, trial, keep)]
        found = [pair for pair in found if pair[1].max() + 1 >= _FEWEST_IDENTIFIERS]
        if not found:
            continue
        if any(not _repeated(each).any() for _, each in found):
            return
        column, identities = max(found, key=lambda pair: pair[1].max())
        # Other identifiers than USUBJID may start again at each site.
        groups = [] if pattern is _IDENTIFIERS[0] else _named_like(_GROUP, trial, keep)
        if (repeated := _repeated(identities, *map(_identities, groups))).any():
            yield (
                f"Column '{column.name}' looks like an identifier, and has "
                f"{_finding(column, repeated)}. {_HARM} Keep one row per patient, or name the "
                "true identifier with id (--id)."
            )
        return
    if any((column == column.iloc[0]).sum() == 1 for _, column in used.items()):
        return  # The first row has no copy, which saves hashing a large table.
    distinct, copies = _copies(used)
    if copies > 1 and distinct < _FEWEST_DISTINCT_ROWS:
        distinct, copies = _copies(trial[keep].astype(str))
    if copies > 1 and distinct >= _FEWEST_DISTINCT_ROWS:
        yield (
            f"Every row is repeated, as if the table had been stacked {copies} times. {_HARM} "
            "Keep one row per patient, or name their identifier with id (--id)."
        )


def check_repeats(
    trial: pd.DataFrame, keep: np.ndarray, used: pd.DataFrame, named: Any, notes: list[str]
) -> None:
    """Refuse repeats in the identifier named. Without one, note any sign of them.

    Args:
        keep: which of the trial's rows are analysed.
        used: those rows, in the columns analysed.
    """
    if named is None:
        notes += [] if CHECKED.keys() <= trial.attrs.keys() else _suspicions(trial, keep, used)
    elif (repeated := _repeated(_identities(used[named]))).any():
        raise DataError(
            f"Column '{named}' (id) has {_finding(used[named], repeated)}. Keep one row per "
            "patient, for example by filtering on the parameter, the visit or the analysis flag."
        )
