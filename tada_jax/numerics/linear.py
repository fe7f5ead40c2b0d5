"""Sums whose loops have a run-time length, as JAX primitives, so that reverse mode still works."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array


def linear_primitive(
    name: str,
    evaluate: Callable[..., Array],
    shape: Callable[..., tuple[int, ...]],
    changes: Callable[..., Sequence[Callable[[Array], Array]]],
    transposed: Callable[..., Array],
) -> Primitive:
    """A function that is linear in its first array. All have one leading axis of separate sums.

    Args:
        name: what JAX calls it.
        evaluate, shape: its value and its shape, from the arrays and the static parameters.
        changes: from the same, how its value follows a change in each array after the first.
        transposed: from a cotangent and the arrays after the first, the first one's cotangent.
    """
    primitive = Primitive(name)

    def jvp(primals: Any, tangents: Any, **static: Any) -> tuple[Array, Array]:
        rules = [lambda x: primitive.bind(x, *primals[1:], **static), *changes(*primals, **static)]
        moving = zip(rules, tangents, strict=False)
        parts = [rule(x) for rule, x in moving if not isinstance(x, ad.Zero)]
        result = primitive.bind(*primals, **static)
        return result, sum(parts[1:], parts[0]) if parts else jnp.zeros_like(result)

    def transpose(cotangent: Any, _: Any, *rest: Array, **static: Any) -> list[Any]:
        own = None if isinstance(cotangent, ad.Zero) else transposed(cotangent, *rest, **static)
        return [own, *[None] * len(rest)]

    def batch(lanes: Any, arrays: Any, axes: Any, **static: Any) -> tuple[Array, int | None]:
        if all(axis is None for axis in axes):
            return primitive.bind(*arrays, **static), None
        leading = [
            jnp.broadcast_to(x, (lanes.size, *x.shape))
            if axis is None
            else jnp.moveaxis(x, axis, 0)
            for x, axis in zip(arrays, axes, strict=True)
        ]
        merged = primitive.bind(*(x.reshape(-1, *x.shape[2:]) for x in leading), **static)
        return merged.reshape(lanes.size, -1, *merged.shape[1:]), 0

    primitive.def_impl(lambda *x, **static: jax.jit(lambda *x: evaluate(*x, **static))(*x))
    primitive.def_abstract_eval(
        lambda *x, **static: x[0].update(shape=shape(*x, **static), weak_type=False)
    )
    mlir.register_lowering(primitive, mlir.lower_fun(evaluate, multiple_results=False))
    ad.primitive_jvps[primitive] = jvp
    ad.primitive_transposes[primitive] = transpose
    batching.fancy_primitive_batchers[primitive] = batch
    return primitive
