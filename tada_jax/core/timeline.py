"""Tied times among rows that are sorted by time."""

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from tada_jax.core.arrays import divide, pad_last, prefix_sum, take


class Timeline(eqx.Module):
    """Rows `first[i]` to `end[i] - 1` share row i's time.

    Functions of time are held on the rows too, so that every shape is known in advance.
    """

    first: Int[Array, " rows"]
    end: Int[Array, " rows"]

    @classmethod
    def of(cls, time: Float[Array, " rows"]) -> "Timeline":
        """Find the ties in sorted times."""
        size = time.shape[0]
        rows = jnp.arange(size, dtype=jnp.int32)
        changes = time[1:] != time[:-1]
        opens, closes = pad_last(changes, 1, 0, True), pad_last(changes, 0, 1, True)
        return cls(
            lax.cummax(jnp.where(opens, rows, 0)),
            lax.cummin(jnp.where(closes, rows + 1, size), reverse=True),
        )

    def collect(self, values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
        """Each time's total on its first row, and 0 on its other rows."""
        slots = jnp.zeros_like(values).at[..., self.first]
        return slots.add(values, mode="promise_in_bounds", wrap_negative_indices=False)

    def total(self, values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
        """Each time's total on all its rows."""
        return take(self.collect(values), self.first)

    def left_limit(self, values: Float[Array, "*batch rows"], initial: int = 0) -> Array:
        """A step function's value just before each row's time."""
        return take(pad_last(values, 1, 0, initial), self.first)

    def present(self, counts: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """1 on the first row of each time at which somebody's follow-up ends."""
        return (self.collect(counts) > 0).astype(counts.dtype)

    def efron(self, happened: Float[Array, " rows"]) -> tuple[Array, Array]:
        """Efron's split of the events flagged, as R's coxph makes it with case weights.

        Returns each event's share of its time's total weight, and the fraction of the tied
        events taken to have left the risk set before it.
        """
        tied, running = self.total(happened), prefix_sum(happened)
        share = divide(happened, tied)
        return share, share * (running - happened - self.left_limit(running))
