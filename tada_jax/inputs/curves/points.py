"""Digitised points, as a survival curve that never rises."""

import re
from typing import NamedTuple

import numpy as np

from tada_jax.errors import DataError
from tada_jax.inputs.curves.series import Pairs

HEADING = re.compile(r"y|s|km|estimate|(.*_)?(surv|prob|incid|cuminc|percent|proportion).*")
SCALES = ("survival", "survival_percent", "incidence", "incidence_percent")
SLIP = 0.005
"""How far a click may miss in time, as a share of the time axis."""
_STRAY = 0.05
"""A rise in survival that no slip of the hand explains."""


class Points(NamedTuple):
    """Points in their order along the curve.

    Attributes:
        survival: the nearest values that never rise.
        clicked: the values as given, as fractions surviving.
        cornered: whether the tops of the steps were clicked as well as their feet.
    """

    time: np.ndarray
    survival: np.ndarray
    clicked: np.ndarray
    cornered: bool

    def before(self, times: np.ndarray) -> np.ndarray:
        """Survival just before each time."""
        return np.append(1, self.survival)[np.searchsorted(self.time, times)]

    def with_point(self, position: int, time: float, level: float) -> "Points":
        """With one more point, which was not clicked."""
        more = zip(self[:3], (time, level, level), strict=True)
        times, survival, clicked = (np.insert(old, position, new) for old, new in more)
        return Points(times, survival, clicked, self.cornered)


def recognise(given: Pairs, share_of_events: float | None) -> str:
    """Which of `SCALES` the vertical axis has."""
    order = np.argsort(given.time, kind="stable")
    value, half = given.value[order], max(1, len(order) // 2)
    change, top = value[-half:].mean() - value[:half].mean(), value.max()
    if change <= 0.002 * top and (0.7 < top < 1.05 or 70 < top < 105):
        return SCALES[int(top > 2)]
    if change > 0 and value.min() < 0.3 * top and top < 105:
        if given.percent:
            return SCALES[3]
        if share_of_events is not None and top < 1.05:
            return SCALES[2 + int(share_of_events < top / 30)]
        if top < 1.05 or top > 5 or (share_of_events or 1) < top / 90:
            return SCALES[2 + int(top > 1.05)]
    raise DataError(
        f"{given.name} runs from {value[0]:.4g} at time {given.time.min():.4g} to {value[-1]:.4g} "
        f"at time {given.time.max():.4g}, which leaves its vertical axis in doubt. Check that time "
        f"is the first column, and give scale (--scale) as one of {', '.join(SCALES)}."
    )


def _check(time: np.ndarray, survival: np.ndarray, given: Pairs, scale: str) -> None:
    def point(i: int) -> str:
        return f"({given.time[i]:.4g}, {given.value[i]:.4g})"

    if time.min() < -0.03 * time.max() or time.max() <= 0:
        raise DataError(
            f"{given.name} has the point {point(int(time.argmin()))}, and its times end at "
            f"{time.max():.4g}. Times run upwards from 0: calibrate the time axis again."
        )
    if (outside := np.abs(survival - 0.5) - 0.5).max() > _STRAY:
        raise DataError(
            f"{given.name} has the point {point(int(outside.argmax()))}, which is off the scale "
            f"'{scale}'. Remove it, calibrate the vertical axis again, or give scale (--scale)."
        )
    order = np.argsort(time, kind="stable")
    earlier = np.searchsorted(time[order], time[order] - 4 * SLIP * time.max())
    rises = survival[order] - np.append(np.inf, np.minimum.accumulate(survival[order]))[earlier]
    if rises.max() > _STRAY:
        worst = int(rises.argmax())
        low = order[survival[order[: earlier[worst]]].argmin()]
        raise DataError(
            f"The points of {given.name} turn back between {point(low)} and {point(order[worst])}. "
            "Remove any stray click, keep one arm's curve in each file, and check that the scale "
            f"is '{scale}'."
        )


def tidy(given: Pairs, scale: str) -> Points:
    """Check the points, put them in order, and take out the slips of the hand."""
    from scipy.optimize import isotonic_regression

    value = given.value / (100 if scale.endswith("percent") else 1)
    survival = 1 - value if scale.startswith("incidence") else value
    _check(given.time, survival, given, scale)
    time, clicked = np.unique(np.column_stack([given.time, survival]), axis=0).T
    span, height = time.max(), max(1 - clicked.min(), 0.05)
    # Along the diagonal, the top of a step comes before its foot even if it was clicked later.
    order = np.argsort(time / span - 0.6 * clicked / height, kind="stable")
    time, clicked = np.maximum(isotonic_regression(time[order]).x, 0), clicked[order]
    survival = np.clip(isotonic_regression(clicked, increasing=False).x, 0, 1)

    across, down = np.diff(time) / span, -np.diff(survival) / height
    upright = (across <= SLIP) & (down > across)
    cornered = bool(down[upright].sum() > 0.7 * down.sum() and np.mean(down < 0.3 * across) > 0.15)
    if cornered:
        # Both ends of an upright stroke estimate its time.
        ends = np.flatnonzero(upright & ~np.append(False, upright[:-1]))
        time[ends] = time[ends + 1] = (time[ends] + time[ends + 1]) / 2
    # A curve starts at 1, so a fall that was clicked at time 0 or earlier came just after it.
    time[time == 0] = min(1e-4 * span, time[time > 0].min(initial=span) / 2)
    return Points(time, survival, clicked, cornered)
