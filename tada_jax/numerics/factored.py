"""A times-by-patients matrix of weights, held as a few numbers per patient and per time."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from tada_jax.numerics.arrays import pad_last, take
from tada_jax.numerics.exponential_sums import exponential_sums
from tada_jax.numerics.running_sums import prefix_sum
from tada_jax.numerics.search import count_up_to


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

    def growth(self, rows: Array) -> Array:
        """`rate * hazard`, at rows that are given as for `log_at`."""
        assert self.hazard is not None
        return self._along(self.rate, rows) * self._lookup(self.hazard, rows)

    def rows_under(self, growth: Array) -> Array:
        """How many rows, perhaps beyond their own, give each patient at most this growth."""
        assert self.hazard is not None
        limit = growth / jnp.maximum(self.rate, jnp.finfo(self.rate.dtype).tiny)
        return count_up_to(self.hazard, self.arm, limit)

    def total_growth(self, stop: Array, present: Array) -> Array:
        """Each patient's sum of `present` times their growth, over the rows before `stop`."""
        assert self.hazard is not None
        sums = pad_last(prefix_sum(self.hazard * present[None]), 1, 0)
        return self.rate * sums[self.arm * (sums.shape[0] - 1), stop]

    def rising_sums(self, values: Array, stop: Array, arms: int) -> Array:
        """At each row, each arm's sum of `values * exp(growth)` over those who have not stopped."""
        assert self.hazard is not None
        return exponential_sums(values, self.rate, self.hazard, self.arm, stop, arms)

    def log_at(self, rows: Int[Array, "..."]) -> Array:
        """Log weights at one row per patient, or for everyone at each row of a column vector."""
        log_base = self._along(self.log_base, rows)
        if self.hazard is None:
            return log_base + jnp.zeros(rows.shape, log_base.dtype)
        growth = self.growth(rows)
        if self.baseline is not None:
            growth = growth - self._lookup(self.baseline, rows)
        if self.log_limit is not None:
            growth = jnp.minimum(growth, self.log_limit)
        return log_base + growth
