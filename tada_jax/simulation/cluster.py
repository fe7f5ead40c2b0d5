"""Running tasks on Dask. Workers return their rows, so they need no shared disk."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import pandas as pd

from tada_jax.errors import OptionError, StoreError, optional
from tada_jax.simulation.fitting import Task, run_task


def _on_worker(task: Task) -> pd.DataFrame:
    with task.runtime.active():
        return run_task(task)


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """A client as given, or one connected to an address for the length of the run."""
    if not isinstance(client, str):
        yield client
        return
    distributed = optional("distributed", "dask", "A scheduler")
    try:
        connection = distributed.Client(client, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OptionError(
            f"No Dask scheduler answers at '{client}'. Start one with `dask scheduler`, and give "
            "the address that it prints."
        ) from error
    with connection:
        yield connection


def on_cluster(client: Any, tasks: Iterator[Task]) -> Iterator[tuple[Task, pd.DataFrame]]:
    """Results as they finish, with a few tasks queued per thread. Dask reruns a dead worker's."""
    distributed = optional("distributed", "dask", "A scheduler")
    running: dict[Any, Task] = {}
    finished = distributed.as_completed(loop=client.loop)

    def top_up() -> None:
        # Asked each time, since a batch queue starts and stops workers as it goes.
        room = max(8, 3 * sum(client.nthreads().values())) - len(running)
        for task in itertools.islice(tasks, max(room, 0)):
            future = client.submit(_on_worker, task, pure=False)
            running[future] = task
            finished.add(future)

    try:
        top_up()
        for future in finished:
            yield running.pop(future), future.result()
            top_up()
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        raise StoreError(
            f"The cluster lost a task ({type(error).__name__}). Check the workers' logs and "
            "memory; finished chunks are saved, and the same command resumes."
        ) from error
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(running))
