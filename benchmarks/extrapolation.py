"""Extrapolation: coverage of the mean, how often the true family ranks first, and speed.

Usage: `python -m benchmarks.extrapolation [coverage] [ranking] [speed]`. It updates the manual.
"""

import itertools
import multiprocessing
import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import tada_jax as tada
from benchmarks import pages
from benchmarks.processes import timed
from benchmarks.trials import COLUMNS

PAGE = "extrapolation.md"
TRUTHS = {
    "exponential": stats.expon(scale=2),
    "weibull": stats.weibull_min(1.5, scale=2.4),
    "gompertz": stats.gompertz(0.5, scale=2.2),
    "lognormal": stats.lognorm(1, scale=1.6),
    "loglogistic": stats.fisk(1.8, scale=1.6),
    "gamma": stats.gamma(2, scale=1.05),
    "generalized_gamma": stats.gengamma(1.8, -0.9, scale=2.6),
}
"""The control's survival in the target. Treatment stretches its times."""
SHIFT, STRETCH, CUT_OFF, UNTIL, PER_ARM = 0.4, 1.4, 3.0, 15.0, 300
TARGET = tada.Target(mean={"x": SHIFT})
SETTINGS: dict[str, dict[str, Any]] = {
    "bootstrap": {"truncate": 1},
    "sandwich": {"truncate": 1, "variance": "sandwich"},
    "bootstrap, default cap": {},
}


def draw(name: str, seed: Any, n: int, arms: int = 2, ideal: bool = False) -> pd.DataFrame:
    """A trial in which x predicts the event and dropout, or an ideal one from the target itself."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(SHIFT * ideal, 1, n), np.arange(n) % arms
    frailty = 0.5 * (x - SHIFT) + np.sqrt(0.75) * rng.normal(size=n)
    event = TRUTHS[name].isf(stats.norm.cdf(frailty)) * STRETCH**arm
    lost = np.minimum(rng.exponential(8 / np.exp(0.4 * x * (not ideal))), CUT_OFF)
    observed = {"time": np.minimum(event, lost), "event": (event <= lost).astype(int)}
    return pd.DataFrame(observed | {"arm": arm, "x": x})


def true_means(name: str) -> np.ndarray:
    """The control's mean to `UNTIL`, and the time gained."""
    times = (np.arange(100_000) + 0.5) * UNTIL / 100_000
    control, treated = (UNTIL * TRUTHS[name].sf(times / x).mean() for x in (1, STRETCH))
    return np.array([control, treated - control])


def _share(hits: Any) -> str:
    return f"{np.mean(hits):.1%}"


def _covered(name: str, replicates: int) -> list[str]:
    warnings.simplefilter("ignore", tada.TadaWarning)
    cells, truth, number = [], true_means(name), list(TRUTHS).index(name)
    for options in SETTINGS.values():
        found = []
        for seed in range(replicates):
            trial = draw(name, [0, number, seed], 2 * PER_ARM)
            fit = tada.transport(trial, TARGET, seed=seed, **COLUMNS, **options)
            curves = fit.extrapolate(name, until=UNTIL)
            tables = curves.rmst(), curves.rmst(difference=True)
            found.append([x[["low", "high"]].to_numpy()[0] for x in tables])
        low, high = np.transpose(found)  # A model that failed counts as a miss.
        cells.append(", ".join(map(_share, (low <= truth[:, None]) & (truth[:, None] <= high))))
        print(name, cells, file=sys.stderr)
    beyond = 1 - TRUTHS[name].expect(lambda t: min(t, CUT_OFF)) / truth[0]
    return [name, f"{beyond:.0%}", *cells]


def coverage(replicates: int = 400) -> None:
    """Of the control's mean and of the time gained, under the true family."""
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        rows = list(pool.map(_covered, reversed(TRUTHS), itertools.repeat(replicates)))[::-1]
    error = 100 * np.sqrt(0.95 * 0.05 / replicates)
    note = f"There are {replicates} replicates, so the Monte Carlo SE is {error:.1f} points."
    header = ["true family", "extrapolated", *SETTINGS]
    pages.publish(PAGE, "coverage", f"{pages.table(header, rows)}\n\n{note}")


def _by_aic_and_ours(ideal: pd.DataFrame) -> list[str]:
    fit = tada.transport(ideal, time="time", event="event", censoring=False, bootstrap=0)
    table = fit.extrapolate().ranking()
    best = (table["parameters"] - table["log_likelihood"]).idxmin()
    return list(table["distribution"][[best, 0]])


def ranking(replicates: int = 200) -> None:
    """One arm: the design-based criterion under weights, against AIC on an ideal trial."""
    hits, columns = [], {"time": "time", "event": "event"}
    for number, name in enumerate(TRUTHS):
        for seed in range(replicates):
            trial = draw(name, [1, number, seed], PER_ARM, arms=1)
            fit = tada.transport(trial, TARGET, truncate=1, bootstrap=100, seed=seed, **columns)
            picks = [fit.extrapolate().ranking()["distribution"][0]]
            smaller, full = (
                draw(name, [2, number, seed], n, arms=1, ideal=True)
                for n in (round(fit.ess), PER_ARM)
            )
            picks += [_by_aic_and_ours(smaller)[0], *_by_aic_and_ours(full)]
            hits.append(np.array(picks) == name)
        print(name, np.mean(hits[-replicates:], axis=0), file=sys.stderr)
    each = np.reshape(hits, (len(TRUTHS), replicates, -1))
    rows = [[name, *map(_share, own.T)] for name, own in zip(TRUTHS, each, strict=True)]
    rows.append(["**all**", *(f"**{_share(x)}**" for x in np.transpose(hits))])
    header = ["true family", "ours, weighted", "AIC, same ESS", "AIC, full size", "ours, full size"]
    errors = 50 / np.sqrt([replicates, len(hits)])
    note = (
        f"There are {replicates} replicates of each family, so the Monte Carlo SE is at most "
        f"{errors[0]:.1f} points, and {errors[1]:.1f} for all."
    )
    pages.publish(PAGE, "ranking", f"{pages.table(header, rows)}\n\n{note}")


def _with_lifelines(patients: pd.DataFrame, resamples: int) -> int:
    """Fit resamples with one fixed weight per patient, and count the fits that failed."""
    import lifelines

    names = ("Exponential", "Weibull", "LogNormal", "LogLogistic", "GeneralizedGamma")
    rng, failed = np.random.default_rng(0), 0
    for _ in range(resamples):
        counts = rng.multinomial(len(patients), np.ones(len(patients)) / len(patients))
        drawn = patients.assign(weight=patients["participation"] * counts)[counts > 0]
        for _, arm in drawn.groupby("arm"):
            for name in names:
                fitter = getattr(lifelines, f"{name}Fitter")()
                try:
                    fitter.fit(arm["time"] / 365.25, arm["event"], weights=arm["weight"])
                except lifelines.exceptions.ConvergenceError:
                    failed += 1
    return failed


def speed(resamples: int = 1000, of_lifelines: int = 50) -> None:
    """GBSG2. Run it first, so that nothing has been compiled."""
    os.environ["TADA_CACHE"] = "off"
    trial, target, columns = tada.example("gbsg2")

    def ours(seed: int) -> tada.Fit:
        fit = tada.transport(trial, target, **columns, bootstrap=resamples, seed=seed)
        fit.extrapolate().survival([1825, 3650, 7300])
        return fit

    (fit, cold), (_, warm) = timed(ours, 0), timed(ours, 1)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _with_lifelines(fit.weights(), 1)
        failed, some = timed(_with_lifelines, fit.weights(), of_lifelines)
    theirs = some * resamples / of_lifelines
    rows = [
        pages.comparison("lifelines; ours, compiling included", theirs, cold),
        pages.comparison("lifelines; ours, a second time", theirs, warm),
    ]
    note = (
        f"lifelines' time is scaled from {of_lifelines} resamples. Its fits that failed: {failed}."
    )
    pages.publish(PAGE, "speed", f"{pages.comparisons(rows)}\n\n{note}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tada.TadaWarning)
    for part in (speed, coverage, ranking):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
