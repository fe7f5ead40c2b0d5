"""Patients in groups, for strata and subgroups."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, listed
from tada_jax.inputs.trial import columns

_MOST_STRATA, _MOST_SUBGROUPS = 200, 30


def strata_of(frame: pd.DataFrame, names: Sequence[Any]) -> np.ndarray:
    """A row for each combination of the columns' levels that occurs, with 1 for its patients."""
    codes = np.column_stack([columns.levels(frame[name]).codes for name in names])
    found, stratum = np.unique(codes, axis=0, return_inverse=True)
    if len(found) > _MOST_STRATA:
        raise DataError(
            f"There are {len(found):,} strata of {listed(names)}. Group the values into at most "
            f"{_MOST_STRATA}, or adjust for them with the measure 'conditional'."
        )
    return (stratum.ravel() == np.arange(len(found))[:, None]).astype(float)


def subgroups_of(column: pd.Series) -> columns.Levels:
    """The levels, with their labels, and in a categorical column's own order."""
    labels, codes = columns.levels(column)
    if not 2 <= len(labels) <= _MOST_SUBGROUPS:
        raise DataError(
            f"Column '{column.name}' (subgroups) has {len(labels):,} different values among the "
            f"patients analysed ({listed(labels, 3)}). Give a column with 2 to {_MOST_SUBGROUPS}, "
            "such as bands of it."
        )
    shown, order = columns.spellings(column, labels), np.arange(len(labels))
    if isinstance(column.dtype, pd.CategoricalDtype):
        order = np.argsort([column.cat.codes[codes == code].iloc[0] for code in order])
    return columns.Levels([shown[i] for i in order], np.append(np.argsort(order), -1)[codes])
