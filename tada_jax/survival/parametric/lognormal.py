"""Log times that are normal."""

import math
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erfc
from jaxtyping import Array

from tada_jax.survival.parametric.base import Family


def normal_tail(w: Array) -> tuple[Array, Array]:
    """The standard normal's log survival and log hazard."""
    far, log_density = w > 30, -(w**2) / 2 - math.log(2 * math.pi) / 2
    x = jnp.where(far, w, 30)
    asymptote = jnp.log(x + 1 / (x + 2 / (x + 3 / (x + 4 / x))))
    near = jnp.log(erfc(jnp.where(far, 30, w) / math.sqrt(2)) / 2)
    return jnp.where(far, log_density - asymptote, near), jnp.where(
        far, asymptote, log_density - near
    )


class LogNormal(Family):
    """log T has mean meanlog and SD sdlog."""

    name, title = "lognormal", "log-normal"
    parameters = ("meanlog", "log_sdlog")
    location, effect = 0, "time ratio"
    formula = "1 - Phi((log(t) - meanlog) / sdlog)"

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t)."""
        log_survival, log_hazard = normal_tail((u - theta[0]) * jnp.exp(-theta[1]))
        return log_survival, log_hazard - theta[1] - u

    def starts(self, log_rate: float) -> np.ndarray:
        """Near the exponential."""
        return np.array([[-log_rate - 0.4, 0.3]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t)."""
        return f"NORMSDIST(({theta[0]}-LN({t}))/EXP({theta[1]}))"
