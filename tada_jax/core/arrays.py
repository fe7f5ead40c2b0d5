"""Array building blocks that are quick on CPU and GPU alike."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, Int

_TILE = 16

LOG_ZERO = -1e4
"""Stands for log 0: its exponential is exactly 0, and arithmetic on it stays finite."""


def epsilon(like: Array) -> float:
    """The rounding unit of an array's dtype."""
    return float(jnp.finfo(like.dtype).eps)


def dot(left: Array, right: Array) -> Array:
    """A matrix product that a GPU may not round to fewer bits."""
    return jnp.matmul(left, right, precision=lax.Precision.HIGHEST)


def row_sum(values: Array) -> Array:
    """The sum along the last axis, as a product: XLA's fused CPU reductions are far slower."""
    rows = values.reshape(-1, values.shape[-1]) if values.ndim > 1 else values
    return dot(rows, jnp.ones(values.shape[-1], values.dtype)).reshape(values.shape[:-1])


def row_max(values: Array) -> Array:
    """The largest number along the last axis. Skipping NaN also averts a slow fused reduction."""
    return jnp.where(jnp.isnan(values), -jnp.inf, values).max(axis=-1)


def rough_log(values: Array) -> Array:
    """The logarithm of positive numbers to about 1e-7, for line searches. It has no derivative.

    XLA vectorises the float32 logarithm only, so that is applied to the mantissa.
    """
    values = lax.stop_gradient(values)
    if values.dtype != jnp.float64:
        return jnp.log(values)
    bits = lax.bitcast_convert_type(values, jnp.int64)
    mantissa = ((bits >> 29) & 0x7FFFFF | 0x3F800000).astype(jnp.int32)
    fraction = jnp.log(lax.bitcast_convert_type(mantissa, jnp.float32)).astype(values.dtype)
    return fraction + ((bits >> 52).astype(jnp.int32) - 1023) * np.log(2)


def divide(top: Array, bottom: Array) -> Array:
    """`top / bottom`, and 0 where `bottom` is not positive, with finite derivatives."""
    usable = bottom > 0
    return jnp.where(usable, top / jnp.where(usable, bottom, 1), 0)


def safe_log(values: Array) -> Array:
    """The logarithm, with `LOG_ZERO` where a value is not positive."""
    positive = values > 0
    return jnp.where(positive, jnp.log(jnp.where(positive, values, 1)), LOG_ZERO)


def take(values: Array, index: Array) -> Array:
    """`values[..., index]` for indices known to be in range."""
    return values.at[..., index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def pad_last(values: Array, before: int, after: int, fill: int | float = 0) -> Array:
    """Pad the last axis with a constant."""
    if before == after == 0:
        return values
    widths = [(0, 0, 0)] * (values.ndim - 1) + [(before, after, 0)]
    return lax.pad(values, np.asarray(fill, values.dtype), widths)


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


def weighted_sums(
    columns: Float[Array, "k rows"], weights: Float[Array, " rows"]
) -> tuple[Float[Array, " k"], Float[Array, "k k"]]:
    """The weighted sums of the vectors `columns[:, i]` and of their outer products."""
    k, rows = columns.shape
    if k > 8 or rows > 8192:
        return dot(weights, columns.T), dot(columns * weights[None], columns.T)
    # Resamples share these products, so a whole chunk needs one matrix product.
    products = (columns.T[:, :, None] * columns.T[:, None]).reshape(rows, k * k)
    sums = dot(weights, jnp.concatenate([columns.T, products], axis=1))
    return sums[:k], sums[k:].reshape(k, k)


def diagonal(matrix: Float[Array, "k k"]) -> Float[Array, " k"]:
    """The diagonal, as a strided slice, which batches better than a gather."""
    return matrix.ravel()[:: matrix.shape[0] + 1]


def barred(allowed: Array, like: Array) -> Array:
    """0 where allowed and infinity elsewhere. Adding it masks a lookup without a branch."""
    return jnp.where(allowed, 0, jnp.inf).astype(like.dtype)


def standardise(columns: Float[Array, "k rows"]) -> tuple[Float[Array, "k rows"], Array]:
    """Columns with mean 0 and variance 1, and the divisors used."""
    frozen = lax.stop_gradient(columns)
    # A constant's SD is rounding error, and dividing by it would make a covariate of noise.
    varies = jnp.ptp(frozen, axis=1) > 0
    scale = jnp.where(varies, frozen.std(axis=1), 1)
    centred = (columns - frozen.mean(axis=1, keepdims=True)) / scale[:, None]
    return jnp.where(varies[:, None], centred, 0), scale


def count_up_to(
    tables: Float[Array, "tables size"],
    table: Int[Array, " queries"],
    limit: Float[Array, " queries"],
) -> Int[Array, " queries"]:
    """For each query, how many entries of its sorted table are at most `limit`."""
    number, size = tables.shape
    depth = size.bit_length()
    flat = pad_last(tables, 1, (1 << depth) - size - 1, np.inf).ravel()
    origin = table << depth if number > 1 else jnp.zeros_like(table)

    # A rolled loop: unrolled, XLA fuses the levels into scalar code three times slower.
    def descend(probe: Any, half: Any) -> tuple[Any, None]:
        return probe + jnp.where(take(flat, probe) <= limit, half, -jnp.maximum(half, 1)), None

    if number == 1 and depth > 4:
        # The first levels are quicker as comparisons with a few entries that all queries share.
        depth -= 4
        marks = range(1 << depth, size + 1, 1 << depth)
        start = sum(jnp.where(flat[mark] <= limit, np.int32(1 << depth), 0) for mark in marks)
    else:
        start = origin
    halves = (1 << np.arange(depth, dtype=np.int32)[::-1]) >> 1
    position = lax.scan(descend, start + (1 << (depth - 1)), halves)[0]
    return jnp.minimum(position - origin, size)
