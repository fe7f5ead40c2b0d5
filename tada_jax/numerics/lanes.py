"""Loops in which a lane pays for its own turns alone.

Under `vmap`, a loop repeats every lane until the slowest is done. On a CPU, these loops take a few
lanes at a time instead, which also keeps their arrays in the cache.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap
from jax.custom_derivatives import SymbolicZero
from jaxtyping import Array

from tada_jax.numerics.arrays import pick

_State = TypeVar("_State")

_CACHED_ROWS = 4200
"""Rows times lanes whose working arrays stay in a core's cache."""


def lanes_in_cache(rows: int) -> int:
    """How many fits of so many rows a core works on at once."""
    # A dozen lanes are worth leaving the cache for, since each step has a fixed cost.
    return max(1, min(128, _CACHED_ROWS // rows), min(12, 3 * _CACHED_ROWS // rows))


def is_wide(lanes: int, rows: int) -> bool:
    """Whether there are enough lanes to take a few at a time."""
    return lanes >= 4 * lanes_in_cache(rows) > 4


def _rows(data: Any) -> int:
    return max(leaf.shape[-1] for leaf in jax.tree.leaves(data) if leaf.ndim)


def _axes(batched: Any) -> Any:
    return jax.tree.map(lambda mapped: 0 if mapped else None, tuple(batched))


def _on_cpu(cpu: Callable[..., Any], elsewhere: Callable[..., Any], *arguments: Any) -> Any:
    return lax.platform_dependent(*arguments, cpu=cpu, default=elsewhere)


def _in_turns(
    advance: Callable[[Any, Array], tuple[Any, Array]], width: int, begin: Any, needed: Array
) -> Any:
    """Repeat `advance(states, lanes)` in `width` places. A finished lane yields to the next."""
    size, earlier = len(needed), np.tri(width, dtype=np.float32)

    def turn(carried: tuple[Any, Array]) -> tuple[Any, Array]:
        states, lanes = carried
        read = jnp.minimum(lanes, size - 1)
        moved, again = advance(jax.tree.map(lambda x: pick(x, read), states), read)
        real = (lanes < size) & pick(needed, read)

        def put(whole: Array, some: Array) -> Array:
            place = whole.at[jnp.where(real, lanes, size)]
            return place.set(some, mode="drop", wrap_negative_indices=False)

        leaving = jnp.dot(earlier, (~(again & real)).astype(np.float32)).astype(jnp.int32)
        return jax.tree.map(put, states, moved), jnp.where(
            again & real, lanes, lanes.max() + leaving
        )

    start = (begin, jnp.arange(width, dtype=jnp.int32))
    return lax.while_loop(lambda carried: carried[1].min() < size, turn, start)[0]


def _packing(like: Any) -> tuple[Callable[[Any], Any], Callable[[Any], Any]]:
    """To and from a state whose short leaves are one vector: each array costs a step per turn."""
    leaves, structure = jax.tree.flatten(like)
    dtype = jnp.result_type(*leaves)
    short = [i for i, leaf in enumerate(leaves) if leaf.size <= 16]
    ends = np.cumsum([leaves[i].size for i in short])

    def pack(state: Any) -> Any:
        parts = jax.tree.leaves(state)
        vector = jnp.concatenate([parts[i].astype(dtype).ravel() for i in short])
        return vector, [part for i, part in enumerate(parts) if i not in short]

    def unpack(packed: Any) -> Any:
        vector, parts = packed[0], list(packed[1])
        for i, end in zip(short, ends, strict=True):
            part = vector[end - leaves[i].size : end]
            parts.insert(i, part.reshape(leaves[i].shape).astype(leaves[i].dtype))
        return jax.tree.unflatten(structure, parts)

    return pack, unpack


def until_done(
    advance: Callable[[_State, Any], tuple[_State, Array]],
    begin: _State,
    data: Any,
    needed: Any = True,
) -> _State:
    """`while needed: state, needed = advance(state, data)`.

    It has no derivative, and `advance` must not close over arrays.
    """
    rows, (pack, unpack) = _rows(data), _packing(begin)

    @jax.jit
    def turn(packed: Any, data: Any) -> tuple[Any, Array]:
        state, again = advance(unpack(packed), data)
        return pack(state), again

    def plain(begin: Any, needed: Any, data: Any) -> Any:
        return lax.while_loop(lambda x: x[1], lambda x: turn(x[0], data), (begin, needed))[0]

    loop = custom_vmap(plain)

    @loop.def_vmap
    def _(size: int, batched: Any, *arguments: Any) -> tuple[Any, Any]:
        axes = _axes(batched)
        together = jax.vmap(plain, axes, axis_size=size)

        def queued(begin: Any, needed: Any, data: Any) -> Any:
            def some(states: Any, lanes: Array) -> Any:
                own = jax.tree.map(lambda x, on: pick(x, lanes) if on else x, data, batched[2])
                return jax.vmap(turn, (0, axes[2]))(states, own)

            every = jax.vmap(lambda *x: x, axes[:2], axis_size=size)(begin, needed)
            return _in_turns(some, lanes_in_cache(rows), *every)

        found = (
            _on_cpu(queued, together, *arguments) if is_wide(size, rows) else together(*arguments)
        )
        return found, jax.tree.map(lambda _: True, found)

    return unpack(loop(pack(begin), jnp.asarray(needed), data))


def when_wide(
    usual: Callable[[Any], Any], wide: Callable[[Any, Any, Callable[[], Any]], Any], data: Any
) -> Any:
    """`usual(data)`, which gives the derivatives too. Many lanes on a CPU may take another way.

    That is `wide(data, batched, otherwise)`. Leaves that are `batched` have the lanes on their
    first axis, as the results must, and `otherwise()` is the usual way.
    """
    usual, rows = jax.jit(usual), _rows(data)
    either = custom_vmap(usual)

    @either.def_vmap
    def _(size: int, batched: Any, data: Any) -> tuple[Any, Any]:
        together = jax.vmap(usual, _axes(batched), axis_size=size)
        if is_wide(size, rows):
            found = _on_cpu(lambda x: wide(x, batched[0], lambda: together(x)), together, data)
        else:
            found = together(data)
        return found, jax.tree.map(lambda _: True, found)

    def derivative(primals: Any, tangents: Any) -> Any:
        leaves, structure = jax.tree.flatten(primals[0])
        changes = dict(enumerate(jax.tree.leaves(tangents[0])))
        changes = {i: x for i, x in changes.items() if not isinstance(x, SymbolicZero)}

        def of(moving: dict[int, Array]) -> Any:
            return usual(
                jax.tree.unflatten(structure, [moving.get(i, x) for i, x in enumerate(leaves)])
            )

        return jax.jvp(of, ({i: leaves[i] for i in changes},), (changes,))

    function = jax.custom_jvp(lambda data: either(data))
    function.defjvp(derivative, symbolic_zeros=True)
    return function(data)


def in_groups(function: Callable[..., Array], effort: Array, *arrays: Array) -> Array:
    """`function` of arrays with a leading lane axis, for lanes of similar `effort` at a time."""
    size, width = len(effort), lanes_in_cache(arrays[0].shape[-1])
    if not is_wide(size, arrays[0].shape[-1]):
        return function(*arrays)

    def grouped(effort: Array, *arrays: Array) -> Array:
        groups = round(size / width)
        places = np.maximum(np.arange(-(-size % groups), size), 0).reshape(groups, -1)
        order = jnp.argsort(effort).astype(jnp.int32)[places]

        def group(results: Array, lanes: Array) -> tuple[Array, None]:
            found = function(*(pick(x, lanes) for x in arrays))
            return results.at[lanes].set(found, mode="promise_in_bounds"), None

        like = jax.eval_shape(function, *arrays)
        return lax.scan(group, jnp.zeros(like.shape, like.dtype), order)[0]

    return _on_cpu(grouped, lambda _, *x: function(*x), effort, *arrays)
