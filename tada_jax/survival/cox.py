"""The Cox model with fixed covariates: h(t | X) = h_0(t) exp(η), where η = β'X."""

import functools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import divide, dot, standardise, take
from tada_jax.numerics.columns import Columns
from tada_jax.numerics.head_start import head_start
from tada_jax.numerics.log_sums import Nested, nested_log_sums, shifted_terms
from tada_jax.numerics.newton import minimise
from tada_jax.numerics.running_sums import prefix_sum
from tada_jax.survival.breslow import breslow_estimator
from tada_jax.survival.timeline import Timeline, risk_sets


def log_partial_likelihood(
    beta: Float[Array, " terms"],
    covariates: Float[Array, "terms patients"],
    time: Float[Array, " patients"],
    happened: Float[Array, " patients"],
    weights: Float[Array, "patients patients"],
    ties: str,
) -> Float[Array, ""]:
    """Σ over events k of w_k (η_k - log Σ over i in R(t_k) of w_i exp(η_i)), written plainly.

    `weights[k, i]` is patient i's case weight at patient k's time. This takes quadratic time;
    `fit_cox` maximises it in linear time.
    """
    eta = beta @ covariates
    risk = weights * jnp.exp(eta)[None]
    own = happened * jnp.diag(weights)
    total, mass = jnp.sum(risk_sets(time) * risk, axis=1), own
    if ties == "efron":
        # The j-th of d tied events sees j / d of them gone, and takes their mean weight.
        tied = (time[None] == time[:, None]) & (own > 0)[None]
        j, d = jnp.tril(tied, -1).sum(axis=1), jnp.maximum(tied.sum(axis=1), 1)
        total = total - j / d * jnp.sum(tied * risk, axis=1)
        mass = (own > 0) * (tied @ own) / d
    return own @ eta - mass @ jnp.log(jnp.where(own > 0, total, 1))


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


def likelihood_data(
    columns: Columns, happened: Array, counts: Array, timeline: Timeline, ties: str
) -> Nested:
    """What `nested_log_sums` needs to be minus the log partial likelihood."""
    events = counts * happened
    collected = timeline.collect(events)
    # Rows that leave before the first event are in no risk set; their rates could overflow.
    counts = jnp.where(prefix_sum(collected) > 0, counts, 0)
    mass, tied = collected, None
    if ties == "efron":
        share, departed = timeline.efron((events > 0).astype(events.dtype))
        mass, tied = share * take(collected, timeline.first), (events > 0, departed, timeline)
    return Nested(columns, counts, columns.sums(events), mass, tied)


@functools.partial(jax.jit, static_argnames=("ties", "ahead"))
def fit_cox(
    covariates: Float[Array, "terms patients"],
    happened: Float[Array, " patients"],
    counts: Float[Array, " patients"],
    timeline: Timeline,
    ties: str,
    start: Float[Array, " terms"],
    ahead: bool = False,
) -> CoxFit:
    """Maximise `log_partial_likelihood` for sorted rows, with `counts` as the case weights.

    A coefficient that the data do not determine stays at its `start`. With `ahead`, many resamples
    are quicker, and it may not: so use that only if the model predicts for no other patients.
    """
    standardised, scale = standardise(covariates)
    data = likelihood_data(Columns.of(standardised), happened, counts, timeline, ties)
    events, counts = counts * happened, data.counts
    start = head_start(start * scale, standardised, happened, counts) if ahead else start * scale
    coefficients, converged = minimise(nested_log_sums, start, data)
    score, top, _ = shifted_terms(dot(coefficients, standardised), counts)
    rate = jnp.exp(score - top)
    shifted = dot(coefficients / scale, covariates) - (score - top)
    offset = divide(jnp.sum(counts * shifted), counts.sum())
    hazard = breslow_estimator(events, counts * rate, timeline)
    return CoxFit(coefficients / scale, rate, hazard, converged, offset)
