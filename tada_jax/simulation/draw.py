"""From a generator's samples to batches of problems, inside JAX."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.core.problem import Method, Problem, padded, restricted, unadjusted
from tada_jax.errors import OptionError
from tada_jax.inference.resampling import derive, key_words
from tada_jax.simulation.generate import Generator, Mechanism, Sample, parameters_of
from tada_jax.simulation.study import Cell


class Layout(NamedTuple):
    """What fixes the shapes of a cell's data. Cells with one layout share a program."""

    generator: Generator
    n: int
    target_n: int
    names: tuple[str, ...]
    moments: tuple[tuple[int, str], ...]
    survival: bool
    dropout_only: bool

    @classmethod
    def of(cls, cell: Cell) -> "Layout":
        """A cell's layout."""
        design, moments = cell.design, []
        for j, covariate in enumerate(design.covariates.values()):
            moments += [(j, "mean")] * bool(covariate.match)
            moments += [(j, "sd")] * (covariate.type == "normal" and covariate.match is True)
        return cls(
            cell.generator or Mechanism.of(design),
            design.n,
            design.target_n,
            tuple(design.covariates),
            tuple(moments),
            design.outcome is None,
            design.analysis.dropout_only,
        )


class Drawn(NamedTuple):
    """Each replicate's trial (with every covariate as a term), target, key and censoring rates."""

    trial: Problem
    target: Problem
    key: Array
    censored: Array


def _column(sample: Any, name: str, size: int, dtype: Any) -> Array:
    if not isinstance(sample, dict) or name not in sample or jnp.shape(sample[name]) != (size,):
        raise OptionError(
            f"The generator must return two dicts, the trial and the target, each with '{name}' "
            f"as an array of one value per patient (here {size})."
        )
    return jnp.asarray(sample[name]).astype(dtype)


def _problem(
    layout: Layout, sample: Sample, size: int, observed: bool, horizon: Array, dtype: Any
) -> Problem:
    def column(name: str) -> Array:
        return _column(sample, name, size, dtype)

    ones = jnp.ones(size, dtype)
    time = column("time") if layout.survival else 0 * ones
    event = column("event") if layout.survival and observed else ones
    dropout = column("dropout") if layout.dropout_only and observed else 1 - event
    order = jnp.argsort(time)
    time, event, dropout = restricted(
        time[order], event[order], dropout[order], horizon.astype(dtype)
    )
    terms = jnp.stack([column(name) for name in layout.names])[:, order]
    kinds, owners = (
        np.array([kind for _, kind in layout.moments]),
        np.array([j for j, _ in layout.moments], int),
    )
    mean_of = (owners[:, None] == owners) & (kinds[:, None] == "sd") & (kinds == "mean")
    problem = Problem(
        time=time,
        event=event,
        dropout=dropout,
        arm=column("arm")[order],
        counts=ones,
        weights=ones,
        row=order.astype(dtype),
        features=terms[owners],
        statistics=jnp.zeros(len(owners), dtype),
        mean_of=jnp.asarray(mean_of, dtype),
        censoring_terms=terms,
        caps={},
        response=None if layout.survival else column("response")[order],
        exposure=None if layout.survival else ones,
        method=Method(survival=layout.survival),
    )
    return padded(problem)


@functools.partial(jax.jit, static_argnames=("layout", "dtype"))
def draw(
    layout: Layout, dtype: str, given: Any, horizon: Array, path: Array, replicates: Array
) -> Drawn:
    """Draw the replicates numbered. `path` holds the seed's words and then the cell's.

    Data are drawn in float64 in either precision, so that both see the same trials.
    """

    def one(replicate: Array) -> Drawn:
        key = derive(path[:2], path[2], path[3], replicate)
        samples = layout.generator(jax.random.fold_in(key, 0), layout.n, layout.target_n, given)
        if not isinstance(samples, tuple | list) or len(samples) < 2:
            raise OptionError("The generator must return two dicts: the trial and the target.")
        trial = _problem(layout, samples[0], layout.n, True, horizon, dtype)
        target = _problem(layout, samples[1], layout.target_n, False, horizon, dtype)
        statistics = []
        for j, kind in layout.moments:
            values = _column(samples[-1], layout.names[j], layout.target_n, dtype)
            statistics.append(values.mean() if kind == "mean" else values.std(ddof=1))
        trial = dataclasses.replace(trial, statistics=jnp.array(statistics, dtype))
        arm = _column(samples[0], "arm", layout.n, dtype)
        lost = 1 - _column(samples[0], "event", layout.n, dtype) if layout.survival else 0 * arm
        censored = jnp.stack(
            [jnp.average(lost, weights=group) for group in (1 + 0 * arm, 1 - arm, arm)]
        )
        words = jax.random.key_data(jax.random.fold_in(key, 1))
        return Drawn(trial, unadjusted(target), words, censored)

    return jax.vmap(one)(replicates)


def draw_cell(cell: Cell, seed: int, replicates: np.ndarray, dtype: str) -> Drawn:
    """Draw replicates of a cell. Each depends on the seed, the cell and its own number alone."""
    design = cell.design
    given = design.parameters if cell.generator else parameters_of(design, cell.intercept)
    arrays = {name: np.asarray(value, float) for name, value in given.items()}
    path = np.concatenate([key_words(seed), key_words(cell.data_key)])
    horizon = np.float64(design.analysis.horizon or np.inf)
    return draw(Layout.of(cell), dtype, arrays, horizon, path, replicates.astype(np.uint32))
