"""Inverse propensity weights, for sources in which treatment was not randomised."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import standardise
from tada_jax.numerics.columns import Columns
from tada_jax.weights.logistic import fit_logistic


def inverse_propensity(
    terms: Float[Array, "terms patients"],
    arm: Float[Array, " patients"],
    counts: Float[Array, " patients"],
) -> tuple[Float[Array, " patients"], Bool[Array, ""]]:
    """`log(1 / P(own arm | terms))` by logistic regression, and whether the arms overlap."""
    columns = Columns.of(jnp.concatenate([jnp.ones_like(arm)[None], standardise(terms)[0]]))
    start = jnp.zeros(len(terms) + 1, arm.dtype)
    coefficients, converged = fit_logistic(columns, arm, counts, start)
    log_weights = jnp.where(
        counts > 0, jax.nn.softplus((1 - 2 * arm) * columns.scores(coefficients)), 0
    )
    # A patient certain of their arm has no counterpart in the other one.
    certain = (counts > 0) & (log_weights < (1e-9 if arm.dtype == jnp.float64 else 1e-4))
    return log_weights, converged & ~certain.any()
