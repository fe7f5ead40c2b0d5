"""Covariates of the censoring, propensity and outcome models, from columns or a formula."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tada_jax.errors import DataError
from tada_jax.inputs.options.kinds import Covariates, is_formula
from tada_jax.inputs.trial.covariates import as_matched
from tada_jax.inputs.trial.formulas import formula_columns, formula_terms
from tada_jax.names import find_column

_MAX_TERMS = 500


class Terms(NamedTuple):
    """Named columns of a model matrix, of shape `(terms, patients)`."""

    names: list[str]
    values: np.ndarray


def columns_of(covariates: Covariates, trial: pd.DataFrame, role: str) -> dict[str, Any]:
    """The trial's column behind each name that the covariates mention."""
    if is_formula(covariates):
        return formula_columns(covariates, trial, role)
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    return {name: find_column(name, trial.columns, role) for name in names}


def _column_terms(trial: pd.DataFrame, column: Any, role: str) -> Iterator[tuple[str, np.ndarray]]:
    values, indicators = as_matched(trial, column, role)
    if isinstance(values, pd.Categorical):
        indicators = {x: values.codes == code for code, x in enumerate(values.categories) if code}
    else:
        yield str(column), values
    yield from ((f"{column}: {level}", present) for level, present in indicators.items())


def model_terms(
    covariates: Covariates, trial: pd.DataFrame, role: str, notes: list[str] | None = None
) -> Terms:
    """Numbers as they are, and for a category an indicator for each level but the first."""
    if is_formula(covariates):
        built = formula_terms(covariates, trial, role, [] if notes is None else notes)
    else:
        used = dict.fromkeys(columns_of(covariates, trial, role).values())
        built = [term for column in used for term in _column_terms(trial, column, role)]
    if len(built) > _MAX_TERMS:
        raise DataError(f"There are {len(built):,} terms ({role}). Use at most {_MAX_TERMS}.")
    values = np.array([values for _, values in built], float).reshape(-1, len(trial))
    return Terms([name for name, _ in built], values)


def undetermined(known: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The terms in which the `wanted` patients vary in a way that the `known` ones do not."""
    origin = known[:, :1]
    unit = np.ptp(np.hstack([known, wanted]), axis=1)[:, None] + 1e-300
    own, theirs = (known - origin) / unit, (wanted - origin) / unit
    sizes, directions = np.linalg.eigh(own @ own.T)
    unseen = directions[:, sizes < 1e-11 * max(sizes.max(initial=0), 1)]
    return np.flatnonzero(np.abs(unseen @ (unseen.T @ theirs)).max(axis=1, initial=0) > 1e-3)
