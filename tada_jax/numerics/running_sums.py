"""Running sums, products and minima along the last axis."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from tada_jax.numerics.arrays import divide, dot, pad_last

_TILE = 16


@functools.partial(jax.jit, static_argnames=("reverse", "strict"))
def _running_sum(values: Array, reverse: bool, strict: bool) -> Array:
    # Triangular products over tiles: three times quicker than `cumsum` on CPU, and of
    # logarithmic depth, unlike a scan, so one form suits every back end.
    size = values.shape[-1]
    width = size if size <= 2 * _TILE else _TILE
    triangle = np.tri(width, k=-int(strict), dtype=values.dtype)
    matrix = jnp.asarray(triangle if reverse else triangle.T)
    if width == size:
        return dot(values.reshape(-1, width), matrix).reshape(values.shape)
    padded = pad_last(values, 0, -size % width)
    tiles = padded.reshape(*values.shape[:-1], -1, width)
    inner = dot(tiles.reshape(-1, width), matrix).reshape(tiles.shape)
    edge = 0 if reverse else -1
    totals = inner[..., edge] + tiles[..., edge] if strict else inner[..., edge]
    carried = _running_sum(totals, reverse, strict=True)
    return (inner + carried[..., None]).reshape(padded.shape)[..., :size]


def prefix_sum(values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
    """The sum of each entry and all before it."""
    return _running_sum(values, reverse=False, strict=False)


def suffix_sum(values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
    """The sum of each entry and all after it."""
    return _running_sum(values, reverse=True, strict=False)


@jax.custom_jvp
def running_product(factors: Array) -> Array:
    """The product of each factor and all before it. A factor of 0 must not move."""
    # Within tiles, masked products vectorise, and `cumprod` does not.
    size = factors.shape[-1]
    padded = pad_last(factors, 0, -size % _TILE, 1)
    tiles = padded.reshape(*factors.shape[:-1], -1, _TILE)
    place = lax.broadcasted_iota(jnp.int32, tiles.shape, tiles.ndim - 1)
    masked = (jnp.where(place >= j, tiles[..., j : j + 1], 1) for j in range(_TILE))
    inner = functools.reduce(jnp.multiply, masked)
    carried = lax.cumprod(pad_last(inner[..., :-1, -1], 1, 0, 1), axis=tiles.ndim - 2)
    return (inner * carried[..., None]).reshape(padded.shape)[..., :size]


@running_product.defjvp
def _running_product_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Far cheaper than JAX's own rule.
    (factors,), product = primals, running_product(*primals)
    return product, product * prefix_sum(tangents[0] * divide(jnp.ones_like(factors), factors))


def running_minimum(values: Float[Array, "lines rows"]) -> Float[Array, "lines rows"]:
    """The least of each entry and all before it, with the derivative of the entry picked."""
    fixed = lax.stop_gradient(values)
    rows = jnp.arange(values.shape[1], dtype=jnp.int32)[None]
    lowest = lax.cummax(jnp.where(fixed == lax.cummin(fixed, axis=1), rows, 0), axis=1)
    return jnp.take_along_axis(values, lowest, axis=1)
