"""A hazard that is a power of time."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family


class Weibull(Family):
    """H(t) = (t / scale) ^ shape."""

    name, title = "weibull", "Weibull"
    parameters = ("log_shape", "log_scale")
    location, effect = 1, "time ratio"
    formula = "exp(-(t / scale) ^ shape)"

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        w = jnp.exp(theta[0]) * (u - theta[1])
        return -jnp.exp(w), theta[0] + w - u

    def starts(self, log_rate: float) -> np.ndarray:
        """The exponential."""
        return np.array([[0, -log_rate]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t). A spreadsheet's minus sign binds before its power, hence the brackets."""
        return f"EXP(-(({t}/EXP({theta[1]}))^EXP({theta[0]})))"
