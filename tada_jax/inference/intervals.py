"""Intervals from resampled values or from a standard error, and Wald tests."""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from tada_jax.measures.base import Request


def _tails(level: float) -> tuple[float, float]:
    """Rounded, so that 0.95 gives the ranks of 0.025 and 0.975 and no neighbour's share."""
    return round((1 - level) / 2, 15), round((1 + level) / 2, 15)


def _errors_wide(level: float) -> float:
    return NormalDist().inv_cdf(_tails(level)[1])


def wald_test(difference: float, standard_error: float) -> float:
    """The two-sided p-value; NaN without a positive standard error."""
    if not standard_error > 0:
        return math.nan
    return math.erfc(abs(difference) / standard_error / math.sqrt(2))


def spread(draws: np.ndarray) -> np.ndarray:
    """The SD along the first axis, leaving out NaN; NaN with fewer than two draws."""
    usable = np.sum(~np.isnan(draws), axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        centred = draws - np.nansum(draws, axis=0) / usable
        return np.where(usable > 1, np.sqrt(np.nansum(centred**2, axis=0) / (usable - 1)), np.nan)


class Limits(NamedTuple):
    """Standard errors and interval limits, NaN where there are none."""

    standard_error: np.ndarray
    low: np.ndarray
    high: np.ndarray
    usable: np.ndarray | None = None
    """The number of resamples behind each."""

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> "Limits":
        """No interval."""
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.full(shape, np.nan))

    @classmethod
    def log_log(cls, survival: np.ndarray, standard_error: np.ndarray, level: float) -> "Limits":
        """The Wald interval of log(-log(survival)), which stays within 0 and 1."""
        with np.errstate(all="ignore"):
            power = np.exp(_errors_wide(level) * standard_error / (survival * -np.log(survival)))
        power = np.where((survival > 0) & (survival < 1), power, 1)
        return cls(standard_error, survival**power, survival ** (1 / power))

    @classmethod
    def around(cls, value: np.ndarray, standard_error: np.ndarray, level: float) -> "Limits":
        """The plain Wald interval."""
        reach = _errors_wide(level) * standard_error
        return cls(standard_error, value - reach, value + reach)

    @classmethod
    def normal(
        cls, request: Request, value: Any, standard_error: Any, level: float = 0.95
    ) -> "Limits":
        """A measure's Wald interval, with any published variance, kept to the values possible."""
        value, error = np.asarray(value), np.hypot(standard_error, request.published_error)
        if request.log_log:
            return cls.log_log(value, error, level)
        low, high = (np.clip(x, *request.possible) for x in cls.around(value, error, level)[1:3])
        return cls(error, low, high)

    @classmethod
    def percentile(
        cls, draws: np.ndarray, log: bool = False, level: float = 0.95, type_6: bool = False
    ) -> "Limits":
        """Type 7 percentiles along the first axis, leaving out NaN and allowing infinity.

        Draws of a logarithm are interpolated on the ratio scale, as the paper defines it. With
        `type_6`, a further draw falls inside as often as `level` says, however few there are.
        """
        if len(draws) == 0:
            return cls.none(draws.shape[1:])
        draws = np.asarray(draws, np.float64)
        usable = np.sum(~np.isnan(draws), axis=0)
        ordered = np.sort(np.exp(draws) if log else draws, axis=0)

        def limit(share: float) -> np.ndarray:
            rank = np.maximum(usable - 1, 0) * share
            if type_6:
                rank = np.clip((usable + 1) * share - 1, 0, np.maximum(usable - 1, 0))
            lower, upper = (
                np.take_along_axis(ordered, side(rank).astype(int)[None], axis=0)[0]
                for side in (np.floor, np.ceil)
            )
            settled = (lower == upper) | np.isinf(lower)
            value = np.where(settled, lower, lower + (rank % 1) * (upper - lower))
            return np.where(usable > 1, np.log(value) if log else value, np.nan)

        lowest, highest = _tails(level)
        with np.errstate(invalid="ignore", divide="ignore"):
            return cls(spread(draws), limit(lowest), limit(highest), usable)
