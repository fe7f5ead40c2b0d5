"""The bootstrap: whole refits, vmapped over count vectors in chunks of bounded memory."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array

from tada_jax.core.estimator import Estimate, solve
from tada_jax.core.problem import Problem
from tada_jax.core.weighting import Coefficients, Weighting, cold_start
from tada_jax.inference.intervals import Limits
from tada_jax.inference.resampling import ORIGINAL, Plan, resampled
from tada_jax.runtime import Runtime

_KEPT_BYTES = {False: 256 << 20, True: 32 << 20}
"""Resampled curves, and risk sums, are kept up to these sizes and otherwise recomputed."""

Reader = Callable[[Any, Estimate], Array]
Progress = Callable[[int], None]


class Refits(NamedTuple):
    """A chunk of fits."""

    estimate: Estimate
    median: Array
    weighting: Any


@jax.jit
def refit(problem: Problem, plan: Plan, start: Coefficients, indices: Array) -> Refits:
    """Fit the resamples numbered in `indices`."""

    def one(index: Array) -> Refits:
        fit, weighting = solve(resampled(problem, plan, index), start)
        return Refits(fit, fit.median(), weighting)

    return jax.vmap(one)(indices)


@functools.partial(jax.jit, static_argnames="reader")
def _read(reader: Reader, argument: Any, fits: Estimate) -> Array:
    return jax.vmap(functools.partial(reader, argument))(fits)


def _without_sums(fits: Estimate) -> Estimate:
    return eqx.tree_at(lambda fit: fit._sums, fits, None, is_leaf=lambda node: node is None)


class Bootstrap:
    """The fit of a padded problem and of its resamples.

    The sample itself is the first lane of the first chunk, so one compiled program serves both.
    """

    def __init__(
        self, problem: Problem, plan: Plan, resamples: int, runtime: Runtime, lanes: int | None
    ) -> None:
        self.problem, self.plan, self.resamples, self.runtime = problem, plan, resamples, runtime
        self.lanes = lanes or (runtime.lanes(problem, resamples + 1) if resamples else 1)
        self._kept: dict[bool, list[Refits]] = {}
        self._start = cold_start(problem)
        with runtime.active():
            head = self._fit(ORIGINAL)
        self.estimate: Estimate
        self.weighting: Weighting
        self.estimate, _, self.weighting = jax.tree.map(lambda x: np.asarray(x)[0], head)
        self._start, self._head = self.weighting.coefficients, head._replace(weighting=None)

    def _fit(self, first: int) -> Refits:
        indices = np.arange(first, first + self.lanes, dtype=np.int32)
        return jax.block_until_ready(refit(self.problem, self.plan, self._start, indices))

    def _chunks(self, sums: bool, progress: Progress | None) -> Iterator[Refits]:
        if kept := self._kept.get(True) or self._kept.get(sums):
            yield from kept
            return
        firsts = range(ORIGINAL, self.resamples, self.lanes)
        size = self._head.estimate._curves.values.nbytes * len(firsts)
        sums = sums or 4 * size <= _KEPT_BYTES[True]
        keep, kept = (4 if sums else 1.5) * size <= _KEPT_BYTES[sums], []

        def work(first: int) -> Refits:
            fits = self._head if first == ORIGINAL else self._fit(first)
            return Refits(
                fits.estimate if sums else _without_sums(fits.estimate), fits.median, None
            )

        workers = min(len(firsts), self.runtime.workers(self.lanes * self.problem.time.shape[0]))
        for first, chunk in zip(firsts, self.runtime.spread(work, firsts, workers), strict=True):
            if keep:
                kept.append(chunk)
            if progress is not None:
                progress(min(first + self.lanes, self.resamples))
            yield chunk
        if keep:
            self._kept[sums] = kept

    def gather(
        self, pick: Callable[[Refits], Any], sums: bool = False, progress: Progress | None = None
    ) -> Any:
        """Join what `pick` takes from each chunk: the sample first, then each resample."""
        parts = [jax.tree.map(np.asarray, pick(chunk)) for chunk in self._chunks(sums, progress)]
        return jax.tree.map(lambda *some: np.concatenate(some)[: self.resamples + 1], *parts)

    def read(
        self, reader: Reader, argument: Any, sums: bool = False, log: bool = False
    ) -> tuple[np.ndarray, Limits]:
        """`reader(argument, estimate)` for the sample, and its percentile limits."""

        def pick(chunk: Refits) -> Array:
            with self.runtime.active():
                fits = chunk.estimate if sums else _without_sums(chunk.estimate)
                return _read(reader, argument, fits)

        values = self.gather(pick, sums)
        return values[0].astype(np.float64), Limits.percentile(values[1:], log)
