"""The one function behind fits, resamples, simulations and gradients."""

import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from tada_jax.errors import OptionError
from tada_jax.estimators.base import Coefficients, FittedWeights, Ingredients, cold_start
from tada_jax.estimators.catalogue import estimator_named
from tada_jax.estimators.dropouts import with_dropout_factor
from tada_jax.estimators.outcome_model import fit_outcome_model
from tada_jax.estimators.problem import Problem, membership
from tada_jax.estimators.tada import fit_weights
from tada_jax.numerics.arrays import dot, kept, unless
from tada_jax.numerics.capped import CappedWeights
from tada_jax.status import Status, first_failure, require
from tada_jax.survival.curves import Curves
from tada_jax.survival.marginal_cox import log_hazard_ratio
from tada_jax.survival.risk_sums import RiskSums
from tada_jax.survival.timeline import Timeline


class Estimate(eqx.Module):
    """The result of `estimate`. When `status` is not `Status.OK`, every number is NaN.

    Its fields other than those below are internal, and may change.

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
    curves: Curves
    sums: RiskSums | None
    observed: RiskSums | None
    means: Array | None
    ties: str = eqx.field(static=True)

    @property
    def hazard_ratio(self) -> Array:
        """The hazard ratio, treated over control."""
        return jnp.exp(self.log_hazard_ratio)

    def survival(self, times: Any) -> Array:
        """Survival beyond `times`, of shape `(arms, *times.shape)`, control first.

        Past an arm's last observed time its curve stays at its last value.
        """
        return self.curves.survival(times)

    def rmst(self, horizon: Any) -> Array:
        """Restricted mean survival time up to `horizon`, of shape `(arms,)`."""
        return self.curves.rmst(horizon)

    def median(self) -> Array:
        """Median survival time, of shape `(arms,)`; infinity where it is not reached."""
        return kept(self.status == 0, self.curves.median(), jnp.nan)


def _valid(problem: Problem) -> Array:
    checks = [jnp.all(jnp.diff(problem.time) >= 0), problem.time[0] >= 0]
    checks += [jnp.all(problem.counts >= 0), jnp.all(problem.weights >= 0)]
    checks.append(jnp.all(problem.mean_of.sum(axis=1) * problem.statistics >= 0))
    for name, level in problem.caps.items():
        checks.append((level > 0) & ((level <= 1) | (name in problem.method.raw_caps)))
    return require(functools.reduce(jnp.logical_and, checks), Status.INVALID_INPUT)


def _weighted_means(problem: Problem, final: CappedWeights) -> Array:
    """Each arm's weighted response per unit of exposure."""
    assert problem.response is not None
    assert problem.exposure is not None
    mass = membership(problem) * (problem.counts * final.at(jnp.zeros_like(final.cut)))[None]
    return dot(mass, problem.response) / dot(mass, problem.exposure)


def solve(
    problem: Problem, start: Coefficients | None = None, smooth: bool = False
) -> tuple[Estimate, FittedWeights]:
    """The estimate together with its weights, optionally from another fit's coefficients."""
    method, timeline = problem.method, Timeline.of(problem.time, problem.row < 0)
    estimator = estimator_named(method.estimator)
    start = jax.tree.map(jnp.asarray, start or cold_start(problem))
    weights, model = fit_weights(problem, timeline, start, smooth), None
    statuses = [_valid(problem), weights.status]
    if problem.outcome_terms is not None:
        model = fit_outcome_model(problem, timeline, start.outcome, estimator.weighs_model)
        coefficients = weights.coefficients._replace(outcome=model.coefficients)
        weights = dataclasses.replace(weights, coefficients=coefficients)
        statuses.append(model.status)

    given = Ingredients(problem, timeline, weights, model)
    (curves, sums), observed = estimator.curves(given), estimator.observed(given)
    if problem.dropout_factor is not None:
        curves, sums = with_dropout_factor(given, curves, sums)
        observed = observed and with_dropout_factor(given, *observed)
    statuses.append(require(jnp.isfinite(sums.at_risk.sum()), Status.WEIGHTS_OUT_OF_RANGE))
    effect = jnp.full((), jnp.nan, problem.time.dtype)
    if method.arms == 2 and method.survival:
        effect, status = log_hazard_ratio(sums, method.ties, timeline)
        statuses.append(status)

    status = first_failure(*statuses)
    spoilt = functools.partial(unless, status != 0)
    result = Estimate(
        spoilt(effect),
        spoilt(weights.ess),
        spoilt(weights.final.cap),
        status,
        dataclasses.replace(curves, values=spoilt(curves.values)),
        dataclasses.replace(sums, events=spoilt(sums.events)),
        None if observed is None else observed[1],
        None if method.survival else spoilt(_weighted_means(problem, weights.final)),
        method.ties,
    )
    return result, weights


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
