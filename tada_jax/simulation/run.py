"""Running a study: what is left to do, where it runs, and what is written."""

import contextlib
import tempfile
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pandas as pd

from tada_jax.checks import choice_problems, count_problems
from tada_jax.data.files import FilePath
from tada_jax.errors import OptionError, listed, optional, raise_all
from tada_jax.runtime import Runtime
from tada_jax.simulation import cluster, store
from tada_jax.simulation.draw import draw_cell
from tada_jax.simulation.fitting import Task, run_task
from tada_jax.simulation.outputs import write_results
from tada_jax.simulation.study import Cell, Study

_CHUNK_FITS = 10_000
_CHUNK_PATIENTS = 400_000


def _filtered(cells: list[Cell], **filters: Sequence[float] | float | None) -> list[Cell]:
    for label, given in filters.items():
        if given is not None:
            wanted, known = np.atleast_1d(given).tolist(), {cell.labels[label] for cell in cells}
            if unknown := [
                f"{x:g}" if isinstance(x, float) else x for x in wanted if x not in known
            ]:
                choices = listed(sorted(known - {None})) or "none"
                raise OptionError(f"The study has no {label} {listed(unknown)}. It has: {choices}.")
            cells = [cell for cell in cells if cell.labels[label] in wanted]
    return cells


def _described(cell: Cell, runtime: Runtime) -> dict[str, Any]:
    """A cell's entry in the manifest. A user's generator is known by what it draws."""
    entry = {"name": cell.name, "labels": cell.labels, "settings": cell.design.settings()}
    if cell.generator is None:
        return entry | {"intercept": cell.intercept}
    try:
        with Runtime(device=runtime.device).active():
            drawn = jax.device_get(draw_cell(cell, 0, np.arange(2), "float64"))
    except jax.errors.JAXTypeError as error:
        raise OptionError(
            "The generator cannot be traced by JAX. Write it with jax.numpy and jax.random, "
            f"without Python branches on random values. JAX says: {str(error).splitlines()[0]}"
        ) from error
    leaves = [np.asarray(leaf) for leaf in jax.tree.leaves((drawn.trial, drawn.target))]
    if (
        any(np.isnan(leaf).any() for leaf in leaves)
        or not np.isin(drawn.trial.arm + 2 * drawn.trial.event, range(4)).all()
    ):
        raise OptionError(
            "The generator gives NaN, or an arm or event that is not 0/1. Correct it."
        )
    parts = [
        (x.time, x.event, x.dropout, x.arm, x.censoring_terms, x.statistics, x.response)
        for x in drawn[:2]
    ]
    return entry | {
        "draws": [float(np.arctan(leaf).sum()) for leaf in map(np.asarray, jax.tree.leaves(parts))]
    }


def _chunk_size(
    cell: Cell, wanted: int | None, replicates: int, resamples: int, runtime: Runtime
) -> int:
    """About a second of work on a CPU, within a bound on the patients drawn at once."""
    patients = cell.design.n + cell.design.target_n
    fits = _CHUNK_FITS * (1 if runtime.devices()[0].platform == "cpu" else 10)
    usual = max(1, min(500, round(fits / (resamples + 1))))
    size = min(wanted or usual, replicates, max(1, _CHUNK_PATIENTS // patients))
    return size if wanted else -(-replicates // -(-replicates // size))


def _execute(
    tasks: Iterator[Task], runtime: Runtime, client: Any, workers: int
) -> Generator[tuple[Task, pd.DataFrame], None, None]:
    if client is None:
        yield from runtime.spread(lambda task: (task, run_task(task)), tasks, workers)
    else:
        with cluster.connected(client) as connection:
            yield from cluster.on_cluster(connection, tasks)


def simulate(
    study: str | Study = "main",
    *,
    out: FilePath | None = None,
    replicates: int | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    scenario: Sequence[float] | None = None,
    censoring: Sequence[float] | None = None,
    client: Any = None,
    workers: int | None = None,
    chunk_size: int | None = None,
    device: str | None = None,
    dtype: str = "float64",
    progress: Callable[[int, int], None] | None = None,
) -> pd.DataFrame:
    """Run a simulation study and return its summary, a row per cell and method.

    Results depend on the seed, the cell and the replicate alone.

    Args:
        study: `main`, `truncation`, `sample-size`, `abnormal`, `all`, or a `Study`.
        out: a folder for chunks, `summary.csv`, `replicates.parquet` and plots. The same call
            resumes in it, and more replicates extend it. `None` keeps nothing.
        replicates, bootstrap, seed: by default the study's own, or 500, 200 and 0.
        scenario, censoring: run only the cells with these labels.
        client: a Dask client, or a scheduler's address.
        workers: local threads. Default: one per core or accelerator.
        chunk_size: replicates per saved chunk.
        progress: called with the replicates done and their total.
    """
    study = study if isinstance(study, Study) else Study.paper(study)
    defaults = (study.replicates, study.bootstrap, study.seed)
    replicates, bootstrap, seed = (
        usual if given is None else given
        for given, usual in zip((replicates, bootstrap, seed), defaults, strict=True)
    )
    problems = count_problems("replicates", replicates, 1, 999_999_999)
    problems += count_problems("bootstrap", bootstrap, 0, 1_000_000) + count_problems(
        "seed", seed, 0, 2**63 - 1
    )
    problems += choice_problems("dtype", dtype, ("float64", "float32"))
    for name, value in {"workers": workers, "chunk_size": chunk_size}.items():
        problems += [] if value is None else count_problems(name, value, 1, 1_000_000)
    if client is not None and workers is not None:
        problems.append("workers counts local threads. With a scheduler, size the cluster instead.")
    raise_all(OptionError, problems)
    for module in ("pyarrow", "matplotlib"):
        optional(module, "simulate", "Simulation")

    every = study._cells
    cells, runtime = (
        _filtered(every, scenario=scenario, censoring=censoring),
        Runtime(dtype, device),
    )
    local = runtime if client is None else Runtime()
    workers = workers or local.workers(max(cell.design.n for cell in cells))
    design: dict[str, Any] = {"seed": int(seed), "bootstrap": int(bootstrap), "dtype": dtype}
    design["cells"] = [_described(cell, local) for cell in every]
    distinct, report = {cell.name: cell for cell in cells}, progress or (lambda done, total: None)

    with contextlib.ExitStack() as stack:
        folder = Path(out or stack.enter_context(tempfile.TemporaryDirectory())).expanduser()
        results = stack.enter_context(store.opened(folder, design))
        gaps = [
            (cell, *gap)
            for name, cell in distinct.items()
            for gap in results.gaps(name, replicates)
        ]
        total = len(distinct) * replicates
        done = total - sum(stop - start for _, start, stop in gaps)

        def tasks() -> Iterator[Task]:
            for cell, start, stop in gaps:
                size = _chunk_size(cell, chunk_size, replicates, bootstrap, local)
                for first in range(start, stop, size):
                    yield Task(
                        cell,
                        first,
                        min(first + size, stop),
                        size,
                        int(bootstrap),
                        int(seed),
                        runtime,
                    )

        report(done, total)
        with contextlib.closing(_execute(tasks(), runtime, client, workers)) as finished:
            for task, table in finished:
                results.save(task.cell.name, task.start, task.stop, table)
                done += task.stop - task.start
                report(done, total)
        summary, boxes = write_results(results, cells, replicates)
        if out is not None:
            from tada_jax.report.simulation import write_plots

            write_plots(summary, boxes, folder)
    return summary
