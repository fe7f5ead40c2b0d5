"""The numerical state behind a `Fit`: the estimate, its resamples and their intervals."""

import dataclasses
import functools
from typing import Any

import numpy as np

from tada_jax.analysis import requests
from tada_jax.analysis.requests import Request
from tada_jax.checks import choice_problems, count_problems
from tada_jax.core.estimator import Estimate
from tada_jax.core.measures import Measure
from tada_jax.core.problem import padded
from tada_jax.core.status import Status
from tada_jax.data.design import Design
from tada_jax.data.feasibility import explain_unreachable
from tada_jax.errors import FitError, OptionError, TargetError, listed, raise_all
from tada_jax.inference import influence, target_error
from tada_jax.inference.bootstrap import Bootstrap, Progress
from tada_jax.inference.intervals import NORMAL_QUANTILE, Limits
from tada_jax.inference.resampling import Plan, key_words
from tada_jax.runtime import Runtime


@dataclasses.dataclass(frozen=True, kw_only=True)
class Inference:
    """The arguments of `transport` that concern uncertainty."""

    bootstrap: int = 200
    seed: int = 0
    stratify: bool = False
    variance: str = "bootstrap"
    target_error: bool = False
    chunk_size: int | None = None

    def __post_init__(self) -> None:
        problems = count_problems("bootstrap", self.bootstrap, 0, 100_000_000)
        problems += count_problems("seed", self.seed, 0, 2**63 - 1)
        problems += choice_problems("variance", self.variance, ("bootstrap", "sandwich"))
        if self.chunk_size is not None:
            problems += count_problems("chunk_size", self.chunk_size, 1, 1 << 20)
        if self.stratify and self.variance == "sandwich":
            problems.append("stratify applies to the bootstrap. Leave it out with the sandwich.")
        raise_all(OptionError, problems)

    @property
    def resamples(self) -> int:
        """The number of resamples to draw."""
        return int(self.bootstrap) if self.variance == "bootstrap" else 0


def _survival(times: Any, fit: Estimate) -> Any:
    return fit.survival(times)


class Fitted:
    """Runs the fit and its resamples, and reads any measure with its interval."""

    def __init__(
        self, design: Design, inference: Inference, runtime: Runtime, progress: Progress | None
    ) -> None:
        self.design, self.inference, self.runtime = design, inference, runtime
        self.patients = len(design.frame)
        self.outcome = None if design.options.outcome is None else design.options.outcome.kind
        with runtime.active():
            self.problem = padded(design.problem, np)
        size = len(design.moments.statistics)
        still = np.zeros((size, size)) if inference.target_error else None
        plan = Plan(key_words(int(inference.seed)), bool(inference.stratify), still)
        begin = functools.partial(
            Bootstrap,
            self.problem,
            resamples=inference.resamples,
            runtime=runtime,
            lanes=inference.chunk_size,
        )
        self.bootstrap = begin(plan)
        self.estimate, self.weighting = self.bootstrap.estimate, self.bootstrap.weighting
        status = Status(int(self.estimate.status))
        if status is Status.TARGET_UNREACHABLE:
            raise explain_unreachable(design.moments, design.tilted_groups())
        if status is not Status.OK:
            raise FitError(status.message)
        if inference.target_error:
            # The target's covariance comes from the tilted trial, so from a first fit.
            self.bootstrap = begin(dataclasses.replace(plan, target_root=self.target_root))
        self.statuses, self._log_ratios, self._medians = self.bootstrap.gather(
            lambda fits: (fits.status, fits.log_hazard_ratio, fits.median),
            progress=progress,
        )

    @property
    def participation(self) -> np.ndarray:
        """The tilting weights, in the problem's order."""
        return np.asarray(self.weighting.participation, np.float64)[: self.patients]

    @functools.cached_property
    def target_covariance(self) -> np.ndarray:
        """The covariance of the statistics in a target of one patient."""
        return target_error.statistic_covariance(self.design.problem, self.participation)

    @functools.cached_property
    def target_root(self) -> np.ndarray:
        """A square root of the sampling covariance of the target's statistics."""
        target, moments = self.design.target, self.design.moments
        sizes = [s.summary.n or (target and target.n) for s in moments.statistics]
        if target is None or not all(sizes):
            raise TargetError("The target's sampling error needs a target with its size. Give N.")
        column_sizes = np.array(sizes, float)
        for group in moments.complete:
            column_sizes[group] = column_sizes[group].min()
        return target_error.covariance_root(self.target_covariance, column_sizes)

    @property
    def known_until(self) -> np.ndarray:
        """How far each arm's curve is known: its last follow-up, or for ever once it is 0."""
        curves, horizon = self.estimate._curves, self.design.options.horizon
        return np.where(np.asarray(curves.values)[:, -1] == 0, horizon or np.inf, curves.follow_up)

    def requests(self, text: str, single: bool = False) -> list[Request]:
        """Parse a measure's name, and refuse times beyond the follow-up."""
        arms = self.design.arms
        found = (
            [requests.parse_one(text, arms, self.outcome)]
            if single
            else requests.parse(text, arms, self.outcome)
        )
        for request in found:
            if request.needs and np.any(request.needs > self.known_until):
                ends = listed(
                    f"{end:g} in arm {a}"
                    for a, end in zip(arms, self.estimate._curves.follow_up, strict=True)
                )
                raise OptionError(
                    f"The {request.words} lies beyond the follow-up, which ends at {ends}. "
                    "Choose an earlier time."
                )
        return found

    def backward(self, measure: Measure) -> tuple[np.ndarray, np.ndarray]:
        """Each patient's influence on a measure, and its slopes in the target's statistics."""
        with self.runtime.active():
            _, slopes, gradient = influence.backward(self.problem, measure)
        return np.asarray(slopes, np.float64)[: self.patients], np.asarray(gradient, np.float64)

    def _sandwich(self, measure: Measure) -> float:
        root = self.target_root if self.inference.target_error else None
        return influence.sandwich_error(*self.backward(measure), root)

    def read(self, request: Request) -> tuple[float, Limits]:
        """A measure and its limits, on the scale of estimation."""
        measure = request.measure
        if measure.kind == "curves" and np.asarray(measure.contrast)[0]:
            value, limits = self._log_ratios[0], Limits.percentile(self._log_ratios[1:], log=True)
        else:
            value, limits = self.bootstrap.read(
                Measure.__call__, measure, measure.reads_risk_sums, request.log
            )
        if self.inference.variance == "sandwich":
            limits = Limits.normal(value, np.asarray(self._sandwich(measure)))
        if request.anchor is not None:
            value = value + request.shift
            limits = Limits.normal(value, np.hypot(limits.standard_error, request.anchor[1]))
        return float(value), limits

    def survival(self, times: np.ndarray, intervals: bool = True) -> tuple[np.ndarray, Limits]:
        """Each arm's survival and limits, of shape `(arms, times)`; NaN beyond the follow-up."""
        value, limits = self.bootstrap.read(_survival, times)
        if intervals and self.inference.variance == "sandwich":
            names = (f"survival:{float(time)!r}" for time in times)
            each = [requests.parse(name, self.design.arms) for name in names]
            error = np.array([[self._sandwich(r.measure) for r in arms] for arms in each])
            error = error.reshape(len(times), len(value)).T
            with np.errstate(all="ignore"):
                # Symmetric on the log(-log) scale, so that the limits stay within 0 and 1.
                power = np.exp(NORMAL_QUANTILE * error / (value * -np.log(value)))
            power = np.where((value > 0) & (value < 1), power, 1)
            limits = Limits(error, value**power, value ** (1 / power))
        unknown = np.where(times[None] > self.known_until[:, None], np.nan, 0)
        return value + unknown, Limits(*(part + unknown for part in limits[:3]))

    def median(self) -> tuple[np.ndarray, Limits]:
        """Each arm's median and limits; infinity where not reached."""
        return self._medians[0], Limits.percentile(self._medians[1:])

    def regular_times(self, most: int = 5) -> np.ndarray:
        """Round times that span the follow-up that all arms share."""
        end = float(np.min(self.estimate._curves.follow_up))
        if end <= 0:
            return np.zeros(1)
        unit = 10.0 ** np.floor(np.log10(end / most))
        step = next(unit * size for size in (1, 2, 2.5, 5, 10) if end // (unit * size) <= most)
        return np.array([float(f"{step * i:.12g}") for i in range(1, int(end // step) + 1)])
