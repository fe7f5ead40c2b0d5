"""Which upper bounds of 0 hold at a convex loss's minimum, by an active-set Newton search."""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import epsilon
from tada_jax.numerics.newton import Loss, solve_linear

_MAX_EVALUATIONS = 400


class _Walk(NamedTuple):
    point: Array
    loss: Array
    step: Array
    decrement: Array
    length: Array
    evaluations: Array
    done: Array


def minimise_below_zero(
    model: Loss, start: Float[Array, " k"], bounded: Bool[Array, " k"], data: Any, tolerance: Any
) -> Float[Array, " k"]:
    """The minimiser with every `bounded` coordinate at most 0, until slopes are within `tolerance`.

    A coordinate that rests on its bound is exactly 0. The result has no derivative: for one, solve
    again without those coordinates.
    """
    start, data = lax.stop_gradient((start, data))
    eps, index = epsilon(start), jnp.arange(len(start))

    def advance(state: _Walk) -> _Walk:
        trial = state.point + state.length * state.step
        trial = jnp.where(bounded & (trial >= 8 * eps * state.point), 0, trial)
        local = model(trial, data)
        free = ~bounded | (trial < 0)
        residual = jnp.max(jnp.where(free, jnp.abs(local.gradient), 0))
        pull = jnp.where(free, 0, local.gradient)
        # One coordinate leaves its bound at a time, once the others have settled.
        leaves = pull.max() > jnp.maximum(tolerance, 1000 * (residual - tolerance))
        free = free | (leaves & (index == pull.argmax()))

        # Where columns are collinear, the ridge gives a long step that ends at the next bound.
        hessian = local.hessian + jnp.diag(bounded * local.magnitude * eps**0.5)
        gradient = free * local.gradient
        step = -solve_linear(hessian * jnp.outer(free, free), gradient, local.magnitude)
        room = jnp.where(bounded & (trial < 0) & (step > 0), -trial / step, 1).min()
        decrement, count = -jnp.sum(step * gradient), state.evaluations + 1
        done = (jnp.maximum(residual, pull.max()) <= tolerance) | local.hopeless

        noise = local.noise + 64 * eps * (jnp.abs(local.loss) + local.magnitude.sum())
        enough = local.loss <= state.loss - 0.25 * state.length * state.decrement + noise
        accept = enough & jnp.isfinite(local.loss + decrement)
        moved = _Walk(trial, local.loss, step, decrement, jnp.minimum(room, 1), count, done)
        shorter = state._replace(length=state.length / 3, evaluations=count)
        return jax.tree.map(functools.partial(jnp.where, accept), moved, shorter)

    def unfinished(state: _Walk) -> Array:
        return ~state.done & (state.evaluations < _MAX_EVALUATIONS)

    one, no = jnp.ones((), start.dtype), jnp.asarray(False)
    begin = _Walk(jnp.zeros_like(start), one * jnp.inf, start, one, one, jnp.int32(0), no)
    return lax.while_loop(unfinished, advance, begin).point
