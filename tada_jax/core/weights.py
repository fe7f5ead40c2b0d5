"""Time-varying weights in factored form: a few numbers per patient and per time."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from tada_jax.core.arrays import take

_BLOCK_CELLS = 1 << 18


class RawWeights(eqx.Module):
    """Weights before the final cap.

    Patient i's log weight at row k's time is
    `log_base[i] + min(log_limit, rate[i] * hazard[arm[i], k] - baseline[arm[i], k])`.

    Attributes:
        hazard: each arm's cumulative censoring hazard just before each row's time, or `None`
            when censoring is ignored.
        baseline: the same without covariates, for stabilised weights.
        log_limit: the cap on the censoring weight alone.
    """

    log_base: Float[Array, " patients"]
    arm: Int[Array, " patients"]
    rate: Float[Array, " patients"]
    hazard: Float[Array, "tables patients"] | None = None
    baseline: Float[Array, "arms patients"] | None = None
    log_limit: Float[Array, ""] | None = None

    def _lookup(self, tables: Array, rows: Array) -> Array:
        if tables.shape[0] == 1:
            return take(tables[0], rows)
        treated = self._along(self.arm, rows) == 1
        return jnp.where(treated, take(tables[1], rows), take(tables[0], rows))

    @staticmethod
    def _along(values: Array, rows: Array) -> Array:
        return values.reshape((1,) * (rows.ndim - 1) + (-1,))

    def log_at(self, rows: Int[Array, "..."]) -> Array:
        """Log weights at one row per patient, or for everyone at each row of a column vector."""
        log_base = self._along(self.log_base, rows)
        if self.hazard is None:
            return log_base + jnp.zeros(rows.shape, log_base.dtype)
        growth = self._along(self.rate, rows) * self._lookup(self.hazard, rows)
        if self.baseline is not None:
            growth = growth - self._lookup(self.baseline, rows)
        if self.log_limit is not None:
            growth = jnp.minimum(growth, self.log_limit)
        return log_base + growth


def block_height(rows: int) -> int:
    """How many rows of a patients-by-times matrix to hold at once."""
    return max(1, min(16, _BLOCK_CELLS // rows))


def over_blocks(function: Callable[[Array, Array], Any], rows: int) -> Any:
    """Stack `function(block, valid)` over column vectors of rows, in bounded memory.

    This is the quadratic route, for what cannot be factored. Reverse mode recomputes each block.
    """
    height = block_height(rows)
    index = jnp.arange(-(-rows // height) * height, dtype=jnp.int32).reshape(-1, height, 1)
    step = jax.checkpoint(lambda block: function(jnp.minimum(block, rows - 1), block < rows))
    return lax.map(step, index)
