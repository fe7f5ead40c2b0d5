"""Measures and curves read from a result, and their limits. Ratios are on the log scale."""

import dataclasses

import numpy as np

from tada_jax.analysis.result import Result
from tada_jax.errors import OptionError, listed
from tada_jax.inference import influence
from tada_jax.inference.intervals import Limits, spread
from tada_jax.measures.base import Measure, Request
from tada_jax.measures.curves import on_curves


def within_follow_up(result: Result, request: Request) -> Request:
    """Refuse a measure at a time beyond the follow-up, and end it where a curve has ended."""
    if request.needs and np.any(request.needs > result.known_until):
        pairs = zip(result.estimate.curves.follow_up, result.arms, strict=True)
        ends = listed(f"{end:g} in arm {arm}" for end, arm in pairs)
        raise OptionError(
            f"The {request.words} lies beyond the follow-up, which ends at {ends}. "
            "Choose an earlier time."
        )
    extinct = result.estimate.curves.extinction(np).astype(float)
    return dataclasses.replace(request, measure=request.measure.until(extinct))


def influences(result: Result, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
    """Each patient's influence on a measure, and its slopes in the target's statistics."""
    measure = result.runtime.typed(measure)
    with result.runtime.active():
        _, slopes, gradient = influence.backward(
            influence.effort(result.problem), result.problem, measure
        )
    return np.asarray(slopes, np.float64)[: result.n], np.asarray(gradient, np.float64)


def _sandwich(result: Result, measure: Measure) -> float:
    root = result.target_root if result.options.target_error else None
    return influence.sandwich_error(*influences(result, measure), root)


def value_of(result: Result, request: Request) -> float:
    """A measure in the sample."""
    if request.headline:
        return float(result.log_ratios[0]) + request.shift
    return result.bootstrap.of_sample(request.measure) + request.shift


def _draws(result: Result, request: Request) -> np.ndarray:
    if request.headline:
        return result.log_ratios[1:]
    return result.bootstrap.of_resamples(request.measure)


def limits_of(result: Result, request: Request, value: float) -> Limits:
    """The limits of a measure that has this value."""
    if result.options.variance == "sandwich":
        error = np.asarray(_sandwich(result, request.measure))
    elif request.anchor is None:
        return Limits.percentile(_draws(result, request), request.log)
    else:
        error = spread(_draws(result, request))
    return Limits.normal(request, value, error)


def survival(result: Result, times: np.ndarray) -> np.ndarray:
    """Each arm's survival, of shape `(arms, times)`; NaN beyond the follow-up."""
    values = result.estimate.curves.survival(times, np).astype(float)
    return np.where(times[None] > result.known_until[:, None], np.nan, values)


def survival_with_limits(result: Result, times: np.ndarray) -> tuple[np.ndarray, ...]:
    """`survival`, and its lower and upper limits."""
    value = survival(result, times)
    if result.options.variance == "bootstrap":
        limits = Limits.percentile(result.bootstrap.survival(times))
        return value, limits.low + 0 * value, limits.high + 0 * value
    error = np.full(value.shape, np.nan)
    for arm, step in np.argwhere((value > 0) & (value < 1)):
        measure = on_curves("survival", times[step], np.eye(len(value))[arm])
        error[arm, step] = _sandwich(result, measure)
    return value, *Limits.log_log(value, error)[1:3]


def median_with_limits(result: Result) -> tuple[np.ndarray, ...]:
    """Each arm's median, and its lower and upper limits; infinity where not reached."""
    limits = Limits.percentile(result.medians[1:])
    return result.medians[0].astype(float), limits.low, limits.high
