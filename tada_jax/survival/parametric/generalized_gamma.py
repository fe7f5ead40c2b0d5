"""Prentice's (1974) generalised gamma: Weibull at Q = 1, log-normal at 0, gamma at Q = sigma."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.numerics.gamma_tail import log_gamma_tail
from tada_jax.survival.parametric.base import Family

LARGEST_Q = 6.0


class GeneralizedGamma(Family):
    """log T = mu + sigma · log(Q² G) / Q, where G is gamma with shape 1 / Q²."""

    name, title = "generalized_gamma", "generalised gamma"
    parameters = ("mu", "log_sigma", "Q")
    location, effect = 0, "time ratio"
    formula = (
        "with w = (log(t) - mu) / sigma and P = pgamma(exp(Q * w) / Q^2, shape = 1 / Q^2): "
        "1 - P if Q > 0, P if Q < 0, and 1 - Phi(w) if Q = 0"
    )

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        log_survival, log_hazard = log_gamma_tail((u - theta[0]) * jnp.exp(-theta[1]), theta[2])
        return log_survival, log_hazard - theta[1] - u

    def starts(self, log_rate: float) -> np.ndarray:
        """The likelihood can have a peak on each side of the log-normal."""
        return np.array([[-log_rate, 0, 1], [-log_rate - 0.4, 0.3, 0], [-log_rate - 1, 0.6, -0.7]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t). Very near Q = 0, a spreadsheet's gamma function gives way to the log-normal."""
        w, q = f"(LN({t})-{theta[0]})/EXP({theta[1]})", theta[2]
        below = f"GAMMADIST(EXP(MIN({q}*{w},600))/{q}^2,1/{q}^2,1,TRUE)"
        return f"IF(ABS({q})<0.001,NORMSDIST(-{w}),IF({q}>0,1,0)-SIGN({q})*{below})"

    def excess(self, theta: Any) -> Any:
        """Beyond this, the curve is all but a power of time that ends at a threshold."""
        return abs(theta[..., 2]) - LARGEST_Q

    def endless(self, theta: np.ndarray) -> np.ndarray:
        """With sigma · Q of -1 or less."""
        return np.exp(theta[..., 1]) * theta[..., 2] <= -1
