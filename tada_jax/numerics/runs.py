"""Runs of equal values among sorted rows."""

from collections.abc import Callable
from typing import Any, TypeVar

import equinox as eqx
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from tada_jax.numerics.arrays import pad_last, take

_Runs = TypeVar("_Runs", bound="Runs")


class Runs(eqx.Module):
    """Rows `first[i]` to `end[i] - 1` share row i's value.

    What belongs to a run is held on its rows, so that every shape is known in advance.
    """

    first: Int[Array, " rows"]
    end: Int[Array, " rows"]

    @classmethod
    def of(cls: type[_Runs], values: Float[Array, " rows"], apart: Any = False) -> _Runs:
        """Find the runs of sorted values. A row that is `apart` opens one, whatever its value."""
        size = values.shape[0]
        rows = jnp.arange(size, dtype=jnp.int32)
        opens = pad_last(values[1:] != values[:-1], 1, 0, True) | apart
        return cls(
            lax.cummax(jnp.where(opens, rows, 0)),
            lax.cummin(jnp.where(pad_last(opens[1:], 0, 1, True), rows + 1, size), reverse=True),
        )

    def _if_tied(self, function: Callable[[Array], Array], values: Array) -> Array:
        """Simulated times are never tied, and moving values between rows is slow."""
        tied = jnp.any(self.end - self.first > 1)
        return lax.cond(tied, function, lambda same: same, values)

    def collect(self, values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
        """Each run's total on its first row, and 0 on its other rows."""

        def add(values: Array) -> Array:
            slots = jnp.zeros_like(values).at[..., self.first]
            return slots.add(values, mode="promise_in_bounds", wrap_negative_indices=False)

        return self._if_tied(add, values)

    def at_first(self, values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
        """The value on each run's first row, on all its rows."""
        return self._if_tied(lambda values: take(values, self.first), values)

    def total(self, values: Float[Array, "*batch rows"]) -> Float[Array, "*batch rows"]:
        """Each run's total on all its rows."""
        return self.at_first(self.collect(values))

    def after(self, marked: Bool[Array, " rows"]) -> Bool[Array, " rows"]:
        """The first row after each run that has a marked row."""
        return jnp.zeros_like(marked).at[self.end].max(marked, mode="drop")

    def left_limit(self, values: Float[Array, "*batch rows"], initial: int = 0) -> Array:
        """A step function's value just before each row's run."""
        return self.at_first(pad_last(values[..., :-1], 1, 0, initial))
