"""Logistic regression with case weights."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tada_jax.numerics.arrays import diagonal
from tada_jax.numerics.columns import Columns
from tada_jax.numerics.newton import Local, minimise


def _model(coefficients: Array, data: tuple[Columns, Array, Array]) -> Local:
    columns, flag, mass = data
    sign = 1 - 2 * flag
    against = sign * columns.scores(coefficients)
    error = mass * jax.nn.sigmoid(against)
    hessian = columns.moments(error * jax.nn.sigmoid(-against))[2]
    loss = jnp.sum(mass * jax.nn.softplus(against))
    return Local(loss, columns.sums(sign * error), hessian, diagonal(hessian))


def fit_logistic(columns: Columns, flag: Array, mass: Array, start: Array) -> tuple[Array, Array]:
    """The coefficients, and whether they converged. `columns` must hold the intercept's."""
    return minimise(_model, start, (columns, flag, mass))
