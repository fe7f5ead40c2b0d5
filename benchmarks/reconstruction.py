"""How closely `reconstruct` recovers real trials from their figures.

Usage: `python -m benchmarks.reconstruction`. It updates the manual.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from lifelines import datasets

import tada_jax as tada
from benchmarks import pages
from benchmarks.figures import clicked, log_hazard_ratio, number_at_risk

REPEATS = 5
GIVEN = {
    "numbers at risk and events": ("at_risk", "events"),
    "numbers at risk": ("at_risk",),
    "N and events": ("n", "events"),
    "N alone": ("n",),
}


def trials() -> Iterator[tuple[list[pd.DataFrame], float]]:
    """The two arms of each trial, and the step of its table."""
    gbsg2, _, _ = tada.example("gbsg2")
    actg175, _, columns = tada.example("actg175")
    for table, time, event, arm, step in (
        (gbsg2, "time", "cens", "horTh", 365),
        (actg175, columns["time"], columns["event"], columns["treatment"], 200),
        (datasets.load_lung(), "time", "status", "sex", 200),
        (datasets.load_rossi(), "week", "arrest", "fin", 10),
        (datasets.load_kidney_transplant(), "time", "death", "black_male", 500),
    ):
        patients = pd.DataFrame({"time": table[time], "event": table[event]})
        yield [part for _, part in patients.groupby(table[arm].to_numpy())], step


def errors(style: str, given: tuple[str, ...]) -> list[float]:
    """The mean and the worst error of the log HR, the mean share of events missed, the gap."""
    found, missed, gaps = [], [], []
    for number, (arms, step) in enumerate(trials()):
        for repeat in range(REPEATS):
            rng, rebuilt = np.random.default_rng([number, repeat]), []
            for arm in arms:
                figure = clicked(arm, np.arange(0, arm["time"].max(), step), rng, style)
                known = {"at_risk": figure.at_risk, "events": figure.events, "n": len(arm)}
                patients = tada.reconstruct(figure.curve, **{name: known[name] for name in given})
                if "at_risk" in given:
                    assert number_at_risk(patients, figure.at_risk["time"]).equals(figure.at_risk)
                missed.append(abs(patients["event"].sum() / figure.events - 1))
                gaps.append(patients.attrs["largest_gap"])
                rebuilt.append(patients)
            found.append(abs(log_hazard_ratio(*rebuilt) - log_hazard_ratio(*arms)))
    return [np.mean(found), np.max(found), np.mean(missed), np.mean(gaps)]


def main() -> None:
    """Tabulate the errors by what was clicked and what was published."""
    warnings.simplefilter("ignore", tada.TadaWarning)
    cases = [("corners", words) for words in GIVEN]
    cases += [(style, words) for style in ("feet", "grid") for words in list(GIVEN)[::3]]
    rows = []
    for style, words in cases:
        mean, worst, missed, gap = errors(style, GIVEN[words])
        rows.append([style, words, f"{mean:.4f}", f"{worst:.4f}", f"{missed:.1%}", f"{gap:.4f}"])
        print(*rows[-1], flush=True)
    header = ["clicked", "published", "mean error", "worst error", "events off by", "largest gap"]
    pages.publish("comparisons.md", "reconstruction", pages.table(header, rows))


if __name__ == "__main__":
    main()
