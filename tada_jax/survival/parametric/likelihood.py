"""The likelihood of parametric curves, from each arm's weighted events and numbers at risk.

With R constant on each (previous time, time], Σ d log h(t) - ∫ R(t) h(t) dt is
Σ d log h(t) + Σ c log S(t), where c is the fall in R after t. Rising weights make some c negative.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.numerics.descent import Descent, Surface, descend
from tada_jax.survival.parametric.base import Family


class Masses(NamedTuple):
    """For one arm or two, along the axis before the last: log times, and d and c at them."""

    log_time: Any
    events: Any
    exits: Any


def of_arm(family: Family, theta: Any, arm: int) -> Any:
    """An arm's own parameters. A model of two arms has a last one, which is the second's effect."""
    own, effect = theta[..., : len(family.parameters)], theta[..., len(family.parameters) :]
    if arm == 0:
        return own
    return own + effect * np.eye(own.shape[-1])[family.location].reshape(*[1] * (own.ndim - 1), -1)


def _surface(theta: Array, data: tuple[Family, Masses]) -> Surface:
    family, masses = data

    def loss(theta: Array) -> tuple[Array, Array]:
        each = jnp.stack([of_arm(family, theta, arm) for arm in range(len(masses.events))])
        log_survival, log_hazard = jax.vmap(family.log_curves)(each, masses.log_time)
        log_hazard = jnp.where(masses.events == 0, 0, log_hazard)
        log_survival = jnp.where(masses.exits == 0, 0, log_survival)
        fitted = jnp.sum(masses.events * log_hazard + masses.exits * log_survival)
        return jnp.maximum(family.excess(theta), 0) ** 2 - fitted, log_hazard

    def first(theta: Array) -> tuple[Array, Any]:
        value, along = jax.linearize(loss, theta)
        gradient, slopes = jax.vmap(along)(jnp.eye(len(theta), dtype=theta.dtype))
        return gradient, (value[0], gradient, slopes)

    hessian, (value, gradient, slopes) = jax.jacfwd(first, has_aux=True)(theta)
    information = jnp.sum(slopes[:, None] * slopes[None] * masses.events[None, None], axis=(2, 3))
    return Surface(value, gradient, hessian, information)


def fit_family(family: Family, masses: Masses, start: Array) -> Descent:
    """The nearest peak of the likelihood. Its loss and Hessian are per unit weight of events."""
    total = masses.events.sum()
    scaled = masses._replace(events=masses.events / total, exits=masses.exits / total)
    return descend(_surface, start, (family, scaled))
