"""The levels of an ordinal outcome, and each patient's place among them."""

import dataclasses
from collections.abc import Sequence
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


def with_levels(outcome: Outcome, column: pd.Series, other: pd.Series | None) -> Outcome:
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
