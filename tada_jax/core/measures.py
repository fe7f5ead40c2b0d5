"""One number read from an estimate. Intervals, gradients and simulations all work on these."""

from collections.abc import Callable

import equinox as eqx
import jax.numpy as jnp
from jax.scipy.special import logit
from jaxtyping import Array, ArrayLike, Float

from tada_jax.core import other_models
from tada_jax.core.estimator import Estimate


class Measure(eqx.Module):
    """A scalar function of an estimate. Ratios are on the log scale.

    Attributes:
        kind: which model it reads. The `curves` kind covers the hazard ratio, survival and
            restricted means, so that they share compiled programs.
        times: a time, or the two ends of a window.
        contrast: coefficients on the log hazard ratio, each arm's survival and each arm's
            restricted mean; or on each arm's mean response after the link.
    """

    kind: str = eqx.field(static=True)
    times: ArrayLike
    contrast: ArrayLike

    @property
    def reads_risk_sums(self) -> bool:
        """Whether it fits a further model to the risk sums."""
        return self.kind in ("window", "additive", "weibull", "weibull_shape", "trend")

    def __call__(self, fit: Estimate) -> Float[Array, ""]:
        """The value; NaN if the fit or this measure's own model failed."""
        dtype = fit.cap.dtype
        times, contrast = jnp.asarray(self.times, dtype), jnp.asarray(self.contrast, dtype)
        if self.kind == "curves":
            parts = [fit.survival(times[0]), fit.rmst(times[0])]
            ratio = fit.log_hazard_ratio if len(parts[0]) == 2 else jnp.zeros((), dtype)
            return jnp.sum(contrast * jnp.concatenate([ratio[None], *parts]))
        value = (
            self._of_risk_sums(fit, times)
            if self.reads_risk_sums
            else self._of_means(fit, contrast)
        )
        return other_models.unless((fit.status != 0) | ~jnp.isfinite(value), value)

    def _of_means(self, fit: Estimate, contrast: Array) -> Array:
        assert fit._means is not None
        links: dict[str, Callable[[Array], Array]] = {"log": jnp.log, "logit": logit}
        return jnp.sum(contrast * links.get(self.kind, jnp.asarray)(fit._means))

    def _of_risk_sums(self, fit: Estimate, times: Array) -> Array:
        assert fit._sums is not None
        if self.kind == "window":
            return other_models.windowed_log_hazard_ratio(fit._sums, fit._ties, *times)
        if self.kind == "trend":
            return other_models.log_hazard_ratio_trend(fit._sums, fit.log_hazard_ratio)
        if self.kind == "additive":
            return other_models.hazard_difference(fit._sums)
        return other_models.weibull(fit._sums)[self.kind == "weibull_shape"]
