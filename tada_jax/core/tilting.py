"""Method-of-moments participation weights (Yan et al. 2025, section 3.1)."""

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from tada_jax.core.arrays import LOG_ZERO, diagonal, dot, epsilon, row_sum, safe_log, weighted_sums
from tada_jax.core.solver import Local, minimise


class Tilting(eqx.Module):
    """Participation weights with mean 1, and whether they balance every moment."""

    coefficients: Float[Array, "*groups moments"]
    log_weights: Float[Array, " patients"]
    balanced: Bool[Array, ""]


def centred_moments(
    features: Float[Array, "moments patients"],
    statistics: Float[Array, " moments"],
    mean_of: Float[Array, "moments moments"],
) -> Float[Array, "moments patients"]:
    """Columns whose weighted means are 0 exactly when the target is met, on a unit scale.

    Row j of `mean_of` is 0, unless statistic j is an SD: then it picks the matching mean.
    """
    is_sd = mean_of.sum(axis=1, keepdims=True) > 0
    value = statistics[:, None]
    squares = (features - dot(mean_of, statistics)[:, None]) ** 2
    moments = jnp.where(is_sd, squares - value**2, features - value)
    scale = jnp.sqrt(jnp.mean(lax.stop_gradient(moments) ** 2, axis=1, keepdims=True))
    # A constant column that misses its target by rounding alone has met it.
    rounding = 1000 * epsilon(features) * jnp.abs(features[:, :1])
    constant = jnp.ptp(features, axis=1, keepdims=True) == 0
    met = constant & (scale <= jnp.where(is_sd, rounding**2, rounding))
    return jnp.where(met, 0, moments / jnp.where(scale > 0, scale, 1))


def _eligible(moments: Array, base: Array) -> Array:
    # A target on the edge of a column's range, such as a proportion of 0 or 1, is met only
    # in the limit where every patient off that edge has no weight.
    counted = (base > 0)[None]
    one_sided = ~jnp.any(counted & (moments < 0), axis=1) | ~jnp.any(
        counted & (moments > 0), axis=1
    )
    return (base > 0) & ~jnp.any(one_sided[:, None] & (moments != 0), axis=0)


def _unscaled(coefficients: Array, moments: Array, mass: Array) -> tuple[Array, Array, Array]:
    """Scores, their maximum, and the weights relative to that maximum."""
    score = jnp.where(mass > 0, dot(coefficients, moments), LOG_ZERO)
    top = lax.stop_gradient(score.max())
    return score, top, mass * jnp.exp(score - top)


def _model(coefficients: Array, data: tuple[Array, Array]) -> Local:
    moments, mass = data
    _, top, raw = _unscaled(coefficients, moments, mass)
    size, total = moments.shape[1], row_sum(raw)
    mean, second = (sums / total for sums in weighted_sums(moments, raw))
    return Local(
        size * (top + jnp.log(total)),
        size * mean,
        size * (second - mean[:, None] * mean[None]),
        size * diagonal(second),
        # A direction in which every patient lies below the target separates it from them.
        hopeless=top < -1e-3,
    )


def tilt(
    moments: Float[Array, "moments patients"],
    counts: Float[Array, " patients"],
    base: Float[Array, " patients"],
    start: Float[Array, " moments"],
) -> Tilting:
    """Weights `base * exp(coefficients @ moments)` under which every moment has mean 0."""
    eligible = _eligible(moments, base)
    mass = jnp.where(eligible, counts * base, 0)
    coefficients, _ = minimise(_model, start, (moments, mass))
    score, top, raw = _unscaled(coefficients, moments, mass)
    total = row_sum(raw)
    log_total = top + jnp.log(total)
    log_weights = safe_log(base) + score - log_total + jnp.log(row_sum(counts))
    # Success is judged by the balance achieved, not by the solver's opinion of itself.
    gap = jnp.abs(dot(raw, moments.T) / total)
    balanced = jnp.all(gap <= epsilon(counts) ** 0.5) & jnp.isfinite(log_total)
    return Tilting(coefficients, jnp.where(mass > 0, log_weights, LOG_ZERO), balanced)
