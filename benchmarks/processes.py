"""Timing, and processes pinned to cores. Needs Linux."""

import contextlib
import functools
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

ROOT = Path(__file__).resolve().parents[1]
# -P keeps the working folder off the path, so that PYTHONPATH decides which tada_jax is imported.
PYTHON = (sys.executable, "-P")

K = TypeVar("K")
T = TypeVar("T")
Words = Sequence[str | Path]


def timed(work: Callable[..., T], *arguments: Any, **options: Any) -> tuple[T, float]:
    """The result of a call, and its seconds."""
    began = time.perf_counter()
    result = work(*arguments, **options)
    return result, time.perf_counter() - began


def in_turns(sides: Mapping[K, Callable[[int], T]], turns: int, label: str) -> dict[K, list[T]]:
    """Call each side with each turn's number. The order flips each turn, to cancel drift."""
    results: dict[K, list[T]] = {side: [] for side in sides}
    for turn in range(turns):
        print(f"{label}: turn {turn + 1} of {turns}", file=sys.stderr, flush=True)
        for side in reversed(results) if turn % 2 else results:
            results[side].append(sides[side](turn))
    return results


def peak_megabytes() -> float:
    """This process's peak resident memory."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


@functools.cache
def _pinning(cores: int) -> Words:
    allowed = sorted(os.sched_getaffinity(0))[:cores]
    if len(allowed) < cores:
        print(f"Figures for {cores} cores are measured on {len(allowed)}.", file=sys.stderr)
    return "taskset", "-c", ",".join(map(str, allowed))


def _environment(tree: Path, cache: str | Path) -> dict[str, str]:
    kept = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    path = [str(tree), str(ROOT), *filter(None, [kept.get("PYTHONPATH")])]
    return kept | {"PYTHONPATH": os.pathsep.join(path), "TADA_CACHE": str(cache)}


def run(
    command: Words,
    cores: int,
    tree: Path = ROOT,
    cache: str | Path = "off",
    folder: Path | None = None,
) -> str:
    """What a command prints, on the first few cores, with the `tada_jax` that is in `tree`."""
    environment = _environment(tree, cache)
    done = subprocess.run(
        [*_pinning(cores), *command], env=environment, cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr or f"{command} ended with status {done.returncode}.")
    return done.stdout


def tada_command(words: Words, tree: Path = ROOT, cache: str | Path = "off") -> tuple[str, float]:
    """What `tada` prints, and the seconds of its whole process on two cores."""
    return timed(run, [*PYTHON, "-m", "tada_jax", *words], 2, tree, cache)


def first_and_second(words: Words, tree: Path = ROOT) -> list[tuple[dict[str, Any], float]]:
    """The JSON and the seconds of a command with an empty cache, and again with that cache."""
    with tempfile.TemporaryDirectory() as cache:
        runs = [tada_command(words, tree, cache) for _ in range(2)]
    return [(json.loads(printed), seconds) for printed, seconds in runs]


def serve(functions: Mapping[str, Any]) -> None:
    """Answer a `worker`'s calls, a line of JSON for each, until it closes."""
    print("ready", flush=True)
    for line in sys.stdin:
        name, arguments = json.loads(line)
        with contextlib.redirect_stdout(sys.stderr):
            answer = functions[name](**arguments)
        print(json.dumps(answer), flush=True)


@contextlib.contextmanager
def worker(cores: int, tree: Path = ROOT, module: str = "jobs") -> Iterator[Callable[..., Any]]:
    """A function that calls a module's functions in one other process, without a disk cache.

    The module must `serve`. The process stays warm between calls, so several can take turns.
    """
    with subprocess.Popen(
        [*_pinning(cores), *PYTHON, "-m", f"benchmarks.{module}"],
        env=_environment(tree, "off"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:

        def ask(name: str, **arguments: Any) -> Any:
            print(json.dumps([name, arguments]), file=process.stdin, flush=True)
            if answer := process.stdout.readline():
                return json.loads(answer)
            raise SystemExit(f"The job {name} failed, with {arguments}.")

        process.stdout.readline()  # Its imports must not overlap another process's timing.
        yield ask


def job(name: str, cores: int = 1, tree: Path = ROOT, **arguments: Any) -> Any:
    """One job, in a process of its own."""
    with worker(cores, tree) as ask:
        return ask(name, **arguments)
