"""The target's patients under the trial's, with each column in the trial's coding."""

from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import TargetError, listed
from tada_jax.files.attributes import other_spellings
from tada_jax.inputs.target.levels import TrialColumn
from tada_jax.inputs.trial import columns
from tada_jax.inputs.trial.covariates import as_stored

_MOST_UNKNOWN = 0.25
"""The share of the target that may be left out for a level that the trial lacks."""


def is_category(column: pd.Series) -> bool:
    """Whether it has levels and no mean: text, a category, or codes that all have labels."""
    if isinstance(as_stored(column, "match"), pd.Categorical):
        return True
    own = TrialColumn(column)
    return not own.continuous and all(own.others) and not own.truths


def _is_number(text: str) -> bool:
    return bool(pd.notna(pd.to_numeric(text, errors="coerce")))


def _position(own: TrialColumn, level: str, other: str | None) -> int:
    """The trial's level for one of the target's, or -1. Where both have labels, those decide."""
    spellings = sorted(filter(None, (level, other)), key=_is_number)
    for text in spellings[:1] if all(own.others) else spellings:
        if len(found := columns.positions(own.values, own.labels, text)) == 1:
            return found[0]
        group = None if _is_number(text) and own.measurable else own.find(text)
        if group and len(group.levels) == 1 and not group.lacking:
            return own.labels.index(group.levels[0])
    return -1


def _by_level(
    own: TrialColumn, theirs: pd.Series, weights: np.ndarray, notes: list[str]
) -> tuple[pd.Series, np.ndarray]:
    labels, codes = columns.levels(theirs)
    pairs = zip(labels, other_spellings(theirs, labels), strict=True)
    recode = np.array([_position(own, *pair) for pair in pairs])
    if not (known := recode[codes] >= 0).all():
        share, name = weights[~known].sum() / weights.sum(), own.name
        unknown = listed(f"'{x}'" for x, at in zip(labels, recode, strict=True) if at < 0)
        cause = f"{share:.1%} of the target has {name} = {unknown}, unlike any patient in the trial"
        if share > _MOST_UNKNOWN or len(set(recode) - {-1}) < len(own.labels):
            raise TargetError(
                f"{cause}, whose values are {listed(own.labels)}. Spell them as the trial does, "
                "merge levels, remove those patients, or leave the column out with match (--match)."
            )
        notes.append(
            f"{cause}. Those {np.sum(~known):,} patients were left out, so the result is about the "
            "rest. To keep them, merge levels or leave the column out with match (--match)."
        )
    examples = np.unique(columns.levels(own.values).codes, return_index=True)[1]
    return pd.concat([own.values, own.values.iloc[examples[recode[codes]]]]), known


def _in_days(column: pd.Series) -> bool:
    return columns.is_date(column) or columns.is_timedelta(column)


def _by_number(own: pd.Series, theirs: pd.Series) -> pd.Series:
    if columns.is_date(own) != columns.is_date(theirs):
        raise TargetError(
            f"Column '{own.name}' holds dates in only one of the trial and the target. Convert one."
        )
    both = (columns.in_days(x) if _in_days(x) else x for x in (own, theirs))
    return pd.Series(np.concatenate([columns.numbers(x, "of the target's patients") for x in both]))


def _goes_by_level(own: TrialColumn, theirs: pd.Series) -> bool:
    if is_category(own.values):
        return True
    if own.continuous or _in_days(own.values):
        return False
    return len(own.labels) == 1 or all(own.others) or columns.as_numbers(theirs) is None


def stacked(
    trial: pd.DataFrame, theirs: dict[Any, pd.Series], weights: np.ndarray, notes: list[str]
) -> tuple[pd.DataFrame, np.ndarray]:
    """Both samples in one table, and which of the target's patients it holds.

    `theirs` are the target's complete columns, under the trial's names.
    """
    parts, kept = {}, np.ones(len(weights), bool)
    for name, column in theirs.items():
        own = TrialColumn(trial[name])
        if _goes_by_level(own, column):
            both, known = _by_level(own, column, weights, notes)
            kept &= known
        else:
            both = _by_number(own.values, column)
        parts[name] = both.array
    frame = pd.DataFrame(parts)[np.append(np.ones(len(trial), bool), kept)].reset_index(drop=True)
    frame.attrs = {
        key: {name: x for name, x in value.items() if name in parts}
        for key, value in trial.attrs.items()
        if isinstance(value, dict)
    }
    return frame, kept
