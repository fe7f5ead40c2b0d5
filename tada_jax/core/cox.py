"""The Cox model with fixed covariates, and Breslow's cumulative hazard."""

from typing import NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from tada_jax.core.arrays import (
    LOG_ZERO,
    diagonal,
    divide,
    dot,
    prefix_sum,
    rough_log,
    row_sum,
    standardise,
    suffix_sum,
    take,
    weighted_sums,
)
from tada_jax.core.solver import Local, minimise
from tada_jax.core.timeline import Timeline


class CoxFit(eqx.Module):
    """A fitted model. Patient i's cumulative hazard through row k is `rate[i] * hazard[k]`."""

    coefficients: Float[Array, " terms"]
    rate: Float[Array, " patients"]
    hazard: Float[Array, " patients"]
    converged: Bool[Array, ""]
    offset: Float[Array, ""]

    def predict(self, covariates: Float[Array, "terms rows"]) -> Float[Array, " rows"]:
        """The rates of other covariate values, kept finite."""
        ceiling = 0.5 * jnp.log(jnp.finfo(covariates.dtype).max)
        return jnp.exp(jnp.minimum(dot(self.coefficients, covariates) - self.offset, ceiling))


class _Data(NamedTuple):
    columns: Array
    counts: Array
    events: Array
    mass: Array
    """Where the likelihood takes its terms: on each time's first row, or for Efron each event."""
    departed: Array | None
    timeline: Timeline


def _relative_rate(coefficients: Array, columns: Array, counts: Array) -> tuple[Array, Array]:
    score = jnp.where(counts > 0, dot(coefficients, columns), LOG_ZERO)
    score = score - lax.stop_gradient(score.max())
    return score, jnp.exp(score)


def _model(coefficients: Array, data: _Data) -> Local:
    score, rate = _relative_rate(coefficients, data.columns, data.counts)
    risk = data.counts * rate

    def over_risk_sets(values: Array) -> Array:
        sums = suffix_sum(values)
        if data.departed is None:
            return sums
        shape = (1,) * (values.ndim - 1) + (-1,)
        tied = data.timeline.total(jnp.where((data.events > 0).reshape(shape), values, 0))
        return take(sums, data.timeline.first) - data.departed.reshape(shape) * tied

    total = jnp.where(data.mass > 0, over_risk_sets(risk), 1)
    inverse = 1 / total
    jump = data.mass * inverse
    exposure = prefix_sum(jump)
    if data.departed is not None:
        spared = jnp.where(data.events > 0, data.timeline.total(jump * data.departed), 0)
        exposure = take(exposure, data.timeline.end - 1) - spared
    expected = risk * exposure
    sums = over_risk_sets(data.columns * risk[None])
    first, second = weighted_sums(data.columns, expected)
    if data.departed is None:
        # Summing by parts turns the outer products of the risk-set means into a product with
        # the covariates themselves, which every resample of a chunk shares.
        reach = risk * prefix_sum(jump * inverse)
        half = dot(reach[None] * (sums - 0.5 * data.columns * risk[None]), data.columns.T)
        between = half + half.T
    else:
        between = dot(sums * (jump * inverse)[None], sums.T)
    return Local(
        -row_sum(data.mass * rough_log(inverse) + data.events * score),
        first - dot(data.events, data.columns.T),
        second - between,
        diagonal(second),
        noise=1e-6 * row_sum(data.mass),
    )


def fit_cox(
    covariates: Float[Array, "terms patients"],
    happened: Float[Array, " patients"],
    counts: Float[Array, " patients"],
    timeline: Timeline,
    ties: str,
    start: Float[Array, " terms"],
) -> CoxFit:
    """Maximise the partial likelihood of the rows flagged in `happened`, with case weights."""
    columns, scale = standardise(covariates)
    events = counts * happened
    collected = timeline.collect(events)
    # Rows that leave before the first event are in no risk set; their rates could overflow.
    counts = jnp.where(prefix_sum(collected) > 0, counts, 0)
    mass, departed = collected, None
    if ties == "efron":
        share, departed = timeline.efron((events > 0).astype(events.dtype))
        mass = share * take(collected, timeline.first)
    data = _Data(columns, counts, events, mass, departed, timeline)
    coefficients, converged = minimise(_model, start * scale, data)
    score, rate = _relative_rate(coefficients, columns, counts)
    shifted = dot(coefficients / scale, covariates) - score
    offset = divide(jnp.sum(counts * shifted), counts.sum())
    hazard = prefix_sum(divide(collected, suffix_sum(counts * rate)))
    return CoxFit(coefficients / scale, rate, hazard, converged, offset)
