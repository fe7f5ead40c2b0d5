"""Each patient's influence, from one backward pass, and the sandwich variance built on it."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tada_jax.estimators.estimate import solve_in_full
from tada_jax.estimators.problem import Problem, recounted, samples
from tada_jax.inference.programs import program
from tada_jax.measures.base import Measure
from tada_jax.numerics.effort import Effort


def effort(problem: Problem) -> Effort:
    """That of `backward`, which a summary calls for each of its measures and times."""
    return Effort.of(len(problem.time), 50)


@program("the influences")
def backward(problem: Problem, measure: Measure) -> tuple[Array, Array, Array]:
    """A measure, each patient's influence on it, and its gradient in the target's statistics.

    Influence is the derivative in a patient's count through every fitted weight, with the cap
    treated as a smooth quantile. It approximates the estimate less the estimate without them.
    A comparator's patients follow the trial's, and the target's come last.
    """

    def value(counts: list[Array], statistics: Array) -> Array:
        changed = dataclasses.replace(recounted(problem, counts), statistics=statistics)
        return measure(*solve_in_full(changed, smooth=True))

    def centred(slopes: Array, counts: Array) -> Array:
        return jnp.where(counts > 0, slopes - jnp.sum(counts * slopes) / counts.sum(), 0)

    counts = [sample.counts for sample in samples(problem)]
    result, (slopes, gradient) = jax.value_and_grad(value, (0, 1))(counts, problem.statistics)
    return result, jnp.concatenate(list(map(centred, slopes, counts))), gradient


def sandwich_error(influence: Any, gradient: Any, target_root: Any = None) -> Any:
    """The standard error from the influences, plus the target's share by the delta method."""
    variance = (influence**2).sum()
    if target_root is not None:
        variance = variance + ((gradient[:, None] * target_root).sum(axis=0) ** 2).sum()
    return variance**0.5
