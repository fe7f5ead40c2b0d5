"""The one estimator behind fits, resamples, simulations and gradients."""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from tada_jax.core.arrays import LOG_ZERO, dot
from tada_jax.core.curves import Curves, kaplan_meier
from tada_jax.core.outcome import log_hazard_ratio
from tada_jax.core.prediction import (
    fit_outcome_model,
    predicted_curves,
    sums_of_curves,
    with_dropout_factor,
)
from tada_jax.core.problem import Problem
from tada_jax.core.risk_sums import RiskSums, capped_weights, risk_sums
from tada_jax.core.status import Status, first_failure, require
from tada_jax.core.timeline import Timeline
from tada_jax.core.weighting import Coefficients, Weighting, cold_start, weigh
from tada_jax.errors import OptionError


class Estimate(eqx.Module):
    """The result of `estimate`. When `status` is not `Status.OK`, every number is NaN.

    Attributes:
        log_hazard_ratio: treated over control; NaN with one arm.
        ess: the effective sample size of the tilting weights, before truncation.
        cap: the largest final weight allowed.
        status: a value of `tada.Status`.
    """

    log_hazard_ratio: Float[Array, ""]
    ess: Float[Array, ""]
    cap: Float[Array, ""]
    status: Int[Array, ""]
    _curves: Curves
    _sums: RiskSums | None
    _means: Array | None
    _ties: str = eqx.field(static=True)

    @property
    def hazard_ratio(self) -> Array:
        """The hazard ratio, treated over control."""
        return jnp.exp(self.log_hazard_ratio)

    def survival(self, times: Any) -> Array:
        """Survival beyond `times`, of shape `(arms, *times.shape)`, control first.

        Past an arm's last observed time its curve stays at its last value.
        """
        return self._curves.survival(times)

    def rmst(self, horizon: Any) -> Array:
        """Restricted mean survival time up to `horizon`, of shape `(arms,)`."""
        return self._curves.rmst(horizon)

    def median(self) -> Array:
        """Median survival time, of shape `(arms,)`; infinity where it is not reached."""
        return jnp.where(self.status == 0, self._curves.median(), jnp.nan)


def _valid(problem: Problem) -> Array:
    checks = [jnp.all(jnp.diff(problem.time) >= 0), problem.time[0] >= 0]
    checks += [jnp.all(problem.counts >= 0), jnp.all(problem.weights >= 0)]
    checks.append(jnp.all(problem.mean_of.sum(axis=1) * problem.statistics >= 0))
    for name, level in problem.caps.items():
        checks.append((level > 0) & ((level <= 1) | (name in problem.method.raw_caps)))
    return require(functools.reduce(jnp.logical_and, checks), Status.INVALID_INPUT)


def _weighted_means(problem: Problem, weighting: Weighting, member: Array) -> Array:
    """Each arm's weighted response per unit of exposure."""
    assert problem.response is not None
    assert problem.exposure is not None
    final = capped_weights(weighting.pool, weighting.cap, jnp.zeros_like(weighting.cut))
    mass = member * (problem.counts * final)[None]
    return dot(mass, problem.response) / dot(mass, problem.exposure)


def solve(
    problem: Problem, start: Coefficients | None = None, smooth: bool = False
) -> tuple[Estimate, Weighting]:
    """The estimate together with its weights, optionally from another fit's coefficients."""
    method, time = problem.method, problem.time
    timeline = Timeline.of(time)
    member = jnp.stack([1 - problem.arm, problem.arm][: method.arms])
    start = jax.tree.map(jnp.asarray, start or cold_start(problem))
    weighting = weigh(problem, member, timeline, start, smooth)
    statuses = [_valid(problem), weighting.status]
    followed = (member > 0) & ((problem.counts > 0) & (weighting.log_static > LOG_ZERO / 2))[None]
    follow_up = jnp.stack([jnp.where(own, time, 0).max() for own in followed])
    coefficients, model = weighting.coefficients, None
    if problem.outcome_terms is not None:
        model = fit_outcome_model(problem, member, timeline, start.outcome)
        coefficients = coefficients._replace(outcome=model.coefficients)
        statuses.append(model.status)

    if model is None or method.estimator == "tada":
        cap, cut = weighting.cap, weighting.cut
        sums = risk_sums(weighting.pool, cap, cut, time, problem.event, method.arms, timeline)
        values = kaplan_meier(sums)
    else:
        values = predicted_curves(problem, model, weighting, member, timeline)
        sums = sums_of_curves(problem, values, member, timeline)
        follow_up = jnp.broadcast_to(follow_up.max(), follow_up.shape)
    if model is not None and problem.dropout_factor is not None:
        sums, values = with_dropout_factor(problem, model, weighting, sums, values, timeline)
    statuses.append(require(jnp.isfinite(sums.at_risk.sum()), Status.WEIGHTS_OUT_OF_RANGE))
    effect = jnp.full((), jnp.nan, time.dtype)
    if method.arms == 2 and method.survival:
        effect, status = log_hazard_ratio(sums, method.ties, timeline)
        statuses.append(status)

    status = first_failure(*statuses)
    # A product, not a selection, so that a failed fit's derivatives are NaN too.
    spoil = jnp.where(status == 0, 1, jnp.nan).astype(time.dtype)
    curves = Curves(time, values * spoil, follow_up)
    means = None if method.survival else _weighted_means(problem, weighting, member) * spoil
    sums = dataclasses.replace(sums, events=sums.events * spoil)
    ess, cap = weighting.ess * spoil, weighting.cap * spoil
    result = Estimate(effect * spoil, ess, cap, status, curves, sums, means, method.ties)
    return result, dataclasses.replace(weighting, coefficients=coefficients)


@jax.jit
def _estimate(problem: Problem) -> Estimate:
    return solve(problem)[0]


def estimate(problem: Problem) -> Estimate:
    """Fit TADA: a pure function that works under `jit`, `vmap`, `grad`, `jacfwd` and `hessian`.

    Time and memory are linear in the number of patients. A failure raises nothing: it shows in
    `status`, and the numbers are NaN.

    Reference: Yan et al., Pharmaceutical Statistics 24(5), 2025.
    """
    if problem.time.dtype == jnp.float64 and not jax.config.read("jax_enable_x64"):
        raise OptionError(
            "This problem is in float64, but JAX's 64-bit mode is now off. "
            "Call jax.config.update('jax_enable_x64', True) first."
        )
    return _estimate(dataclasses.replace(problem, names=()))
