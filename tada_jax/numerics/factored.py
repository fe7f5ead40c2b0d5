"""A times-by-patients matrix of weights, held as a few numbers per patient and per time."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from tada_jax.numerics.arrays import take


class FactoredWeights(eqx.Module):
    """A matrix that is never built.

    Patient i's log weight at row k's time is
    `log_base[i] + min(log_limit, rate[i] * hazard[arm[i], k] - baseline[arm[i], k])`.

    Attributes:
        hazard: a table that never falls, shared or one per arm; `None` for weights that are
            constant in time.
        baseline: with it, weights may fall with time.
        log_limit: a ceiling on the part that varies with time.
        steps: the only rows at which `hazard` can differ from the row before, in any resample.
    """

    log_base: Float[Array, " patients"]
    arm: Int[Array, " patients"]
    rate: Float[Array, " patients"]
    hazard: Float[Array, "tables patients"] | None = None
    baseline: Float[Array, "arms patients"] | None = None
    log_limit: Float[Array, ""] | None = None
    steps: Bool[Array, " patients"] | None = None

    @classmethod
    def constant(cls, log_weights: Array, arm: Array) -> "FactoredWeights":
        """Weights that do not vary with time."""
        return cls(log_weights, arm.astype(jnp.int32), jnp.zeros_like(log_weights))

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
