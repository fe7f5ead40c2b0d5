"""Outcome models besides the Cox model. Each needs only the risk sums, so each is linear in n."""

import dataclasses

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tada_jax.core.arrays import divide, prefix_sum, safe_log
from tada_jax.core.outcome import log_hazard_ratio
from tada_jax.core.risk_sums import RiskSums
from tada_jax.core.solver import Local, minimise
from tada_jax.core.timeline import Timeline


def unless(failed: Array, value: Array) -> Array:
    """NaN, with NaN derivatives, where a model has failed."""
    return value * jnp.where(failed, jnp.nan, 1).astype(value.dtype)


def windowed_log_hazard_ratio(sums: RiskSums, ties: str, start: Array, stop: Array) -> Array:
    """The log hazard ratio from the events in `(start, stop]`; a start of 0 is included."""
    inside = ((sums.time > start) | (start == 0)) & (sums.time <= stop)
    window = dataclasses.replace(sums, events=sums.events * inside[None])
    value, status = log_hazard_ratio(window, ties, Timeline.of(sums.time))
    return unless(status != 0, value)


def log_hazard_ratio_trend(sums: RiskSums, log_ratio: Array) -> Float[Array, ""]:
    """The slope of the scaled Schoenfeld residuals on the share of events that have happened.

    It estimates the change in the log hazard ratio from the first event to the last, and is 0
    under proportional hazards.
    """
    treated = sums.at_risk[1] * jnp.exp(log_ratio)
    share, mass = divide(treated, treated + sums.at_risk[0]), sums.events.sum(axis=0)
    information = mass * share * (1 - share)
    clock = (prefix_sum(mass) - mass / 2) / mass.sum()
    clock = clock - jnp.sum(information * clock) / information.sum()
    return jnp.sum(clock * (sums.events[1] - mass * share)) / jnp.sum(information * clock**2)


def hazard_difference(sums: RiskSums) -> Float[Array, ""]:
    """The arm's coefficient in the additive hazards model (Lin and Ying 1994), per unit time."""
    share = divide(sums.at_risk[1], sums.at_risk.sum(axis=0))
    score = jnp.sum(sums.events[1] - share * sums.events.sum(axis=0))
    return score / jnp.sum(sums.at_risk[0] * share * jnp.diff(sums.time, prepend=0))


def _exposures(shape: Array, log_time: Array, at_risk: Array) -> Array:
    return jnp.sum(at_risk * jnp.diff(jnp.exp(shape * log_time), prepend=0)[None], axis=1)


def _weibull_profile(point: Array, data: tuple[Array, Array, Array]) -> Local:
    log_time, at_risk, events = data

    def loss(log_shape: Array) -> Array:
        shape, totals = jnp.exp(log_shape), events.sum(axis=1)
        fitted = jnp.sum(totals * (jnp.log(_exposures(shape, log_time, at_risk)) - log_shape))
        return fitted - shape * jnp.sum(events * log_time[None])

    curvature = jnp.abs(jax.grad(jax.grad(loss))(point[0]))[None]
    return Local(loss(point[0]), jax.grad(loss)(point[0])[None], curvature[None], curvature)


def weibull(sums: RiskSums) -> tuple[Array, Array]:
    """The log time ratio and the log shape of a Weibull accelerated failure time model."""
    log_time = safe_log(sums.time / sums.time[-1])
    scale = jax.lax.stop_gradient(100 / sums.events.sum())
    data = (log_time, scale * sums.at_risk, scale * sums.events)
    solution, converged = minimise(_weibull_profile, jnp.zeros(1, log_time.dtype), data)
    shape = jnp.exp(solution[0])
    log_rates = jnp.log(sums.events.sum(axis=1) / _exposures(shape, log_time, sums.at_risk))
    failed = ~converged | jnp.any((sums.time == 0) & (sums.happened > 0))
    return unless(failed, (log_rates[0] - log_rates[1]) / shape), unless(failed, solution[0])
