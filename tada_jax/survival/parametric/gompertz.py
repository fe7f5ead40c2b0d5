"""A hazard that is exponential in time."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family


class Gompertz(Family):
    """h(t) = rate · exp(shape · t). With a negative shape, some never have the event."""

    name, title = "gompertz", "Gompertz"
    parameters = ("shape", "log_rate")
    location, effect = 1, "hazard ratio"
    formula = "exp(-rate / shape * (exp(shape * t) - 1))"
    starts_at_zero = True

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        t = jnp.exp(jnp.minimum(u, 600))
        x = theta[0] * t
        small = jnp.abs(x) < 1e-3
        series = 1 + x / 2 * (1 + x / 3 * (1 + x / 4 * (1 + x / 5)))
        growth = jnp.where(small, series, jnp.expm1(x) / jnp.where(small, 1, x))
        return -jnp.exp(theta[1]) * t * growth, theta[1] + x

    def starts(self, log_rate: float) -> np.ndarray:
        """The exponential."""
        return np.array([[0, log_rate]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t), with the exponent held where a spreadsheet would overflow."""
        return f"EXP(-EXP({theta[1]})/{theta[0]}*(EXP(MIN({theta[0]}*{t},600))-1))"

    def endless(self, theta: np.ndarray) -> np.ndarray:
        """With a falling hazard."""
        return theta[..., 0] < 0
