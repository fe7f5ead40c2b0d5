"""Time tada-jax beside its peers, check that they agree, and update docs/speed.md.

Needs Linux and the `all` extra. R with survival, and `survival` from PyPI, are skipped if they are
missing. JAX uses a GPU if it finds one. Name parts to run only those:
`python -m benchmarks.speed resample large`. `benchmarks.release` times the main grid.
"""

import argparse
import os
import platform
import tempfile
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks import pages
from benchmarks.baselines import FORMULA_R, LIFELINES, PYPI, TUNED_R, in_r, installed
from benchmarks.pages import SPEED, comparison, comparisons, duration, memory
from benchmarks.peers import resample
from benchmarks.processes import first_and_second, in_turns, job, worker
from benchmarks.trials import gbsg2_command, gbsg2_for_peers, resamples, scenario_one

TURNS = 3
LARGE = 100_000, 1_000_000
ON_TWO_CORES = {
    "bootstrap": {"name": "fit", "n": 200, "bootstrap": 20_000},
    "grid": {"name": "cells", "replicates": 50},
}


def machine() -> None:
    """The hardware and the versions."""
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    processor = next((x.split(": ")[1] for x in lines if "model name" in x), platform.machine())
    versions = [f"Python {platform.python_version()}", f"JAX {version('jax')}"]
    versions += filter(None, map(installed, (LIFELINES, PYPI, TUNED_R)))
    text = (
        f"Measured on {len(os.sched_getaffinity(0))} cores ({processor}; JAX device: "
        f"{job('device')}), with {', '.join(versions[:-1])} and {versions[-1]}."
    )
    pages.publish(SPEED, "machine", text)


def _one_core_and_two(label: str, request: dict[str, Any]) -> list[str]:
    with worker(1) as one, worker(2) as two:
        sides = {1: lambda _: one(**request)["seconds"], 2: lambda _: two(**request)["seconds"]}
        times = in_turns(sides, TURNS, label)
    return comparison(f"{label}: one core, two cores", median(times[1]), median(times[2]))


def cores() -> None:
    """Two cores against one."""
    rows = [_one_core_and_two(*entry) for entry in ON_TWO_CORES.items()]
    pages.publish(SPEED, "cores", comparisons(rows))


def large() -> None:
    """Large trials without resamples, beside one plain `coxph`."""
    small, big = LARGE
    rows, warm = [], {}
    for n in LARGE:
        with worker(2) as ask:
            fits = [ask("fit", n=n, bootstrap=0) for _ in range(TURNS)]
            if n == small:
                slope = ask("gradient", n=n)
        warm[n] = median(fit["seconds"] for fit in fits)
        costs = duration(fits[0]["compile"]), memory(fits[-1]["megabytes"])
        rows.append([f"`transport`, {n:,} patients", duration(warm[n]), *costs])
    ratios = [comparison(f"{big:,} patients, {small:,} patients", warm[big], warm[small])]
    if installed(FORMULA_R):
        r, _ = in_r(FORMULA_R, scenario_one(big), np.ones((1, big)), "plain")
        name = f"one plain `coxph`, {big:,} patients"
        rows.append([name, duration(r.seconds), "", memory(r.megabytes)])
        ratios.append(comparison("plain `coxph`, our whole fit", r.seconds, warm[big]))
    rows.append([f"`estimate` alone, {small:,} patients", duration(slope["estimate"]), "", ""])
    name = f"`fit.gradient()`, {small:,} patients"
    rows.append([name, duration(slope["gradient"]), "", memory(slope["megabytes"])])
    ratios.append(comparison("gradient, `estimate` alone", slope["gradient"], slope["estimate"]))
    text = pages.table(["", "warm", "compile", "peak memory"], rows)
    pages.publish(SPEED, "large", f"{text}\n\n{comparisons(ratios)}")


def command() -> None:
    """`tada fit` on GBSG2 beside tuned R, as whole processes."""
    if not installed(TUNED_R):
        return
    trial = gbsg2_for_peers()
    counts = np.vstack([np.ones(len(trial)), resamples(len(trial), 200)])
    with tempfile.TemporaryDirectory() as folder:
        words = gbsg2_command(Path(folder))
        sides = {
            "R": lambda _: in_r(TUNED_R, trial, counts),
            "ours": lambda _: first_and_second(words),
        }
        turns = in_turns(sides, TURNS, "command")
    for (r, _), runs in zip(turns["R"], turns["ours"], strict=True):
        if not all(abs(result["log_hazard_ratio"] - r.values[0]) < 1e-6 for result, _ in runs):
            raise SystemExit("R disagrees on GBSG2.")
    theirs = median(seconds for _, seconds in turns["R"])
    first, second = (median(runs[j][1] for runs in turns["ours"]) for j in range(2))
    rows = [
        comparison("tuned R, our first run", theirs, first),
        comparison("tuned R, our second run", theirs, second),
    ]
    pages.publish(SPEED, "command", comparisons(rows))


def awkward() -> None:
    """Many covariates, and heavy censoring."""
    rows = []
    for covariates, intercept in ((3, 2.5), (50, 2.5), (3, 7.2)):
        own = job("awkward", covariates=covariates, intercept=intercept)
        times = duration(own["compile"]), duration(own["seconds"])
        rows.append([covariates, f"{own['censored']:.0%}", *times])
    header = ["covariates", "censored", "compile", "per resample"]
    pages.publish(SPEED, "awkward", pages.table(header, rows))


def float32() -> None:
    """The errors of single precision."""
    rows = [[name, f"{error:.0e}"] for name, error in job("single_precision", 2).items()]
    header = ["figure", "largest difference from float64"]
    pages.publish(SPEED, "float32", pages.table(header, rows))


PARTS = {x.__name__: x for x in (machine, resample, cores, large, command, awkward, float32)}


def main() -> None:
    """Run the parts that are named, or else all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    names = parser.parse_args().parts or PARTS
    if unknown := [name for name in names if name not in PARTS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(PARTS)}")
    for name in names:
        PARTS[name]()


if __name__ == "__main__":
    main()
