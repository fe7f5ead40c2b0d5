"""A constant hazard."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family


class Exponential(Family):
    """h(t) = rate."""

    name = title = "exponential"
    parameters = ("log_rate",)
    location, effect = 0, "hazard ratio"
    formula = "exp(-rate * t)"
    starts_at_zero = True

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        return -jnp.exp(theta[0] + u), jnp.full_like(u, theta[0])

    def starts(self, log_rate: float) -> np.ndarray:
        """The answer itself."""
        return np.array([[log_rate]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t)."""
        return f"EXP(-EXP({theta[0]})*{t})"
