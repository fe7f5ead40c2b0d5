"""A target that is known by its patients."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import dot, row_sum, take
from tada_jax.weights.tilting import centred_moments, tilt


class TargetPatients(eqx.Module):
    """Their columns. A problem's statistics that differ from `means` shift the target.

    Attributes:
        weights: their survey weights.
        means: those of the features, in the sample itself.
        outcome_terms: if the estimator averages predictions over these patients.
    """

    counts: Float[Array, "*batch others"]
    weights: Float[Array, "*batch others"]
    features: Float[Array, "*batch moments others"]
    means: Float[Array, "*batch moments"]
    outcome_terms: Array | None = None

    def padded(self, rows: int, xp: Any) -> "TargetPatients":
        """With absent patients, up to so many rows."""
        extra, changes = (0, rows - len(self.counts)), {}
        for name in ("counts", "weights", "features", "outcome_terms"):
            if (values := getattr(self, name)) is not None:
                mode = "edge" if values.size and name != "counts" else "constant"
                widths = [(0, 0), extra][-values.ndim :]
                changes[name] = jax.device_put(xp.pad(xp.asarray(values), widths, mode))
        return dataclasses.replace(self, **changes)

    def goals(self, statistics: Float[Array, " moments"]) -> Float[Array, " moments"]:
        """The features' means under the present counts, and any shift."""
        mass = self.counts * self.weights
        # Measured from one patient, a mean is exact if all of them have the same value.
        origin = take(self.features, mass.argmax())
        means = origin + dot(self.features - origin[:, None], mass) / row_sum(mass)
        return means + (statistics - self.means)

    def mass(self, goals: Float[Array, " moments"]) -> tuple[Array, Bool[Array, ""]]:
        """Counts times survey weights, tilted to these means; and whether that is possible."""
        moments = centred_moments(
            self.features, goals, jnp.zeros_like(goals, shape=goals.shape * 2)
        )
        tilting = tilt(moments, self.counts, self.weights, jnp.zeros_like(goals))
        scale = row_sum(self.counts * self.weights) / row_sum(self.counts)
        factor = jnp.exp(jnp.where(tilting.balanced, tilting.log_weights, 0))
        return self.counts * factor * scale, tilting.balanced
