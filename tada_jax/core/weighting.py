"""From a problem to its capped weights: tilting, propensity, censoring and truncation."""

import dataclasses
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from tada_jax.core.arrays import LOG_ZERO, divide, row_sum, safe_log
from tada_jax.core.censoring import censoring_weights, fit_censoring
from tada_jax.core.pools import Pool, pool_of
from tada_jax.core.problem import Problem
from tada_jax.core.propensity import inverse_propensity
from tada_jax.core.status import Status, first_failure, require
from tada_jax.core.tilting import Tilting, centred_moments, tilt
from tada_jax.core.timeline import Timeline
from tada_jax.core.truncation import quantile, smoothed
from tada_jax.core.weights import RawWeights


class Coefficients(NamedTuple):
    """The fitted models, a row per arm where arms are fitted apart. A warm start for refits."""

    tilting: Any
    censoring: Any = None
    outcome: Any = None


class Weighting(eqx.Module):
    """The weights of one fit.

    Attributes:
        participation: the tilting weights, before any cap.
        log_static: the log of the part of each weight that is constant in time.
        pool: the raw final weights.
        cut: where in the pool the cap takes over.
    """

    participation: Float[Array, " patients"]
    log_static: Float[Array, " patients"]
    pool: Pool
    cap: Float[Array, ""]
    cut: Array
    ess: Float[Array, ""]
    coefficients: Coefficients
    status: Array


def cold_start(problem: Problem) -> Coefficients:
    """Zeros in the shapes of this problem's coefficients."""
    method = problem.method

    def zeros(terms: Array, by_arm: bool) -> Any:
        return np.zeros((method.arms if by_arm else 1, terms.shape[-2]), terms.dtype)

    censoring = zeros(problem.censoring_terms, method.censoring_by_arm)
    outcome = None
    if (terms := problem.outcome_terms) is not None:
        outcome = np.zeros((terms.shape[-2] + 1) * method.arms - 1, terms.dtype)
    tilting = zeros(problem.features, method.tilt_by_arm)
    return Coefficients(tilting, censoring if method.adjust_censoring else None, outcome)


def _tilt(problem: Problem, member: Array, start: Array) -> Tilting:
    moments = centred_moments(problem.features, problem.statistics, problem.mean_of)
    if not problem.method.tilt_by_arm:
        one = tilt(moments, problem.counts, problem.weights, start[0])
        return dataclasses.replace(one, coefficients=one.coefficients[None])
    each = jax.vmap(lambda own, begin: tilt(moments, problem.counts * own, problem.weights, begin))(
        member, start
    )
    return Tilting(each.coefficients, each.log_weights.max(axis=0), each.balanced.all())


def weigh(
    problem: Problem, member: Array, timeline: Timeline, start: Coefficients, smooth: bool
) -> Weighting:
    """Fit every weight. With `smooth`, caps take the derivatives that influence needs."""
    counts, method = problem.counts, problem.method
    present = timeline.present(counts)
    if smooth:
        # A patient who is alone at a time also brings that time into the pool.
        alone = timeline.collect(counts)
        present = jnp.where(lax.stop_gradient(alone) == 1, alone, present)

    def cap_of(name: str, raw: RawWeights) -> tuple[Pool, Array, Array]:
        pool, level = pool_of(raw, counts, timeline.end, present), problem.caps[name]
        if name in method.raw_caps:
            return pool, level, lax.stop_gradient(pool.cut(jnp.log(level)))
        cap, cut = quantile(pool, level)
        return pool, smoothed(cap, pool, level) if smooth else cap, cut

    def constant(log_weights: Array) -> RawWeights:
        return RawWeights(log_weights, problem.arm.astype(jnp.int32), jnp.zeros_like(counts))

    def component(name: str, log_weights: Array) -> Array:
        if name not in problem.caps:
            return log_weights
        _, cap, cut = cap_of(name, constant(log_weights))
        return jnp.where(cut > 0, log_weights, safe_log(cap))

    tilting = _tilt(problem, member, start.tilting)
    statuses = [require(tilting.balanced, Status.TARGET_UNREACHABLE)]
    # A doomed fit goes on with harmless weights, so that it does not hold up its batch.
    log_participation = jnp.where(tilting.balanced, tilting.log_weights, 0)
    log_static = component("participation", log_participation)
    if problem.propensity_terms is not None:
        log_inverse, overlap = inverse_propensity(problem.propensity_terms, problem.arm, counts)
        log_static = log_static + component("propensity", log_inverse)
        statuses.append(require(overlap, Status.ARMS_SEPARATED))

    raw, censoring = constant(log_static), None
    if method.adjust_censoring:
        censoring, rate, hazard, converged = fit_censoring(
            problem, member, timeline, start.censoring
        )
        statuses.append(require(converged, Status.CENSORING_NOT_CONVERGED))
        raw = censoring_weights(problem, member, timeline, rate, jnp.where(converged, hazard, 0))
        limit = safe_log(cap_of("censoring", raw)[1]) if "censoring" in problem.caps else None
        raw = dataclasses.replace(raw, log_base=log_static, log_limit=limit)

    pool, cap, cut = cap_of("final", raw)
    weighty = (counts > 0) & (log_static > LOG_ZERO / 2)
    statuses.append(require((cap > 0) & jnp.isfinite(cap), Status.WEIGHTS_OUT_OF_RANGE))
    statuses.append(require(jnp.all(jnp.any((member > 0) & weighty[None], 1)), Status.EMPTY_ARM))
    participation = jnp.exp(log_participation)
    ess = divide(row_sum(counts) ** 2, row_sum(counts * participation**2))
    coefficients = Coefficients(tilting.coefficients, censoring)
    return Weighting(
        participation, log_static, pool, cap, cut, ess, coefficients, first_failure(*statuses)
    )
