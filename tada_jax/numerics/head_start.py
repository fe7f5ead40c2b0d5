"""A start for many resamples of one Cox model, which saves most of a Newton step."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from tada_jax.numerics.arrays import diagonal, divide, dot
from tada_jax.numerics.lanes import when_wide
from tada_jax.numerics.log_sums import shifted_terms
from tada_jax.numerics.newton import solve_linear
from tada_jax.numerics.running_sums import prefix_sum, suffix_sum


def _ahead(data: tuple[Array, ...], batched: tuple[bool, ...], otherwise: Callable[[], Any]) -> Any:
    """Near the lanes' mean counts, the step is linear in the counts. Ties can be ignored."""
    if tuple(batched) != (False, False, False, True):
        return otherwise()
    start, columns, happened, counts = data
    typical = counts.mean(axis=0)
    _, _, risk = shifted_terms(dot(start, columns), typical)
    inverse = divide(jnp.ones_like(risk), suffix_sum(risk))
    means, events = suffix_sum(columns * risk[None]) * inverse[None], typical * happened
    jump = (events * inverse)[None]
    expected = risk[None] * (columns * prefix_sum(jump) - prefix_sum(means * jump))
    residuals = divide(events[None] * (columns - means) - expected, typical[None])
    information = dot(expected, columns.T)
    solve = jax.vmap(solve_linear, (None, 0, None))
    step = solve(information, dot(counts, residuals.T), diagonal(information))
    # A long step means a covariate that nearly separates, where the line search is needed.
    return start[None] + jnp.where(jnp.all(jnp.abs(step) < 1, axis=1, keepdims=True), step, 0)


def head_start(
    start: Float[Array, " k"],
    columns: Float[Array, "k rows"],
    happened: Float[Array, " rows"],
    counts: Float[Array, " rows"],
) -> Float[Array, " k"]:
    """`start`, or a point nearer the solution. `columns` must be standardised."""
    data = lax.stop_gradient((start, columns, happened, counts))
    return when_wide(lambda data: data[0], _ahead, data) if len(start) else start
