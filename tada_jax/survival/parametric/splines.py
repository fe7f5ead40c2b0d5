"""Royston and Parmar's (2002) models: a natural cubic spline s(log t), on one of three scales."""

import abc
import dataclasses
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.numerics.arrays import dot
from tada_jax.survival.parametric.base import Family
from tada_jax.survival.parametric.loglogistic import logistic_tail
from tada_jax.survival.parametric.lognormal import normal_tail

MOST_KNOTS = 10


class Spline(Family):
    """s(u) = gamma0 + gamma1 · u + gamma2 · v1(u) + ..., which is straight beyond its end knots.

    Attributes:
        knots: log times: the first event, the inner knots, and the last event.
        link: S(t) from s, for a reader and for a spreadsheet.
    """

    knots: Any
    scale: eqx.AbstractClassVar[str]
    link: eqx.AbstractClassVar[tuple[str, str]]
    location: ClassVar[int] = 0

    @staticmethod
    @abc.abstractmethod
    def tail(w: Array) -> tuple[Array, Array]:
        """log S where the spline is w, and the log of its rate of fall in w."""

    @property
    def name(self) -> str:  # type: ignore[override]
        """Such as `spline_odds:2`."""
        return f"spline_{self.scale}:{len(self.knots) - 2}"

    @property
    def title(self) -> str:  # type: ignore[override]
        """Such as `2-knot odds spline`."""
        return f"{len(self.knots) - 2}-knot {self.scale} spline"

    @property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        """One for each knot."""
        return tuple(f"gamma{i}" for i in range(len(self.knots)))

    @property
    def formula(self) -> str:  # type: ignore[override]
        """S(t)."""
        return (
            f"{self.link[0]}, with u = log(t), s = gamma0 + gamma1 * u + gamma2 * v(u, k1) + ..., "
            "v(u, k) = c(u - k) - L * c(u - kmin) - (1 - L) * c(u - kmax), c(x) = max(x, 0)^3 and "
            "L = (kmax - k) / (kmax - kmin)"
        )

    @property
    def breaks(self) -> np.ndarray:
        """The knots."""
        return self.knots

    def for_events(self, log_times: np.ndarray) -> "Spline":
        """With knots at equally spaced quantiles."""
        knots = np.quantile(log_times, np.linspace(0, 1, len(self.knots)))
        return dataclasses.replace(self, knots=knots)

    def _basis(self, u: Any, xp: Any) -> tuple[Any, Any]:
        """The terms of s and of its slope, with a row for each parameter."""
        knots, inside = self.knots, xp.clip(u, self.knots[0], self.knots[-1])
        past = xp.maximum(inside[None] - knots[:, None], 0)
        share = ((knots[-1] - knots[1:-1]) / (knots[-1] - knots[0]))[:, None]
        cubes, slopes = (x[1:-1] - share * x[:1] for x in (past**3, 3 * past**2))
        one = xp.ones_like(u)[None]
        return (
            xp.concatenate([one, u[None], cubes + slopes * (u - inside)[None]]),
            xp.concatenate([0 * one, one, slopes]),
        )

    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t). The latter is NaN where the hazard is negative."""
        s, slope = (dot(theta, terms) for terms in self._basis(u, jnp))
        log_survival, log_rate = self.tail(s)
        return log_survival, log_rate + jnp.log(slope) - u

    def starts(self, log_rate: float) -> np.ndarray:
        """A straight line."""
        return np.array([[log_rate, 1, *[0] * (len(self.knots) - 2)]])

    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t), with the knots as numbers."""
        first, *inner, last = (float(knot) for knot in self.knots)
        terms = [theta[0], f"{theta[1]}*LN({t})"]
        for gamma, knot in zip(theta[2:], inner, strict=True):
            own, low, high = (f"MAX(LN({t})-({k:.15G}),0)^3" for k in (knot, first, last))
            share = (last - knot) / (last - first)
            terms.append(f"{gamma}*({own}-{share:.15G}*{low}-{1 - share:.15G}*{high})")
        return self.link[1].format("+".join(terms))

    def rises(self, theta: np.ndarray) -> np.ndarray:
        """Whether s stops rising, at any of 64 places between each two knots."""
        u = np.linspace(self.knots[:-1], self.knots[1:], 64).ravel()
        return (theta @ self._basis(u, np)[1]).min(axis=-1) <= 1e-6


class HazardSpline(Spline):
    """s is the log cumulative hazard. Without inner knots, it is the Weibull."""

    scale, effect, link = "hazard", "hazard ratio", ("exp(-exp(s))", "EXP(-EXP(MIN({},600)))")

    @staticmethod
    def tail(w: Array) -> tuple[Array, Array]:
        """The smallest extreme value distribution's."""
        return -jnp.exp(w), w


class OddsSpline(Spline):
    """s is the log odds of the event. Without inner knots, it is the log-logistic."""

    scale, effect, link = "odds", "odds ratio", ("1 / (1 + exp(s))", "1/(1+EXP(MIN({},600)))")
    tail = staticmethod(logistic_tail)

    def endless(self, theta: np.ndarray) -> np.ndarray:
        """With a last slope of 1 or less."""
        return theta @ self._basis(self.knots[-1:], np)[1][:, 0] <= 1


class NormalSpline(Spline):
    """s is the probit of the event's probability. Without inner knots, it is the log-normal."""

    scale, effect = "normal", "exponential of the shift in the probit"
    link = ("1 - Phi(s)", "NORMSDIST(-({}))")
    tail = staticmethod(normal_tail)
