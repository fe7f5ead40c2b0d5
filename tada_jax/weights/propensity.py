"""Inverse propensity weights, for sources in which treatment was not randomised."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import diagonal, standardise
from tada_jax.numerics.columns import Columns
from tada_jax.numerics.newton import Local, minimise


def _model(coefficients: Array, data: tuple[Columns, Array, Array]) -> Local:
    columns, arm, counts = data
    score = columns.scores(coefficients)
    chance = jax.nn.sigmoid(score)
    hessian = columns.moments(counts * chance * jax.nn.sigmoid(-score))[2]
    loss = jnp.sum(counts * jax.nn.softplus((1 - 2 * arm) * score))
    return Local(loss, columns.sums(counts * (chance - arm)), hessian, diagonal(hessian))


def inverse_propensity(
    terms: Float[Array, "terms patients"],
    arm: Float[Array, " patients"],
    counts: Float[Array, " patients"],
) -> tuple[Float[Array, " patients"], Bool[Array, ""]]:
    """`log(1 / P(own arm | terms))` by logistic regression, and whether the arms overlap."""
    columns = Columns.of(jnp.concatenate([jnp.ones_like(arm)[None], standardise(terms)[0]]))
    start = jnp.zeros(len(terms) + 1, arm.dtype)
    coefficients, converged = minimise(_model, start, (columns, arm, counts))
    log_weights = jnp.where(
        counts > 0, jax.nn.softplus((1 - 2 * arm) * columns.scores(coefficients)), 0
    )
    # A patient certain of their arm has no counterpart in the other one.
    certain = (counts > 0) & (log_weights < (1e-9 if arm.dtype == jnp.float64 else 1e-4))
    return log_weights, converged & ~certain.any()
