"""The nearest reachable target at which the estimate crosses a threshold.

Distance is Euclidean in standardised differences. The search looks along rays, climbs if none
crosses, and then turns the best ray until it is parallel to the gradient at its crossing.
"""

import numpy as np
import pandas as pd

from tada_jax.sensitivity.answer import Answer
from tada_jax.sensitivity.gradients import constraints
from tada_jax.sensitivity.probe import Probe

_RADII = np.geomspace(0.03, 8, 20)


class _Rays:
    """Points are coordinates in an orthonormal basis of the changes that are possible."""

    def __init__(self, probe: Probe, level: float) -> None:
        from scipy.linalg import null_space

        self.probe, self.level, self.side = probe, level, np.sign(probe.value - level)
        fixed = np.eye(len(probe.moments.names))[probe.moments.of_kind("quantile")]
        held = np.vstack([constraints(probe), fixed, np.zeros(fixed.shape[1])])
        self.basis = null_space(held, rcond=1e-6)
        self.closest = abs(probe.value - level)
        self.visited: dict[bytes, tuple[float, np.ndarray]] = {}

    def figures(self, points: np.ndarray) -> np.ndarray:
        return self.probe.moments.published + (points @ self.basis.T) * self.probe.moments.scales

    def gap(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """How far the estimate still is from the threshold, and the direction towards it."""
        if (key := point.tobytes()) not in self.visited:
            value, slopes = self.probe.slopes(self.figures(point))
            self.visited[key] = value, slopes.statistics
        value, partial = self.visited[key]
        towards = -self.side * (partial * self.probe.moments.scales) @ self.basis
        return self.side * (value - self.level), towards / (np.linalg.norm(towards) or 1)

    def along_rays(self) -> list[np.ndarray]:
        """The points nearest the target that have crossed; else those nearest to crossing."""
        size = self.basis.shape[1]
        steepest = self.gap(np.zeros(size))[1]
        scattered = steepest + np.random.default_rng(0).normal(size=(12, size))
        rays = np.vstack([steepest, self.basis, -self.basis, scattered])
        lengths = np.linalg.norm(rays, axis=1)
        rays = rays[lengths > 1e-9] / lengths[lengths > 1e-9, None]
        points = rays[:, None] * _RADII[:, None]
        values = self.probe.refit(self.figures(points.reshape(-1, size))).value
        gaps = np.nan_to_num(self.side * (values - self.level), nan=np.inf).reshape(len(rays), -1)
        crossed = np.where(gaps <= 0, _RADII, np.inf)
        best = np.where(
            np.isfinite(crossed).any(axis=1), crossed.argmin(axis=1), gaps.argmin(axis=1)
        )
        ranking = np.lexsort([gaps.min(axis=1), crossed.min(axis=1)])
        return [points[ray, best[ray]] for ray in ranking[:3]]

    def climb(self, point: np.ndarray) -> np.ndarray | None:
        """Follow the gradient, within reach, until the threshold is crossed."""
        (gap, towards), step = self.gap(point), 0.2
        for _ in range(60):
            if not gap > 0 or step < 1e-4:
                break
            trial = self.gap(point + step * towards)
            if trial[0] < gap:
                point, (gap, towards), step = point + step * towards, trial, step * 1.5
            else:
                step /= 2
        self.closest = float(np.fmin(self.closest, gap))
        return point if gap <= 0 else None

    def onto_threshold(self, crossed: np.ndarray) -> np.ndarray:
        """The crossing between the published target and a point beyond the threshold."""
        from scipy.optimize import brentq

        def gap(share: float) -> float:
            return float(np.nan_to_num(self.gap(share * crossed)[0], nan=1))

        return crossed * brentq(gap, 0, 1, xtol=1e-10)

    def polish(self, crossed: np.ndarray) -> np.ndarray:
        point, turn = self.onto_threshold(crossed), 1.0
        for _ in range(30):
            radius = np.linalg.norm(point)
            ray = (1 - turn) * point + turn * radius * self.gap(point)[1]
            trial = ray * radius / np.linalg.norm(ray)
            if np.linalg.norm(trial - point) < 1e-4 * radius:
                break
            if self.gap(trial)[0] < 0:
                point = self.onto_threshold(trial)
            else:
                turn /= 2
        return point

    def run(self) -> np.ndarray | None:
        if self.side == 0:
            return np.zeros(self.basis.shape[1])
        starts = map(self.climb, self.along_rays()) if self.basis.shape[1] else iter(())
        found = self.probe.side_by_side(self.polish, [x for x in starts if x is not None])
        return min(found, key=lambda point: float(point @ point), default=None)


def tipping_point(probe: Probe, threshold: float | None) -> Answer:
    """See `Sensitivity.tipping_point`."""
    probe.needs_target()
    moments, level, words = probe.moments, probe.threshold(threshold), probe.request.words
    search = _Rays(probe, level)
    point, figures = search.run(), np.full(len(moments.names), np.nan)
    details = {"found": False, "threshold": probe.request.reported(level)}
    details |= {"distance": None, "estimate": None, "ess": None}
    sentence = (
        f"None found: at no reachable target tried does the {words} reach {probe.shown(level)}. "
        f"The nearest it came was {probe.shown(level + search.side * search.closest)}."
    )
    if point is not None:
        refit = probe.refit([search.figures(point)])
        if abs(refit.value[0] - level) <= 1e-3 * abs(probe.value - level) + 1e-9:
            figures, distance = search.figures(point), float(np.linalg.norm(point))
            top = int(np.argmax(np.abs(figures - moments.published) / moments.scales))
            details |= {"found": True, "distance": distance, "ess": refit.ess[0]}
            details["estimate"] = probe.request.reported(refit.value[0])
            sentence = (
                f"The nearest target found at which the {words} reaches {probe.shown(level)} lies "
                f"{distance:.2f} standardised differences away; the largest change is "
                f"{moments.names[top]} from {moments.published[top]:.4g} to {figures[top]:.4g}. A "
                f"refit there gives {probe.shown(refit.value[0])}, with an effective sample size "
                f"of {refit.ess[0]:.0f}."
            )
    if moments.of_kind("quantile").any():
        sentence += " Medians and quantiles were held as published; sweep them instead."
    sentence += probe.held_by_cap
    table = pd.DataFrame(
        {"statistic": moments.names, "published": moments.published, "tipping": figures}
        | {"difference": (figures - moments.published) / moments.scales}
    )
    return probe.answer("tipping_point", "Tipping point", sentence, table, **details)
