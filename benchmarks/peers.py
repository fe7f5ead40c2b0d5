"""One resample on one core, in tada-jax and in its peers: the table and the figure."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks import pages
from benchmarks.baselines import FORMULA_R, LIFELINES, PYPI, REFERENCE, TUNED_R, Timed, installed
from benchmarks.processes import in_turns, worker
from benchmarks.trials import RESAMPLES

OURS = "tada-jax"
MARKERS = {OURS: "o", PYPI: "P", TUNED_R: "s", FORMULA_R: "X", LIFELINES: "D", REFERENCE: "^"}
TURNS = {200: 3, 1000: 3, 3000: 1, 30_000: 1}
# By the number of patients, each engine's fits in a turn. The others need too much time or memory.
FITS = {
    200: {PYPI: 500, TUNED_R: 500, FORMULA_R: 20, LIFELINES: 6, REFERENCE: 50},
    1000: {PYPI: 200, TUNED_R: 100, FORMULA_R: 1, LIFELINES: 1, REFERENCE: 5},
    3000: {PYPI: 50, TUNED_R: 20, FORMULA_R: 1, REFERENCE: 1},
    30_000: {PYPI: 1, TUNED_R: 1},
}
CHECKED = 20  # The most resamples on which the answers are compared.


def _turn(ask: Callable[..., Any], n: int, engine: str, seed: int) -> Any:
    if engine == OURS:
        return ask("fit", n=n, bootstrap=RESAMPLES[n], seed=seed)
    return Timed(*ask("on_scenario_one", engine=engine, n=n, fits=FITS[n][engine], seed=seed))


def _measure(n: int) -> tuple[dict[str, list[Any]], list[float]]:
    """Every engine's turns, each on a new trial, and our answers on the first trial."""
    with contextlib.ExitStack() as stack:
        workers = {OURS: stack.enter_context(worker(1))}
        for engine in filter(installed, FITS[n]):
            workers[engine] = stack.enter_context(worker(1, module="baselines"))
        sides = {name: functools.partial(_turn, ask, n, name) for name, ask in workers.items()}
        turns = in_turns(sides, TURNS[n], f"{n:,} patients")
        return turns, workers[OURS]("estimates", n=n, fits=min(CHECKED, max(FITS[n].values())))


def _rows(n: int) -> tuple[list[list[str]], dict[str, float]]:
    """The table's rows for one size, quickest peer first, and each engine's seconds."""
    peers, answers = _measure(n)
    ours = peers.pop(OURS)
    seconds = {OURS: np.median([turn["seconds"] for turn in ours]) / RESAMPLES[n]}
    seconds |= {name: np.median([turn.seconds for turn in turns]) for name, turns in peers.items()}
    ranked = sorted(peers, key=seconds.get)
    fastest = next((name for name in ranked if name != REFERENCE), None)
    costs = pages.duration(ours[0]["compile"]), pages.memory(ours[-1]["megabytes"])
    rows = [[f"{n:,}", OURS, pages.duration(seconds[OURS]), "", *costs, ""]]
    for name in ranked:
        gap = np.max([abs(a - b) for a, b in zip(peers[name][0].values, answers, strict=False)])
        if not gap < 1e-6:
            raise SystemExit(f"{name} disagrees by {gap:g} at n = {n}.")
        cells = [name, pages.duration(seconds[name]), pages.factor(seconds[name] / seconds[OURS])]
        if name == fastest:
            cells = [f"**{cell}**" for cell in (f"{name} (fastest peer)", *cells[1:])]
        megabytes = max(turn.megabytes for turn in peers[name])
        rows.append([f"{n:,}", *cells, "", pages.memory(megabytes), f"{gap:.0e}"])
    return rows, seconds


def _draw(seconds: dict[int, dict[str, float]]) -> None:
    figure = Figure((6.4, 4.2), layout="constrained")
    ax = figure.subplots()
    for engine, marker in MARKERS.items():
        if points := {n: found[engine] for n, found in seconds.items() if engine in found}:
            ax.loglog(list(points), list(points.values()), marker=marker, label=engine)
    ax.set(xlabel="Patients", ylabel="Seconds per resample, one core")
    ax.grid(color="0.9")
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    figure.savefig(pages.DOCS / "figures" / "speed.png", dpi=110)


def resample() -> None:
    """One resample on one core, by engine and size."""
    rows, seconds = [], {}
    for n in TURNS:
        more, seconds[n] = _rows(n)
        rows += more
    header = ["patients", "engine", "per resample", "over ours", "compile", "peak memory"]
    pages.publish(pages.SPEED, "resample", pages.table([*header, "log HR differs by"], rows))
    _draw(seconds)
