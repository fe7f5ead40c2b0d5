"""Curves built on a Cox model of the outcome: standardized, augmented, and after dropout.

These visit every (patient, time) pair, so time is quadratic. Memory stays bounded.
"""

import math
from typing import NamedTuple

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
from tada_jax.core.weights import over_rows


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


def _arm_shares(problem: Problem, weighting: Weighting, member: Array) -> Array:
    """Each patient's count over their arm's total weight at baseline, a column per arm."""
    totals = dot(member, problem.counts * jnp.exp(weighting.log_static))
    return divide(member * problem.counts[None], totals[:, None]).T


def _correction(
    problem: Problem, model: OutcomeModel, weighting: Weighting, member: Array, line: Timeline
) -> Float[Array, "arms rows"]:
    """The mean of `S_i(t) * integral of w_i(u) dM_i(u) / S_i(u)` in each arm."""
    size, shares = line.first.shape[0], _arm_shares(problem, weighting, member)
    jumps = jnp.diff(model.hazard, prepend=0)

    # Carrying the product forward avoids dividing by a survival that may underflow.
    def advance(carried: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        row, jump = step
        surviving = jnp.exp(-jump * model.own_rate)
        weight = capped_weights(weighting.pool, weighting.cap, row[None])
        residual = jnp.where(line.first == row, problem.event, 0) - (1 - surviving)
        carried = carried * surviving + jnp.where(row < line.end, weight * residual, 0)
        return carried, dot(carried, shares)

    # Nested scans keep reverse mode at n^1.5 numbers in place of n^2.
    inner = math.isqrt(size - 1) + 1
    rows = pad_last(jnp.arange(size, dtype=jnp.int32), 0, -size % inner, size - 1)
    steps = (rows.reshape(-1, inner), pad_last(jumps, 0, -size % inner).reshape(-1, inner))
    stretch = jax.checkpoint(lambda carried, some: lax.scan(advance, carried, some))
    stacked = lax.scan(stretch, jnp.zeros_like(jumps), steps)[1]
    return stacked.reshape(-1, member.shape[0])[:size].T


def predicted_curves(
    problem: Problem, model: OutcomeModel, weighting: Weighting, member: Array, line: Timeline
) -> Float[Array, "arms rows"]:
    """Everyone's predicted curves averaged with the tilting weights, corrected if augmented."""
    augmented = problem.method.estimator == "augmented"
    weights = weighting.participation
    if not augmented:
        weights = jnp.where(weighting.cut > 0, weights, weighting.cap)
    share = problem.counts * weights / jnp.sum(problem.counts * weights)

    def average(rows: Array) -> Array:
        exposure = take(model.hazard, rows)[:, :, None] * model.rates[None]
        return dot(jnp.exp(-exposure).reshape(-1, share.shape[0]), share).reshape(rows.size, -1)

    values = over_rows(average, share.shape[0])
    if augmented:
        values = values - _correction(problem, model, weighting, member, line)
    return take(jnp.clip(values, 0, 1), line.first)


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

    def shift(rows: Array) -> Array:
        later = jnp.maximum(take(model.hazard, rows) - model.hazard[None], 0)
        exposure = later * model.own_rate[None]
        return dot(jnp.exp(-factor * exposure) - jnp.exp(-exposure), shares)

    shifted = jnp.clip(values + over_rows(shift, arm.shape[0]), 0, 1)
    # Keep each risk set's share of its survivors, and take the hazards from the new curves.
    followed = divide(sums.at_risk, line.left_limit(values, 1))
    at_risk = followed * line.left_limit(shifted, 1)
    events = -followed * jnp.diff(shifted, axis=1, prepend=1)
    happened = (problem.counts * problem.event > 0).astype(values.dtype)
    return RiskSums(sums.time, at_risk, events, happened), shifted
