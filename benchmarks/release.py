"""Time this checkout against a release, by turns, check that they agree, and update docs/speed.md.

Needs Linux, git and the `all` extra. Name parts to run only those, and keep the other rows:
`python -m benchmarks.release fit resample`. The part `grid` also compares the grid with tuned R.
"""

import argparse
import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import mean, median
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from benchmarks import pages
from benchmarks.baselines import TUNED_R, in_r, installed
from benchmarks.pages import SPEED, duration
from benchmarks.processes import Words, first_and_second, in_turns, job, tada_command, worker
from benchmarks.trees import Trees, release_and_now
from benchmarks.trials import RESAMPLES, gbsg2_command, resamples, scenario_one

RELEASE = "b2170cd"
TOLERANCE = 1e-7
MILLION = 1_000_000
GRID = ["simulate", "--study", "main"]
WORK = {
    "first fit": "First `tada fit`, GBSG2",
    "second fit": "Second `tada fit`",
    "model": "In Python, a second fit with other covariates and 10% fewer patients",
    "first report": "First `--report`",
    "second report": "Second `--report`",
    200: "A resample at n = 200, one core",
    1000: "A resample at n = 1,000, one core",
    30_000: "A resample at n = 30,000, one core",
    "million": "A million patients without resamples, two cores",
    "grid": "Main grid, two cores",
}


class Turn(NamedTuple):
    """One side's seconds for a piece of work, and the figures on which the sides must agree."""

    seconds: float
    figures: Any


Rows = Iterator[tuple[str, dict[str, list[Turn]]]]


def _alternate(sides: dict[str, Any], work: Callable[..., Any], turns: int, label: str) -> Any:
    """`work(side, turn)` for both sides, by turns."""
    return in_turns({k: functools.partial(work, side) for k, side in sides.items()}, turns, label)


def _commands(trees: Trees, turns: int, name: str, words: Words) -> Rows:
    def twice(tree: Path, _: int) -> list[Turn]:
        runs = first_and_second(words, tree)
        return [Turn(seconds, [x["log_hazard_ratio"], *x["interval"]]) for x, seconds in runs]

    found = _alternate(trees, twice, turns, name)
    for j, order in enumerate(("first", "second")):
        yield WORK[f"{order} {name}"], {side: [x[j] for x in runs] for side, runs in found.items()}


def fit(trees: Trees, turns: int = 3) -> Rows:
    """The command, with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as folder:
        yield from _commands(trees, turns, "fit", gbsg2_command(Path(folder)))


def model(trees: Trees, turns: int = 3) -> Rows:
    """A second model in one Python process."""

    def second(tree: Path, _: int) -> Turn:
        return Turn(**job("other_model", 2, tree))

    yield WORK["model"], _alternate(trees, second, turns, "model")


def report(trees: Trees, turns: int = 2) -> Rows:
    """The command with a report, with an empty cache and then a full one."""
    with tempfile.TemporaryDirectory() as folder:
        words = [*gbsg2_command(Path(folder)), "--report", Path(folder, "report.html")]
        yield from _commands(trees, turns, "report", words)


def _warm(trees: Trees, turns: int, cores: int, n: int, bootstrap: int) -> dict[str, list[Turn]]:
    """Seconds per resample, or per fit. Small trials differ most, so each turn has a new one."""

    def once(ask: Callable[..., Any], turn: int) -> Turn:
        found = ask("fit", n=n, bootstrap=bootstrap, seed=turn if n <= 200 else 0)
        return Turn(found["seconds"] / max(bootstrap, 1), found["figures"])

    with contextlib.ExitStack() as stack:
        workers = {side: stack.enter_context(worker(cores, tree)) for side, tree in trees.items()}
        return _alternate(workers, once, turns, f"{n:,} patients")


def resample(trees: Trees, turns: int = 15) -> Rows:
    """A warm resample on one core."""
    for n in (200, 1000, 30_000):
        yield WORK[n], _warm(trees, turns, 1, n, RESAMPLES[n])


def million(trees: Trees, turns: int = 15) -> Rows:
    """A warm fit of a million patients."""
    yield WORK["million"], _warm(trees, turns, 2, MILLION, 0)


def _grid_in_r() -> float:
    """Tuned R's seconds for 40 cells of 500 replicates, from a sample of each strategy's fits."""
    levels = 2.5, 3.3, 3.7, 4.3
    trials = [scenario_one(200, seed, level) for seed in range(2) for level in levels]
    both = sum(
        mean(in_r(TUNED_R, trial, resamples(200, 201), strategy)[0].seconds for trial in trials)
        for strategy in ("adjusted", "ignored")
    )
    return 40 * 500 * 201 * both


def grid(trees: Trees, turns: int = 1) -> Rows:
    """The whole main study, and beside it tuned R."""

    def once(tree: Path, _: int) -> Turn:
        with tempfile.TemporaryDirectory() as folder:
            _, seconds = tada_command([*GRID, "--out", folder], tree)
            rows = pd.read_parquet(Path(folder, "replicates.parquet"))
        rows = rows.sort_values(["scenario", "censoring", "method", "replicate"])
        return Turn(seconds, rows[["estimate", "low", "high"]].to_numpy())

    found = _alternate(trees, once, turns, "grid")
    yield WORK["grid"], found
    if installed(TUNED_R):
        ours = median(turn.seconds for turn in found["now"])
        row = pages.comparison("main grid: tuned R on one core, ours on two", _grid_in_r(), ours)
        pages.publish(SPEED, "grid", pages.comparisons([row]))


def _row(work: str, turns: dict[str, list[Turn]]) -> list[str]:
    """A row of the table, if the two sides agree. A figure may be missing from both."""
    then, now = (median(turn.seconds for turn in turns[side]) for side in ("release", "now"))
    old, new = (np.array([x.figures for x in turns[side]], float) for side in ("release", "now"))
    times = f"It took {duration(then)} in the release, and takes {duration(now)}."
    if old.shape != new.shape:
        raise SystemExit(f"{work}: the results have the shapes {old.shape}, {new.shape}. {times}")
    apart = ~np.isclose(old, new, rtol=0, atol=TOLERANCE, equal_nan=True)
    if apart.any():
        gap = np.abs(old - new)[apart].max()
        raise SystemExit(f"{work}: {apart.sum():,} figures differ, by up to {gap:g}. {times}")
    return [work, duration(then), duration(now), f"**{now / then:.2f}**"]


def _publish(commit: str, row: list[str]) -> None:
    """Put a row in the table. The other rows stay, unless they are against another commit."""
    caption, text = f"The release is `{commit}`.", pages.published(SPEED, "release")
    lines = text.splitlines() if text.endswith(caption) else []
    rows = {cells[0]: cells for cells in (line.strip("| ").split(" | ") for line in lines)}
    rows[row[0]] = row
    ordered = [rows[work] for work in WORK.values() if work in rows]
    table = pages.table(["work", "release", "now", "share"], ordered)
    pages.publish(SPEED, "release", f"{table}\n\n{caption}")


PARTS = {part.__name__: part for part in (fit, model, report, resample, million, grid)}


def main() -> None:
    """Run the parts that are named, or else all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--commit", default=RELEASE, help=f"the release (default: {RELEASE})")
    parser.add_argument("--turns", type=int, help="for each side, in place of a part's own number")
    asked = parser.parse_args()
    if unknown := [name for name in asked.parts if name not in PARTS]:
        parser.error(f"{unknown[0]} is not one of {', '.join(PARTS)}")
    if asked.turns is not None and asked.turns < 1:
        parser.error("--turns must be at least 1")
    options = {"turns": asked.turns} if asked.turns else {}
    with release_and_now(asked.commit) as trees:
        for name in asked.parts or PARTS:
            for work, turns in PARTS[name](trees, **options):
                _publish(asked.commit, _row(work, turns))


if __name__ == "__main__":
    main()
