"""Derivatives against central differences, and the sandwich against a large bootstrap."""

import itertools
import warnings
from typing import Any

import numpy as np

import tada_jax as tada
from benchmarks.r_results import TRIALS


def worst_relative_error(name: str, **changes: Any) -> float:
    """Over three measures, in each smooth statistic and along random hidden-bias directions."""
    trial, target, options = tada.example(name)
    fit = tada.transport(trial, target, **options | changes, bootstrap=0)
    time, errors, rng = TRIALS[name][2][1], [], np.random.default_rng(0)
    for measure in ("hazard_ratio", f"survival:{time}:{fit.arms[1]}", f"rmst_difference:{time}"):
        probe = fit.sensitivity(measure)._probe
        moments, slopes = probe.moments, probe.slopes()[1]
        for j in np.flatnonzero(~moments.of_kind("quantile")):
            step = 1e-6 * moments.scales[j]
            low, high = (
                probe.slopes(probe.moved({j: moments.published[j] + h}))[0] for h in (-step, step)
            )
            errors.append((high - low) / (2 * step) / slopes.statistics[j] - 1)
        for source in ("participation", "censoring"):
            direction = rng.normal(size=len(slopes.censoring))
            low, high = (probe.slopes(**{source: h * direction})[0] for h in (-1e-6, 1e-6))
            errors.append((high - low) / 2e-6 / (getattr(slopes, source) @ direction) - 1)
    return float(np.max(np.abs(errors)))


def main() -> None:
    """Print both tables."""
    warnings.simplefilter("ignore", tada.TadaWarning)
    names = ("gbsg2", "actg175")
    for name, ties, truncate in itertools.product(names, ("breslow", "efron"), (0.95, 1)):
        error = worst_relative_error(name, ties=ties, truncate=truncate)
        print(f"{name}, {ties}, truncate {truncate}: worst relative error {error:.1e}", flush=True)
    for name, truncate in itertools.product(names, (0.95, 1)):
        trial, target, options = tada.example(name)
        sandwich, resampled = (
            tada.transport(trial, target, **options, truncate=truncate, **how).standard_error
            for how in ({"variance": "sandwich"}, {"bootstrap": 10_000})
        )
        print(f"{name}, truncate {truncate}: sandwich {sandwich:.4f}, bootstrap {resampled:.4f}")


if __name__ == "__main__":
    main()
