"""Odds of the event that are a power of time."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family


def logistic_tail(w: Array) -> tuple[Array, Array]:
    """The standard logistic's log survival and log hazard."""
    return jax.nn.log_sigmoid(-w), jax.nn.log_sigmoid(w)


class LogLogistic(Family):
    """The odds are (t / scale) ^ shape."""

    name, title = "loglogistic", "log-logistic"
    parameters = ("log_shape", "log_scale")
    location, effect = 1, "time ratio"
    formula = "1 / (1 + (t / scale) ^ shape)"

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        log_survival, log_hazard = logistic_tail(jnp.exp(theta[0]) * (u - theta[1]))
        return log_survival, log_hazard + theta[0] - u

    def starts(self, log_rate: float) -> np.ndarray:
        """Near the exponential."""
        return np.array([[0, -log_rate - 0.4]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t)."""
        return f"1/(1+({t}/EXP({theta[1]}))^EXP({theta[0]}))"

    def endless(self, theta: np.ndarray) -> np.ndarray:
        """With a shape of 1 or less."""
        return theta[..., 0] <= 0
