"""Sums of `values[i] * exp(-rate[i] * hazard[k])` over i, at every k, in linear time.

Rates are grouped by binary exponent. In the group from c to 2c, a rate is c (3/2 + d) with
|d| ≤ 1/2, and with x = c * hazard,

    exp(-rate * hazard) = exp(-3x/2) Σ_p (-x d)^p / p!.

A group therefore enters only through its moments Σ values * d^p. Term p is at most 3^-p times a
Poisson probability, itself at most 1 / √(2πp), so P terms leave under 1.5 * 3^-P / √(2πP) of
Σ |values|, whatever the data. The terms' sizes sum to at most 1, so rounding is not amplified.

Only groups that hold a rate are visited, so the loop's length is known at run time alone. As a
JAX primitive it still has a reverse mode: its transpose and its derivatives are sums of the same
kind.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from tada_jax.numerics.arrays import dot
from tada_jax.numerics.linear import linear_primitive


def mean_decay(
    shares: Float[Array, "*each patients"],
    rates: Float[Array, "lines patients"],
    hazard: Float[Array, " rows"],
) -> Float[Array, "lines rows"]:
    """For each line of rates and each hazard, the sum of `shares * exp(-rates * hazard)`.

    The shares must sum to 1, and neither rates nor hazards may be negative.
    """
    hazards = jnp.broadcast_to(hazard, (len(rates), hazard.size))
    sums = _sums.bind(jnp.broadcast_to(shares, rates.shape), rates, hazards)
    # The shares' sum is 1 only to rounding. This gives exactly 1 and keeps the derivatives.
    return jnp.where(hazards == 0, 1 + (sums - lax.stop_gradient(sums)), sums)


def _power_of_two_under(numbers: Array) -> Array:
    """Each number without its mantissa: 0 stays 0, and NaN becomes infinity."""
    infinity = np.array(np.inf, numbers.dtype).view(f"int{8 * numbers.dtype.itemsize}")
    bits = lax.bitcast_convert_type(numbers, infinity.dtype)
    return lax.bitcast_convert_type(bits & infinity, numbers.dtype)


def _powers(base: Array, number: int) -> Array:
    """Powers 0 to `number - 1`, on a new middle axis."""
    return jnp.stack([base**power for power in range(number)], axis=1)


def _evaluate(values: Array, rate: Array, hazard: Array) -> Array:
    terms = 32 if rate.dtype == jnp.float64 else 16
    group = _power_of_two_under(rate)
    offset = jnp.where(group > 0, rate / group - 1.5, 0)
    group = jnp.where(values == 0, -1, group)
    # Every power is a product of one from each table, which is far less to hold and to read.
    coarse = values[:, None] * _powers(offset**8, terms // 8)
    fine = _powers(offset, 8).swapaxes(1, 2)
    scale = np.array([[(-1) ** p / math.factorial(p) for p in range(terms)]], rate.dtype)

    def add_group(state: tuple[Array, Array]) -> tuple[Array, Array]:
        unit, total = state
        own = jnp.where((group == unit)[:, None], coarse, 0)
        moments = dot(own, fine).reshape(-1, terms) * scale
        x = jnp.maximum(unit, 0) * hazard
        series = moments[:, -1:]
        for power in reversed(range(terms - 1)):
            series = series * x + moments[:, power : power + 1]
        # Far out, the group adds less than exp(-x), and the polynomial could overflow.
        part = jnp.where((x > 2 * terms) | (unit < 0), 0, jnp.exp(-1.5 * x) * series)
        return jnp.where(group < unit, group, -1).max(axis=1, keepdims=True), total + part

    begin = group.max(axis=1, keepdims=True), jnp.zeros_like(hazard)
    return lax.while_loop(lambda state: jnp.any(state[0] >= 0), add_group, begin)[1]


def _changes(values: Array, rate: Array, hazard: Array) -> list[Callable[[Array], Array]]:
    return [
        lambda change: -hazard * _sums.bind(values * change, rate, hazard),
        lambda change: -change * _sums.bind(values * rate, rate, hazard),
    ]


def _transposed(cotangent: Array, rate: Array, hazard: Array) -> Array:
    return _sums.bind(cotangent, hazard, rate)


_sums = linear_primitive("tada_decay_sums", _evaluate, lambda *x: x[2].shape, _changes, _transposed)
