"""Bias and coverage of comparisons with a published trial, unanchored and anchored.

Usage: `python -m benchmarks.comparisons [REPLICATES]`. It updates the manual.
"""

import collections
import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import tada_jax as tada
from benchmarks import pages

PATIENTS, HORIZON, SHIFT = 300, 2.0, 0.5
EFFECTS = {"A": (-0.7, 0.4), "B": (-0.3, 0.4), "C": (0, 0)}
"""Each treatment's log hazard ratio at x = 0, and its slope in x."""
MEASURES = ("hazard_ratio", f"rmst_difference:{HORIZON:g}")
SETTINGS: dict[str, dict[str, Any]] = {
    "default cap": {},
    "no cap": {"truncate": 1},
    "no cap, sandwich": {"truncate": 1, "variance": "sandwich"},
}


def _rate(x: np.ndarray, arm: str) -> np.ndarray:
    return 0.5 * np.exp(0.5 * x + EFFECTS[arm][0] + EFFECTS[arm][1] * x)


def draw(rng: np.random.Generator, arms: str, published: bool, n: int = PATIENTS) -> pd.DataFrame:
    """The trial, whose dropout depends on x, or the published one, whose dropout does not."""
    x, arm = rng.normal(SHIFT * published, 1, n), np.resize(list(arms), n)
    event = rng.exponential(1 / np.where(arm == arms[0], _rate(x, arms[0]), _rate(x, arms[-1])))
    lost = rng.exponential(5 / np.exp(0.4 * x * (not published)))
    observed = {"time": np.minimum(event, lost), "event": (event <= lost).astype(int)}
    return pd.DataFrame(observed | {"arm": arm, "x": x})


def truth(anchored: bool) -> np.ndarray:
    """`MEASURES` of A against B in the published population without censoring, by quadrature."""
    (x, share), step = np.polynomial.hermite_e.hermegauss(60), HORIZON / 4000
    times, share = np.arange(step / 2, HORIZON, step), share / share.sum()
    rates = {arm: _rate(x + SHIFT, arm) for arm in EFFECTS}
    survival = {arm: np.exp(-np.outer(times, rate)) @ share for arm, rate in rates.items()}
    density = {arm: np.exp(-np.outer(times, rate)) @ (share * rate) for arm, rate in rates.items()}

    def effects(a: str, b: str) -> np.ndarray:
        def score(beta: float) -> float:
            expected = 1 / (1 + survival[b] / (survival[a] * np.exp(beta)))
            return np.sum(density[a] - (density[a] + density[b]) * expected)

        return np.array([brentq(score, -3, 3), step * np.sum(survival[a] - survival[b])])

    return effects("A", "C") - effects("B", "C") if anchored else effects("A", "B")


def compare(anchored: bool, seed: int, n: int = PATIENTS, **options: Any) -> tada.Fit:
    """One replicate's fit."""
    rng = np.random.default_rng([anchored, seed])
    trial, other = (draw(rng, arm + "C" * anchored, arm == "B", n) for arm in "AB")
    target = tada.Target(n, mean={"x": round(other["x"].mean(), 3)})
    return tada.transport(
        trial, target, time="time", event="event", treatment="arm" if anchored else None,
        comparator=other.drop(columns="x"), horizon=HORIZON, measures=MEASURES, seed=seed,
        **options,
    )  # fmt: skip


def figures(table: pd.DataFrame) -> np.ndarray:
    """The estimates and their limits, with ratios on the log scale."""
    values = table[["estimate", "low", "high"]].to_numpy(float)
    values[0] = np.log(values[0])
    return values


def _cells(found: np.ndarray, true: np.ndarray) -> list[str]:
    errors, root = found[..., 0] - true, np.sqrt(len(found))
    covered = (found[..., 1] <= true) & (true <= found[..., 2])
    return [
        text
        for error, hit in zip(errors.T, covered.T, strict=True)
        for text in (
            f"{error.mean():.3f} ({error.std() / root:.3f})",
            f"{hit.mean():.1%} ({100 * hit.std() / root:.1f})",
        )
    ]


def main(replicates: int = 400) -> None:
    """Tabulate each setting, and the naive comparison."""
    warnings.simplefilter("ignore", tada.TadaWarning)
    rows = []
    for anchored, kind in enumerate(("unanchored", "anchored")):
        found = collections.defaultdict(list)
        for seed in range(replicates):
            fits = {name: compare(bool(anchored), seed, **x) for name, x in SETTINGS.items()}
            found["naive"].append(figures(fits["no cap"].naive()))
            for name, fit in fits.items():
                found[name].append(figures(fit.effects()))
        rows += [[kind, k, *_cells(np.array(x), truth(bool(anchored)))] for k, x in found.items()]
    header = ["", "weights", "log HR: bias", "coverage", "restricted mean: bias", "coverage"]
    note = f"There are {replicates} replicates, with 200 resamples and a horizon of {HORIZON:g}."
    pages.publish("comparisons.md", "comparisons", f"{pages.table(header, rows)}\n\n{note}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
