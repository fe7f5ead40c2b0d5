"""One arm's times and values, from a sheet that may hold several arms and other columns."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tada_jax.errors import DataError, listed
from tada_jax.files.cells import MISSING
from tada_jax.inputs.curves.sheets import Numbers
from tada_jax.names import level_key, match_level, name_key

_TIME = re.compile(r"t|t_?risk|(.*_)?(x|times?|days?|weeks?|months?|years?)([_(].*)?")
_ARM = re.compile(r"arm|group|treat(ment)?|trt|strat(a|um)")
_ASIDE = re.compile(
    r"(.*_)?(low|lower|high|upper|[lu]?c[il]|std|se|err(or)?|n?events?|n?censor(ed)?|n?risk|surv"
    r"|survival|cumhaz|chaz|index|id|interval|i|k)(_.*)?"
)
"""Headings of what accompanies a series, unless it is the one that is wanted."""
_PLAIN = re.compile(r"(?i)\b(x|y|time|surv(ival)?|(n|no|number)?[ ._]*(at[ ._])?risk)\b")


class Pairs(NamedTuple):
    """Times and values in the order given.

    Attributes:
        name: what messages call their source.
        percent: whether the values or their heading carry a percent sign.
    """

    time: np.ndarray
    value: np.ndarray
    name: str
    percent: bool


class _Choice(NamedTuple):
    """A series. If it is `declared`, a column of arms gave its label."""

    label: str
    rows: np.ndarray
    columns: list[int]
    declared: bool = False


def _row_groups(sheet: Numbers, keys: list[str]) -> Iterator[_Choice]:
    """Arms under one another: told apart by a column, or each under a header of its own."""
    below = np.arange(len(sheet.values)) >= sheet.top
    data = below & ~np.isnan(sheet.values).all(axis=1)
    for position, key in enumerate(keys):
        cells, named = sheet.texts[:, position], bool(_ARM.fullmatch(key))
        labels = sorted(set(cells[data]) - {""})
        wordy = np.isnan(sheet.values[data, position]).all() and 1 < len(labels) <= data.sum() / 2
        if labels and (named or wordy):
            yield from (_Choice(x, data & (cells == x), [], named) for x in labels)
            return
    titled = ~data & (np.sum(sheet.texts != "", axis=1) > 1)
    block = np.cumsum(titled)
    blocks = np.unique(block[data])
    for number in blocks:
        title = " ".join(sheet.texts[titled & (block == number)].ravel()) * (len(blocks) > 1)
        yield _Choice(title, data & (block == number), [])


def _column_pairs(
    sheet: Numbers, keys: list[str], rows: np.ndarray, wanted: re.Pattern[str]
) -> Iterator[tuple[str, list[int]]]:
    """Arms side by side, which share a column of times or each have their own."""
    values = sheet.values[rows]
    used = [i for i, key in enumerate(keys) if np.isfinite(values[:, i]).any()]
    used = [i for i in used if not _ARM.fullmatch(keys[i])] if len(used) > 2 else used
    if len(used) > 2 and not _TIME.fullmatch(keys[used[0]]):
        unnamed = not keys[used[0]] and any(_TIME.fullmatch(key) for key in keys)
        used = used[int(unnamed or np.all(np.diff(values[:, used[0]]) == 1)) :]
    named = [i for i in used if wanted.fullmatch(keys[i])]
    times = [i for i in used if _TIME.fullmatch(keys[i]) and i not in named]
    times = times or ([i for i in used if i not in named] or used)[:1]
    for time, following in itertools.pairwise([*times, len(keys)]):
        others = [i for i in used if i != time and (time < i < following or len(times) == 1)]
        for other in [i for i in others if i in named or not _ASIDE.fullmatch(keys[i])] or others:
            above = sheet.texts[max(sheet.top - 2, 0) : sheet.top]
            words = [*above[:-1, time].ravel()] * (len(times) > 1) + [*above[:, other]]
            yield " ".join(filter(None, words)), [time, other]


def _pick(choices: list[_Choice], arm: str | None, name: str) -> _Choice:
    if len(choices) == 1 and (arm is None or not choices[0].declared):
        return choices[0]
    labels = [x.label for x in choices]
    bare = [_PLAIN.sub("", x.rpartition("=")[2].replace("_", " ")).strip(" .:") for x in labels]
    for spelt in (labels, bare):
        if arm is not None and (found := match_level(arm, spelt)) is not None:
            return choices[found]
    if len(choices) == 1:
        raise DataError(
            f"{name} is of the arm '{labels[0]}', not '{arm}'. Check the file, or give its label."
        )
    usable = all(bare) and len(set(map(level_key, bare))) == len(bare)
    asked = "" if arm is None else f", and none is called '{arm}'"
    raise DataError(
        f"{name} holds several series{f' ({listed(bare)})' * usable}{asked}. Keep the times and "
        f"one arm's values{', or name one with arm (--arm)' * usable}."
    )


def one_series(sheet: Numbers, wanted: re.Pattern[str], arm: str | None) -> Pairs:
    """The only series, or the one that `arm` names. `wanted` are the usual headings of values."""
    header = sheet.texts[sheet.top - 1] if sheet.top else [""] * sheet.texts.shape[1]
    keys, choices = [name_key(title) for title in header], []
    for group in _row_groups(sheet, keys):
        pairs = list(_column_pairs(sheet, keys, group.rows, wanted))
        for title, columns in pairs:
            label = f"{group.label} {title * (len(pairs) > 1)}".strip()
            choices.append(group._replace(label=label, columns=columns))
    if not choices:
        raise DataError(f"{sheet.name} has no column of values beside its times. Add one.")
    _, rows, columns, _ = _pick(choices, arm, sheet.name)
    texts, values = sheet.texts[:, columns], sheet.values[:, columns]
    rows = rows & (texts != "").any(axis=1)
    for row, column in np.argwhere(~np.isfinite(values) & rows[:, None]):
        if column == 0 or texts[row, column].casefold() not in MISSING | {"..", "··"}:
            raise DataError(
                f"{sheet.places[row]} of {sheet.name} has '{texts[row, column]}' in place of a "
                "number. Correct or remove it."
            )
    time, value = values[rows & np.isfinite(values).all(axis=1)].T
    heading = header[columns[1]].casefold()
    signed = "%" in texts[rows][0, 1] or bool(re.search(r"(?<!95)%|percent", heading))
    return Pairs(time, value, sheet.name, signed)
