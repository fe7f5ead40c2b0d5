"""Sums of `exp(hazard[k] * rate[i])` over patients or over times, in linear time.

Expanding the exponential turns a patients-by-times matrix into a few running sums. The number
of terms is chosen at run time from the Poisson tail, so the relative error is bounded for any
data. Arrays here have one leading batch axis.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from tada_jax.core.arrays import divide, prefix_sum, suffix_sum, take


class _Pass(NamedTuple):
    """Patients whose powers cannot overflow on one common scale."""

    member: Array
    rate: Array
    hazard: Array
    terms: Array


def _terms_needed(exponent: Array) -> Array:
    """The smallest number of terms whose Poisson tail at `exponent` is below the tolerance."""
    log_tolerance = -31.0 if exponent.dtype == jnp.float64 else -16.0
    log_exponent = jnp.log(exponent)

    def too_few(state: tuple[Array, Array]) -> Array:
        terms, log_next = state
        return (terms <= exponent) | (log_next > log_tolerance)

    def add(state: tuple[Array, Array]) -> tuple[Array, Array]:
        terms, log_next = state
        return terms + 1, log_next + log_exponent - jnp.log(terms + 1)

    return lax.while_loop(too_few, add, (jnp.ones_like(exponent), log_exponent - exponent))[0]


def _cells(hazard: Array, arm: Array, stop: Array) -> Array:
    """Where each patient's last row lies in the flattened batch of hazard tables."""
    batch, arms, rows = hazard.shape
    origin = jnp.arange(batch, dtype=jnp.int32)[:, None] * (arms * rows)
    return origin + arm * rows + jnp.maximum(stop - 1, 0)


def _in_passes(
    rate: Array,
    hazard: Array,
    cells: Array,
    stop: Array,
    total: Array,
    add: Callable[[Array, _Pass], Array],
) -> Array:
    # One pass serves unless the rates span hundreds of orders of magnitude.
    limit = 600.0 if rate.dtype == jnp.float64 else 60.0
    last = take(hazard.ravel(), cells)
    exponent = jnp.where(stop > 0, last * rate, 0)
    usable = jnp.all(exponent <= limit, axis=1, keepdims=True)

    def next_pass(state: tuple[Array, Array]) -> tuple[Array, Array]:
        pending, total = state
        unit = jnp.max(jnp.where(pending, last, 0), axis=1, keepdims=True)
        member = pending & ((rate * unit <= limit) | (last == unit))
        scaled = jnp.minimum(divide(hazard, unit[:, :, None]), 1)
        terms = _terms_needed(jnp.max(jnp.where(member, exponent, 0)))
        work = _Pass(member, jnp.where(member, rate * unit, 0), scaled, terms)
        return pending & ~member, add(total, work)

    pending = (stop > 0) & usable & (last >= 0)
    total = lax.while_loop(lambda state: state[0].any(), next_pass, (pending, total))[1]
    return jnp.where(usable.reshape((-1,) + (1,) * (total.ndim - 1)), total, jnp.nan)


def _expand(work: _Pass, term: Array, power: Array, total: Array, product: Callable) -> Array:
    def add_term(state: tuple[Array, ...]) -> tuple[Array, ...]:
        order, term, power, total = state
        following = term * work.rate * (1 / order)
        return order + 1, following, power * work.hazard, total + product(term, power)

    begin = (jnp.ones_like(work.terms), term, power, total)
    return lax.while_loop(lambda state: state[0] <= work.terms, add_term, begin)[3]


def over_patients(
    values: Float[Array, "batch patients"],
    rate: Float[Array, "batch patients"],
    hazard: Float[Array, "batch arms rows"],
    arm: Int[Array, "batch patients"],
    stop: Int[Array, "batch patients"],
) -> Float[Array, "batch arms rows"]:
    """At row k of each arm, the sum of `values * exp(hazard[k] * rate)` where `k < stop`."""
    cells = _cells(hazard, arm, stop)

    def product(term: Array, power: Array) -> Array:
        slots = jnp.zeros(hazard.size, hazard.dtype).at[cells.ravel()]
        placed = slots.add(term.ravel(), mode="promise_in_bounds", wrap_negative_indices=False)
        return power * suffix_sum(placed.reshape(hazard.shape))

    def add(total: Array, work: _Pass) -> Array:
        term = jnp.where(work.member, values, 0)
        return _expand(work, term, jnp.ones_like(hazard), total, product)

    return _in_passes(rate, hazard, cells, stop, jnp.zeros_like(hazard), add)


def over_times(
    values: Float[Array, "batch arms rows"],
    rate: Float[Array, "batch patients"],
    hazard: Float[Array, "batch arms rows"],
    arm: Int[Array, "batch patients"],
    stop: Int[Array, "batch patients"],
) -> Float[Array, "batch patients"]:
    """For each patient, the sum of `values * exp(hazard * rate)` over rows before `stop`."""
    cells = _cells(hazard, arm, stop)

    def product(term: Array, power: Array) -> Array:
        return term * take(prefix_sum(power).ravel(), cells)

    def add(total: Array, work: _Pass) -> Array:
        return _expand(work, work.member.astype(rate.dtype), values, total, product)

    return _in_passes(rate, hazard, cells, stop, jnp.zeros_like(rate), add)
