"""The levels of an ordinal outcome, and each patient's place among them."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, listed
from tada_jax.files.attributes import other_spellings
from tada_jax.inputs.options.groups import Outcome
from tada_jax.inputs.trial import columns
from tada_jax.inputs.trial.coding import means_unknown
from tada_jax.names import label, level_key

_MOST_LEVELS = 101
_USUAL_UNKNOWNS = (-999, -99, -9, -1, 9, 88, 98, 99, 999, 9999)
_REMEDY = "List them from lowest to highest, with Outcome(levels=[...]) (--outcome-levels)."


def _in_order(column: pd.Series) -> list[str] | None:
    """Its levels from lowest to highest, if the data say so."""
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return [label(level) for level in column.dtype.categories]
    labels, codes = columns.levels(column)
    if (values := columns.as_numbers(column)) is None and (
        values := columns.label_codes(column)
    ) is None:
        return None
    examples = np.unique(codes, return_index=True)[1][-len(labels) :]
    return [labels[i] for i in np.argsort(values[examples])]


def _doubts(column: pd.Series, levels: list[str], other: pd.Series | None) -> Iterator[str]:
    """Signs that the order which the data give is not the one meant."""
    name, pairs = column.name, zip(levels, other_spellings(column, levels), strict=True)
    words = [str(x if x[:1].isalpha() else text or "").casefold() for x, text in pairs]
    if len(words) > 2 and all(x[:1].isalpha() for x in words) and words == sorted(words):
        yield f"The levels of '{name}' are in alphabetical order, which may not be their rank."
    if not pd.api.types.is_numeric_dtype(column):
        return
    values = np.unique(columns.numbers(column, "outcome"))
    for end, neighbour in (values[:2], values[:-3:-1]) if len(values) > 2 else ():
        if end in _USUAL_UNKNOWNS and abs(end - neighbour) > 1:
            yield f"Column '{name}' has the level {end:g}, which may be a code for unknown."
    if other is not None and pd.api.types.is_numeric_dtype(other):
        low, high = other.min(), other.max()
        if (low - values[0]) * (high - values[-1]) > 0:
            yield (
                f"The levels of '{name}' run from {values[0]:g} to {values[-1]:g} in the trial, "
                f"and from {low:g} to {high:g} in the comparator, so their codes may differ."
            )


def with_levels(
    outcome: Outcome, column: pd.Series, other: pd.Series | None, notes: list[str]
) -> Outcome:
    """The outcome with its levels listed. Numbers may be joined by those of a comparator."""
    if (levels := outcome.levels and [label(level) for level in outcome.levels]) is None:
        labels = columns.levels(column).labels
        if (levels := _in_order(column)) is None:
            raise DataError(
                f"The levels of column '{column.name}' ({listed(labels)}) have no order. {_REMEDY}"
            )
        words = (*labels, *filter(None, other_spellings(column, labels)))
        if unknown := [word for word in words if means_unknown(word)]:
            raise DataError(
                f"Column '{column.name}' (outcome) has the level '{unknown[0]}', which has no "
                "place in an order. Set it to missing, or place it with Outcome(levels=[...]) "
                "(--outcome-levels)."
            )
        ending = "If so, the result is wrong. Outcome(levels=[...]) (--outcome-levels) settles it."
        notes += [f"{doubt} {ending}" for doubt in _doubts(column, levels, other)]
        if other is not None and all(map(pd.api.types.is_numeric_dtype, (column, other))):
            levels = _in_order(pd.concat([column, other]).astype(float)) or levels
    if not 2 <= len(set(map(level_key, levels))) == len(levels) <= _MOST_LEVELS:
        raise DataError(
            f"An ordinal outcome needs from 2 to {_MOST_LEVELS} different levels, and "
            f"'{column.name}' has {len(levels):,}: {listed(levels)}. Check them, or analyse it as "
            "continuous."
        )
    return dataclasses.replace(outcome, levels=levels)


def read_ordinal(column: pd.Series, levels: Sequence[Any]) -> np.ndarray:
    """Each patient's position among `levels`."""
    labels, codes = columns.levels(column)
    places = np.full(len(labels), -1)
    for place, level in enumerate(levels):
        places[columns.positions(column, labels, level)] = place
    if unlisted := [x for x, place in zip(labels, places, strict=True) if place < 0]:
        raise DataError(
            f"Column '{column.name}' has {listed(unlisted)}, besides the outcome's levels "
            f"{listed(levels, 20)}. {_REMEDY}"
        )
    return places[codes].astype(float)
