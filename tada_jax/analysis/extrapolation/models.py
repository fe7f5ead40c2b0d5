"""One family fitted to one arm, or to two with a treatment effect."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tada_jax.analysis.extrapolation.exposure import Exposure, exits
from tada_jax.inference.devices import Runtime
from tada_jax.inference.parametric import fit_each, log_curves
from tada_jax.survival.parametric.base import Family
from tada_jax.survival.parametric.likelihood import Masses, of_arm

STEP = 1e-5
"""That of central differences along a model's axes."""


class Failure(NamedTuple):
    """A word for tables, and the rest of a sentence that begins with the model's name."""

    status: str
    cause: str


_AT_ZERO = Failure(
    "event at time 0",
    "cannot be fitted, since its hazard at time 0 is 0 or infinite and there are events at that "
    "time. Use exponential or gompertz, or give those events a small positive time",
)
_FEW = Failure(
    "too few events",
    "cannot be fitted, since it needs events in every arm, at as many distinct times as it has "
    "parameters. Use a simpler distribution",
)
_TIED = Failure(
    "tied knots", "has knots that coincide, since many events are tied. Use fewer knots"
)
_NEGATIVE = Failure(
    "negative hazard",
    "has a hazard that falls to 0 or below, so its survival would rise. Use fewer knots, or "
    "another scale",
)
_BOUNDARY = Failure(
    "boundary",
    "runs to the edge of its parameters, where its likelihood has no peak. Use another "
    "distribution",
)
_STUCK = Failure("not converged", "did not converge. Use another distribution")


@dataclasses.dataclass(frozen=True, eq=False)
class Model:
    """A fit, whose numbers are NaN if it failed.

    Attributes:
        theta, draws: the parameters in the sample, and in each resample.
        axes: columns along which the log likelihood per event falls by z² / 2 at a distance z.
        log_likelihood: with the weights scaled so that the events weigh as many as there are.
        shifts: each resample's z after one Newton step, which needs no search and so never fails.
        at_boundary: the number of resamples that are held at the edge of the parameters.
    """

    runtime: Runtime
    family: Family
    arms: Sequence[Exposure]
    failure: Failure | None
    theta: np.ndarray
    draws: np.ndarray
    axes: np.ndarray
    log_likelihood: float = math.nan
    shifts: np.ndarray | None = None
    at_boundary: int = 0

    @classmethod
    def failed(
        cls,
        runtime: Runtime,
        family: Family,
        arms: Sequence[Exposure],
        failure: Failure,
        draws: int,
    ) -> "Model":
        """A model without numbers."""
        size = len(family.parameters) + len(arms) - 1
        theta, each, axes = (np.full(x, np.nan) for x in (size, (draws, size), (size, size)))
        return cls(runtime, family, arms, failure, theta, each, axes)

    @property
    def names(self) -> list[str]:
        """Those of the parameters."""
        return [*self.family.parameters, "effect"][: len(self.theta)]

    @property
    def events(self) -> int:
        """The number observed."""
        return sum(len(arm.event_times) for arm in self.arms)

    def valid(self, draws: np.ndarray) -> np.ndarray:
        """Rows of parameters, with NaN for those whose survival would rise."""
        return np.where(self.family.rises(of_arm(self.family, draws, 0))[:, None], np.nan, draws)

    def logs(self, theta: np.ndarray, arm: int, u: np.ndarray) -> np.ndarray:
        """log S and log h of one of its arms, for each row of parameters."""
        return log_curves(self.runtime, self.family, of_arm(self.family, theta, arm), u)

    def scores(self, arm: int, u: np.ndarray) -> np.ndarray:
        """How far a unit more of exits, and of events, at each log time moves each z."""
        moves = STEP * self.axes.T
        up, down = (self.logs(self.theta + x, arm, u) for x in (moves, -moves))
        with np.errstate(invalid="ignore"):
            slopes = np.nan_to_num(up - down, posinf=0, neginf=0) / (2 * STEP)
        return slopes / sum(x.events.sum() for x in self.arms)


def suited(family: Family, arms: Sequence[Exposure]) -> tuple[Family, Failure | None]:
    """The family with any knots placed, and what would keep it from being fitted."""
    times = np.concatenate([arm.event_times for arm in arms])
    if not all(len(arm.event_times) and arm.events.sum() > 0 < arm.total_time for arm in arms):
        return family, _FEW
    if not family.starts_at_zero and any(arm.time[0] == 0 for arm in arms):
        return family, _AT_ZERO
    if len(np.unique(times)) < len(family.parameters):
        return family, _FEW
    family = family.for_events(np.log(times[times > 0]))
    return family, _TIED if np.any(np.diff(family.breaks) < 1e-9) else None


def _with_likelihood(model: Model, loss: float) -> Model:
    """Summed over the times themselves, which checks the nodes."""
    total, weight = 0.0, sum(arm.events.sum() for arm in model.arms)
    for position, arm in enumerate(model.arms):
        log_survival, log_hazard = model.logs(model.theta[None], position, arm.log_time)[:, 0]
        total += exits(arm.at_risk) @ log_survival
        total += arm.events @ np.where(arm.events == 0, 0, log_hazard)
    if not abs(total / weight + loss) < 1e-5:
        return Model.failed(model.runtime, model.family, model.arms, _STUCK, len(model.draws))
    return dataclasses.replace(model, log_likelihood=model.events * total / weight)


def _in_resamples(model: Model, masses: Masses, starts: np.ndarray) -> Model:
    family, draws = model.family, model.draws.copy()
    # Without an event in an arm, the likelihood has no peak.
    left = np.flatnonzero(np.all(masses.events.sum(axis=-1) > 1e-12, axis=-1))
    for start in (model.theta, *starts):
        if len(left):
            some = Masses(masses.log_time, masses.events[left], masses.exits[left])
            peaks = fit_each(model.runtime, family, some, start[None])
            draws[left[peaks.converged]], left = (
                peaks.theta[peaks.converged],
                left[~peaks.converged],
            )
    draws = model.valid(draws)
    shifts = sum(
        np.einsum("kbn,kzn->bz", np.stack([masses.exits[:, a], masses.events[:, a]]), scores)
        for a, scores in enumerate(map(model.scores, range(2), masses.log_time))
    )
    held = int(np.sum(family.excess(draws) > 0))
    return dataclasses.replace(model, draws=draws, shifts=np.asarray(shifts), at_boundary=held)


def fit_model(runtime: Runtime, family: Family, arms: Sequence[Exposure], masses: Masses) -> Model:
    """Fit the sample, which is the first row of `masses`, and then the resamples."""
    sample, resamples = (
        Masses(masses.log_time, masses.events[x], masses.exits[x]) for x in np.s_[:1, 1:]
    )
    rate = sum(arm.events.sum() for arm in arms) / sum(arm.total_time for arm in arms)
    starts = np.pad(family.starts(math.log(rate)), [(0, 0), (0, len(arms) - 1)])
    peaks, count = fit_each(runtime, family, sample, starts), len(resamples.events)
    outside, rising = family.excess(peaks.theta) > 0, family.rises(of_arm(family, peaks.theta, 0))
    if not (usable := peaks.converged & ~outside & ~rising).any():
        failure = _NEGATIVE if rising.any() else _BOUNDARY if outside.any() else _STUCK
        return Model.failed(runtime, family, arms, failure, count)
    best = np.argmin(np.where(usable, peaks.loss, np.inf))
    theta, axes = peaks.theta[best], np.linalg.inv(np.linalg.cholesky(peaks.hessian[best])).T
    model = Model(runtime, family, arms, None, theta, np.full((count, len(theta)), np.nan), axes)
    model = _with_likelihood(model, peaks.loss[best])
    return _in_resamples(model, resamples, starts) if count and not model.failure else model
