"""Parametric curves, fitted and read in blocks whose shapes are the same for every trial."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array

from tada_jax.inference.devices import Runtime, Size
from tada_jax.inference.programs import in_background, program
from tada_jax.numerics.effort import Effort
from tada_jax.numerics.nodes import NODES
from tada_jax.survival.parametric.base import Family
from tada_jax.survival.parametric.likelihood import Masses, fit_family

TIMES_AT_ONCE = 32
_EFFORT = Effort.SOME


class Peaks(NamedTuple):
    """For each search: the parameters, and the loss and its Hessian per unit weight of events."""

    theta: Any
    loss: Any
    hessian: Any
    converged: Any


@program("a distribution")
def _fit(family: Family, masses: Masses, starts: Array) -> Peaks:
    found = jax.vmap(fit_family, (None, Masses(None, 0, 0), 0))(family, masses, starts)
    return Peaks(found.point, found.loss, found.hessian, found.converged)


@program("a distribution's curves")
def _read(family: Family, theta: Array, u: Array) -> tuple[Array, Array]:
    return jax.vmap(family.log_curves)(theta, u)


def _lanes(runtime: Runtime, on_cpu: int) -> int:
    cpu = runtime.devices()[0].platform == "cpu"
    return on_cpu if cpu else min(64 * on_cpu, runtime.capacity(Size(NODES, 128)))


def _in_blocks(runtime: Runtime, work: Any, total: int, lanes: int) -> list[np.ndarray]:
    """Join the results of `work(rows)`. The last block repeats its last row."""

    def block(first: int) -> Any:
        return jax.device_get(work(np.minimum(np.arange(first, first + lanes), total - 1)))

    firsts = range(0, total, lanes)
    found = runtime.spread(block, firsts, min(-(-len(firsts) // 4), runtime.workers()))
    return [np.concatenate(parts)[:total] for parts in zip(*found, strict=True)]


def compile_ahead(runtime: Runtime, families: list[Family], arms: int) -> None:
    """Start on the fits' programs from the last, while the caller works from the first."""
    lanes = _lanes(runtime, 4)
    masses = Masses(np.zeros((arms, NODES)), *np.zeros((2, lanes, arms, NODES)))
    calls = [(x, masses, np.zeros((lanes, len(x.parameters) + arms - 1))) for x in families[::-1]]
    in_background(runtime, *((_fit, _EFFORT, *call) for call in calls))


def fit_each(runtime: Runtime, family: Family, masses: Masses, starts: np.ndarray) -> Peaks:
    """A search for each row of `starts` and of the masses' weights. Either may have one for all."""

    def work(rows: np.ndarray) -> Peaks:
        events, exits, own = (x[rows % len(x)] for x in (masses.events, masses.exits, starts))
        return _fit(_EFFORT, family, Masses(masses.log_time, events, exits), own)

    total = max(len(starts), len(masses.events))
    return Peaks(*_in_blocks(runtime, work, total, _lanes(runtime, 4)))


def log_curves(runtime: Runtime, family: Family, theta: np.ndarray, u: np.ndarray) -> np.ndarray:
    """log S and log h, of shape `(2, curves, times)`. Log times are shared, or a row per curve."""
    curves, times = len(theta), u.shape[-1]
    pieces = max(1, -(-times // TIMES_AT_ONCE))
    u = np.pad(np.atleast_2d(u), [(0, 0), (0, pieces * TIMES_AT_ONCE - times)])
    u = u.reshape(-1, TIMES_AT_ONCE)

    def work(rows: np.ndarray) -> tuple[Array, Array]:
        return _read(_EFFORT, family, theta[rows // pieces], u[rows % len(u)])

    found = _in_blocks(runtime, work, curves * pieces, _lanes(runtime, 256))
    return np.reshape(found, (2, curves, -1))[..., :times]
