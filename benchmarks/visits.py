"""Censoring that follows a marker: bias and coverage, and time and memory as the trial grows.

Usage: `python -m benchmarks.visits [study] [scaling]`. It updates the manual.
"""

import sys
import warnings
from typing import Any

import numpy as np

import tada_jax as tada
from benchmarks import pages, processes

PAGE = "visits.md"
DESIGN: dict[str, Any] = {
    "n": 500,
    "target_n": 5000,
    "follow_up": 3,
    "covariates": {"x": {"type": "normal", "source": {}, "target": {"mean": 0.3}, "match": "mean"}},
    "event": {"scale": 0.25, "treatment": -0.4, "coefficients": {"x": 0.3}},
    "censoring": {"scale": 0.25, "treatment": -3, "coefficients": {"x": 0.2}},
    "marker": {"visits": 10, "interval": 0.3, "sd": 0.7, "event": 1.0, "censoring": 0.7},
}
"""Mostly the controls leave, and mostly once they are worse: as if they switched."""
SETTINGS = {
    "no cap": {"truncate": 1},
    "no cap, sandwich": {"truncate": 1, "variance": "sandwich"},
    "default cap, sandwich": {"variance": "sandwich"},
}
WEIGHTS = {"adjusted": "baseline only", "visits": "visits"}


def study(replicates: int = 500) -> None:
    """Both kinds of weights, on the same trials."""
    rows = []
    for name, options in SETTINGS.items():
        design = tada.Study(**DESIGN, analysis={"methods": list(WEIGHTS)} | options)
        for x in tada.simulate(design, replicates=replicates).itertuples():
            bias = f"{x.log_bias:.3f} ({x.log_bias_mcse:.3f})"
            covered = f"{x.coverage:.1%} ({100 * x.coverage_mcse:.1f})"
            rows.append([WEIGHTS[x.method], name, bias, f"{x.log_rmse:.3f}", covered])
    header = ["censoring weights", "setting", "bias of the log HR", "RMSE", "coverage"]
    note = f"There are {replicates} replicates, with Monte Carlo SEs in brackets."
    pages.publish(PAGE, "study", f"{pages.table(header, sorted(rows))}\n\n{note}")


def scaling(turns: int = 3) -> None:
    """A process for each size and number of resamples. Later calls are taken by turns."""
    rows = []
    for resamples in (0, 10):
        with (
            processes.worker(2) as small,
            processes.worker(2) as large,
        ):
            sides = {
                n: lambda _, ask=ask, n=n, count=resamples: ask("with_visits", n=n, resamples=count)
                for n, ask in ((100_000, large), (10_000, small))
            }
            found = np.array(list(processes.in_turns(sides, turns + 1, "Visits").values()))
        peak, seconds = pages.memory(found[0, :, 1].max()), found[..., 0]
        for words, both in (("first call", seconds[:, 0]), ("later", seconds[:, 1:].min(axis=1))):
            rows.append([*pages.comparison(f"{resamples} resamples, {words}", *both), peak])
    header = ["", "100,000 patients; 10,000", "ratio", "peak memory"]
    pages.publish(PAGE, "scaling", pages.table(header, rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", tada.TadaWarning)
    for part in (scaling, study):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
