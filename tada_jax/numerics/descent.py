"""Newton's method for a loss that need not be convex. It has no derivative."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tada_jax.numerics.arrays import dot
from tada_jax.numerics.lanes import until_done
from tada_jax.numerics.newton import invert

_MAX_EVALUATIONS = 120
_LONGEST = 0.5
"""The longest step, as the square root of the decrement."""


class Surface(NamedTuple):
    """A loss per observation near a point.

    Attributes:
        metric: a positive definite matrix that stands in where the Hessian is not one.
    """

    loss: Array
    gradient: Array
    hessian: Array
    metric: Array


class Descent(NamedTuple):
    """Where a search stands. At a minimum, the Hessian is positive definite."""

    point: Array
    loss: Array
    hessian: Array
    converged: Array
    step: Array
    decrement: Array
    length: Array
    evaluations: Array


def _advance(
    model: Callable[[Array, Any], Surface], state: Descent, data: Any
) -> tuple[Descent, Array]:
    trial = state.point + state.length * state.step
    here = model(trial, data)
    both = jnp.stack([here.hessian, here.metric])
    own, stand_in = jax.vmap(lambda x: invert(x, jnp.abs(jnp.diagonal(x))))(both)
    convex = jnp.all(jnp.diagonal(own) > 0)
    step = -dot(jnp.where(convex, own, stand_in), here.gradient)
    decrement, count = -jnp.sum(step * here.gradient), state.evaluations + 1
    noise = 1e-11 * (1 + jnp.abs(here.loss))
    enough = here.loss <= state.loss - 0.1 * state.length * state.decrement + noise
    accept = enough & jnp.isfinite(here.loss + decrement + here.hessian.sum())
    done = convex & (decrement < 1e-13)
    # A stand-in's steps can be far too short, so they grow while they succeed.
    length = jnp.where(convex, 1, jnp.maximum(2 * state.length, 1))
    length = jnp.minimum(length, _LONGEST / jnp.sqrt(jnp.abs(decrement)))
    point = trial + jnp.where(done, step, 0)
    moved = Descent(point, here.loss, here.hessian, done, step, decrement, length, count)
    shorter = state._replace(length=state.length / 3, evaluations=count)
    state = jax.tree.map(functools.partial(jnp.where, accept), moved, shorter)
    hopeful = jnp.isfinite(state.loss) & (state.length > 1e-8)
    return state, hopeful & ~state.converged & (count < _MAX_EVALUATIONS)


def descend(model: Callable[[Array, Any], Surface], start: Array, data: Any) -> Descent:
    """The local minimum of `model(point, data)` below `start`, in float64."""
    zero, still = jnp.zeros((), start.dtype), jnp.zeros_like(start)
    begin = Descent(
        start, zero + jnp.inf, jnp.outer(still, still), jnp.asarray(False), still, zero, zero + 1,
        jnp.int32(0),
    )  # fmt: skip
    return until_done(functools.partial(_advance, model), begin, data)
