"""Each arm's weighted number at risk and weighted events, at every time."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from tada_jax.core.arrays import LOG_ZERO, divide, safe_log, suffix_sum, take
from tada_jax.core.exponential_sums import exponential_sums
from tada_jax.core.pools import Pool
from tada_jax.core.timeline import Timeline
from tada_jax.core.weights import over_blocks


class RiskSums(eqx.Module):
    """All that the outcome models need.

    Attributes:
        at_risk: on every row, the weight at risk at that row's time.
        events: on each time's first row, the weight of the events at that time.
        happened: 1 on the rows that hold an event with a positive weight.
    """

    time: Float[Array, " rows"]
    at_risk: Float[Array, "arms rows"]
    events: Float[Array, "arms rows"]
    happened: Float[Array, " rows"]


def capped_weights(pool: Pool, cap: Array, rows: Array) -> Array:
    """The final weights at rows, which are given as for `RawWeights.log_at`."""
    value, ceiling = pool.weights.log_at(rows), safe_log(cap)
    return jnp.exp(jnp.where(value <= ceiling, value, ceiling))


def _constant(pool: Pool, cap: Array, cut: Array, member: Array, line: Timeline) -> tuple:
    own = pool.counts * jnp.where(cut > 0, jnp.exp(pool.weights.log_base), cap)
    return take(suffix_sum(member * own[None]), line.first), own


def _rising(pool: Pool, cap: Array, cut: Array, member: Array, line: Timeline) -> tuple:
    raw, counts = pool.weights, pool.counts
    assert raw.hazard is not None
    base, stop = jnp.exp(raw.log_base), cut
    # Each patient's weight rises until row `stop` and then stays on a plateau. Counting the
    # plateaus in units of the cap keeps the subtraction below exact.
    plateau = jnp.ones_like(base)
    if raw.log_limit is not None:
        stop = jnp.minimum(cut, pool.rows_under(raw.log_limit))
        plateau = jnp.minimum(1, divide(base * jnp.exp(raw.log_limit), cap))
    hazard = jnp.broadcast_to(raw.hazard, member.shape)
    weighty = (counts > 0) & (raw.log_base > LOG_ZERO / 2)
    rising = exponential_sums(counts * base, raw.rate, hazard, raw.arm, stop * weighty)

    level = jnp.where(stop < line.end, counts * plateau, 0)
    slots = jnp.zeros_like(member).at[raw.arm, jnp.maximum(stop - 1, 0)]
    reached = slots.add(jnp.where(stop > 0, level, 0), mode="promise_in_bounds")
    flat = take(suffix_sum(member * level[None]), line.first) - suffix_sum(reached)

    uncapped = stop == line.end
    last = jnp.exp(jnp.where(uncapped & weighty, raw.log_at(line.first), LOG_ZERO))
    return rising + cap * flat, counts * last + cap * level


def _unordered(pool: Pool, cap: Array, _cut: Array, member: Array, line: Timeline) -> tuple:
    def block(rows: Array, _: Array) -> Array:
        at_risk = (rows < line.end[None]) & (pool.counts > 0)[None]
        weight = jnp.where(at_risk, capped_weights(pool, cap, rows), 0) * pool.counts[None]
        return jnp.sum(weight[:, None] * member[None], axis=-1)

    arms, size = member.shape
    at_risk = over_blocks(block, size).reshape(-1, arms)[:size].T
    return at_risk, pool.counts * capped_weights(pool, cap, line.first)


def risk_sums(
    pool: Pool, cap: Array, cut: Array, time: Array, event: Array, arms: int, line: Timeline
) -> RiskSums:
    """Sum the pool's weights, capped above `cut`, over each risk set."""
    raw = pool.weights
    member = jax.nn.one_hot(raw.arm, arms, dtype=time.dtype, axis=0)
    sums = _constant if raw.hazard is None else _rising if raw.baseline is None else _unordered
    at_risk, own = sums(pool, cap, cut, member, line)
    mass = own * event
    events = line.collect(member * mass[None])
    return RiskSums(time, at_risk, events, (mass > 0).astype(time.dtype))
