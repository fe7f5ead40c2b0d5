"""Each patient's influence, from one backward pass, and the sandwich variance built on it."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.core.estimator import solve
from tada_jax.core.measures import Measure
from tada_jax.core.problem import Problem


@jax.jit
def backward(problem: Problem, measure: Measure) -> tuple[Array, Array, Array]:
    """A measure, each patient's influence on it, and its gradient in the target's statistics.

    Influence is the derivative in a patient's count through every fitted weight, with the cap
    treated as a smooth quantile. It approximates the estimate less the estimate without them.
    """

    def value(counts: Array, statistics: Array) -> Array:
        changed = dataclasses.replace(problem, counts=counts, statistics=statistics)
        return measure(solve(changed, smooth=True)[0])

    result, (slopes, gradient) = jax.value_and_grad(value, (0, 1))(
        problem.counts, problem.statistics
    )
    mean = jnp.sum(problem.counts * slopes) / problem.counts.sum()
    return result, jnp.where(problem.counts > 0, slopes - mean, 0), gradient


def sandwich_error(
    influence: np.ndarray, gradient: np.ndarray, target_root: np.ndarray | None
) -> float:
    """The standard error from the influences, plus the target's share by the delta method."""
    variance = np.sum(np.asarray(influence, np.float64) ** 2)
    if target_root is not None:
        variance += np.sum((np.asarray(gradient) @ target_root) ** 2)
    return float(np.sqrt(variance))
