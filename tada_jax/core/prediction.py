"""Curves built on a Cox model of the outcome: standardized, augmented, and after dropout.

These visit every (patient, time) pair, so time is quadratic. A fit takes linear memory.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from tada_jax.core.arrays import divide, dot, pad_last, take
from tada_jax.core.cox import fit_cox
from tada_jax.core.problem import Problem
from tada_jax.core.risk_sums import RiskSums, capped_weights
from tada_jax.core.status import Status, first_failure, require
from tada_jax.core.timeline import Timeline
from tada_jax.core.weighting import Weighting
from tada_jax.core.weights import block_height


class OutcomeModel(NamedTuple):
    """Patient i's survival through row k, if in arm a, is `exp(-rates[a, i] * hazard[k])`."""

    coefficients: Array
    rates: Array
    own_rate: Array
    hazard: Array
    status: Array


def fit_outcome_model(
    problem: Problem, member: Array, timeline: Timeline, start: Array
) -> OutcomeModel:
    """An unweighted Cox model of the arm, the covariates and their products with the arm."""
    terms, arms = problem.outcome_terms, problem.method.arms
    assert terms is not None

    def design(arm: Array) -> Array:
        return jnp.concatenate([arm[None], terms, terms * arm[None]]) if arms == 2 else terms

    observed = design(problem.arm)
    fit = fit_cox(observed, problem.event, problem.counts, timeline, problem.method.ties, start)
    rates = jnp.stack([fit.predict(design(jnp.full_like(problem.arm, a))) for a in range(arms)])
    status = first_failure(
        require(
            jnp.all(dot(member, problem.counts * problem.event) > 0) | (arms == 1),
            Status.INFINITE_ESTIMATE,
        ),
        require(fit.converged, Status.OUTCOME_NOT_CONVERGED),
    )
    hazard = take(fit.hazard, timeline.first)
    return OutcomeModel(fit.coefficients, rates, jnp.sum(rates * member, axis=0), hazard, status)


def _as_survival(values: Array) -> Array:
    """The running minimum within [0, 1], since a correction can make a curve rise or overshoot."""
    fixed = lax.stop_gradient(values)
    rows = jnp.arange(values.shape[1], dtype=jnp.int32)[None]
    lowest = lax.cummax(jnp.where(fixed == lax.cummin(fixed, axis=1), rows, 0), axis=1)
    values = jnp.take_along_axis(values, lowest, axis=1)
    return jnp.where(values < 0, 0, jnp.where(values > 1, 1, values))


def _at_event_times(
    step: Callable[[Any, Array], tuple[Any, Array]], carried: Any, problem: Problem, line: Timeline
) -> Float[Array, "arms rows"]:
    """Scan `step(carried, rows)` over blocks of the rows that open a time with an event.

    Each row gets the result of the last such time, or 0. Resamples share these rows, so a whole
    chunk skips the spare blocks. Reverse mode keeps only the state between blocks.
    """
    size = line.first.shape[0]
    eventful = line.collect(lax.stop_gradient(problem.event)) > 0
    seen = jnp.cumsum(eventful, dtype=jnp.int32)
    height = math.isqrt(size - 1) + 1 if carried is not None else block_height(size)
    wanted = jnp.arange(1, -(-size // height) * height + 1, dtype=jnp.int32).reshape(-1, height)
    rows = jnp.minimum(jnp.searchsorted(seen, wanted), size - 1).astype(jnp.int32)
    nothing = jnp.zeros((height, problem.method.arms), problem.time.dtype)

    @jax.checkpoint
    def block(carried: Any, some: tuple[Array, Array]) -> tuple[Any, Array]:
        return lax.cond(some[0], step, lambda same, _: (same, nothing), carried, some[1])

    results = lax.scan(block, carried, (wanted[:, 0] <= seen[-1], rows))[1]
    return take(pad_last(results.reshape(-1, nothing.shape[1]).T, 1, 0), seen)


def _arm_shares(problem: Problem, weighting: Weighting, member: Array) -> Array:
    """Each patient's count over their arm's total weight at baseline, a column per arm."""
    totals = dot(member, problem.counts * jnp.exp(weighting.log_static))
    return divide(member * problem.counts[None], totals[:, None]).T


def _correction(
    problem: Problem, model: OutcomeModel, weighting: Weighting, member: Array, line: Timeline
) -> Float[Array, "arms rows"]:
    """The mean of `S_i(t) * integral of w_i(u) dM_i(u) / S_i(u)` in each arm."""
    shares = _arm_shares(problem, weighting, member)
    jumps = jnp.diff(model.hazard, prepend=0)

    # Carrying the product forward avoids dividing by a survival that may underflow.
    def advance(carried: Array, row: Array) -> tuple[Array, Array]:
        surviving = jnp.exp(-take(jumps, row) * model.own_rate)
        weight = capped_weights(weighting.pool, weighting.cap, row[None])
        residual = jnp.where(line.first == row, problem.event, 0) - (1 - surviving)
        carried = carried * surviving + jnp.where(row < line.end, weight * residual, 0)
        return carried, dot(carried, shares)

    return _at_event_times(
        functools.partial(lax.scan, advance), jnp.zeros_like(jumps), problem, line
    )


def predicted_curves(
    problem: Problem, model: OutcomeModel, weighting: Weighting, member: Array, line: Timeline
) -> Float[Array, "arms rows"]:
    """Everyone's predicted curves averaged with the tilting weights, corrected if augmented."""
    augmented = problem.method.estimator == "augmented"
    weights = weighting.participation
    if not augmented:
        weights = jnp.where(weighting.cut > 0, weights, weighting.cap)
    share = problem.counts * weights / jnp.sum(problem.counts * weights)

    def failed(_: None, rows: Array) -> tuple[None, Array]:
        exposure = take(model.hazard, rows)[:, None, None] * model.rates[None]
        return None, 1 - dot(jnp.exp(-exposure).reshape(-1, share.size), share).reshape(
            rows.size, -1
        )

    values = 1 - _at_event_times(failed, None, problem, line)
    if augmented:
        values = values - _correction(problem, model, weighting, member, line)
    return _as_survival(values)


def sums_of_curves(problem: Problem, values: Array, member: Array, line: Timeline) -> RiskSums:
    """The risk sets of an uncensored trial with these curves and this trial's allocation."""
    sizes = dot(member, problem.counts)[:, None]
    drops = -jnp.diff(values, axis=1, prepend=1)
    happened = (problem.counts * problem.event > 0).astype(values.dtype)
    return RiskSums(problem.time, sizes * line.left_limit(values, 1), sizes * drops, happened)


def with_dropout_factor(
    problem: Problem,
    model: OutcomeModel,
    weighting: Weighting,
    sums: RiskSums,
    values: Array,
    line: Timeline,
) -> tuple[RiskSums, Array]:
    """Shift the curves as if each dropout's later hazard were multiplied by their arm's factor.

    A factor of 1 changes nothing, whichever estimator gave the curves.
    """
    assert problem.dropout_factor is not None
    arm = problem.arm.astype(jnp.int32)
    member = jax.nn.one_hot(arm, values.shape[0], dtype=values.dtype, axis=0)
    lost = problem.dropout * jnp.exp(weighting.log_static)
    shares = _arm_shares(problem, weighting, member) * lost[:, None]
    factor = take(problem.dropout_factor, arm)[None]

    def shift(_: None, rows: Array) -> tuple[None, Array]:
        later = jnp.maximum(take(model.hazard, rows)[:, None] - model.hazard[None], 0)
        exposure = later * model.own_rate[None]
        return None, dot(jnp.exp(-factor * exposure) - jnp.exp(-exposure), shares)

    shifted = _as_survival(values + _at_event_times(shift, None, problem, line))
    # Keep each risk set's share of its survivors, and take the hazards from the new curves.
    followed = divide(sums.at_risk, line.left_limit(values, 1))
    at_risk = followed * line.left_limit(shifted, 1)
    events = -followed * jnp.diff(shifted, axis=1, prepend=1)
    happened = (problem.counts * problem.event > 0).astype(values.dtype)
    return RiskSums(sums.time, at_risk, events, happened), shifted
