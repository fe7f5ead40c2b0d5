"""A hazard that rises or falls to a constant."""

import math
from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family
from tada_jax.survival.parametric.generalized_gamma import LARGEST_Q, GeneralizedGamma


class Gamma(Family):
    """The density is proportional to t ^ (shape - 1) · exp(-rate · t)."""

    name = title = "gamma"
    parameters = ("log_shape", "log_rate")
    location, effect = 1, "inverse of the time ratio"
    formula = "1 - pgamma(rate * t, shape)"

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        general = jnp.stack([theta[0] - theta[1], -theta[0] / 2, jnp.exp(-theta[0] / 2)])
        return GeneralizedGamma().log_curves(general, u)

    def starts(self, log_rate: float) -> np.ndarray:
        """The exponential."""
        return np.array([[0, log_rate]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t)."""
        return f"1-GAMMADIST(EXP({theta[1]})*{t},EXP({theta[0]}),1,TRUE)"

    def excess(self, theta: Any) -> Any:
        """As for the generalised gamma."""
        return -theta[..., 0] - 2 * math.log(LARGEST_Q)
