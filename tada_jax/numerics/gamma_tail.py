"""The tail of the standardised log-gamma distribution, by quadrature.

Its density is proportional to exp(-w² φ(qw)), with φ(y) = (e^y - 1 - y) / y². The incomplete gamma
function gives the same tail with a shape of 1 / q², but it fails as q nears 0, where the limit is
normal, and JAX has no second derivative in its shape.
"""

import functools
import math

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from tada_jax.numerics.arrays import dot

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
"""They give ten digits for |q| up to 6."""
_DROP = 30.0
"""The integral ends where the log density has fallen by this much."""
_SERIES = np.array([1 / math.factorial(k + 2) for k in range(8, -1, -1)])


def _phi(y: Array, derivatives: int = 0) -> list[Array]:
    """φ(y), and up to two derivatives."""
    small = jnp.abs(y) < 0.1
    far, series = jnp.where(small, 1, y), (np.polyder(_SERIES, k) for k in range(derivatives + 1))
    grown = jnp.exp(far)
    value = (grown - 1 - far) / far**2
    first = ((grown - 1) / far - 2 * value) / far
    closed = value, first, (grown - 2 * value - 4 * far * first) / far**2
    near = (functools.reduce(lambda total, term: total * y + term, terms) for terms in series)
    return [jnp.where(small, *pair) for pair in zip(near, closed, strict=False)]


def _reach(slope: Array, curvature: Array, q: Array) -> Array:
    """A little more than the distance over which the log density falls by `_DROP`."""
    heavy, light = jnp.maximum(-q, 0), jnp.maximum(q, 1e-3)
    linear = 2 * slope - _DROP * heavy
    reach = (
        4 * _DROP / (linear + jnp.hypot(linear, jnp.sqrt(8 * _DROP * (slope * heavy + curvature))))
    )
    closer = jnp.log1p(light * reach + _DROP * light**2 / curvature) / light
    return jnp.where(q > 1e-3, jnp.minimum(reach, closer), reach)


def _fall(v: Array, q: Array) -> tuple[Array, Array, Array]:
    """How far the log density at v lies below that at 0, and two derivatives of that in v."""
    x = jnp.clip(q * v, -1e100, 200)
    (phi,), curvature = _phi(x), jnp.exp(x)
    slope = jnp.where(x < -1, (curvature - 1) / jnp.where(x < -1, q, 1), v * (1 + x * phi))
    return v**2 * phi, slope, curvature


def _rule(slope: Array, curvature: Array, q: Array) -> tuple[Array, Array]:
    """Distances beyond v, and the tail's mass at each over the density at v."""
    # The heavy tail turns sharply and then falls slowly, so its nodes crowd at the start.
    crowding = 1e-3 + jnp.log1p(10 * jnp.maximum(-q, 0) ** 2)
    grown = jnp.expm1(crowding[None] * (_NODES[:, None] + 1) / 2)
    length = (_reach(slope, curvature, q) / jnp.expm1(crowding))[None]
    s = length * grown
    fall = slope[None] * s + curvature[None] * s**2 * _phi(q[None] * s)[0]
    return s, length * crowding[None] * (grown + 1) * jnp.exp(-fall) * _WEIGHTS[:, None] / 2


def _total(values: Array) -> Array:
    return dot(jnp.ones(len(values), values.dtype), values)


@jax.custom_jvp
def _fall_and_ratio(v: Array, q: Array) -> Array:
    """For v ≥ 0, the fall of the log density, and the log of the upper tail over the density."""
    fall, slope, curvature = _fall(v, q)
    return jnp.stack([fall, jnp.log(_total(_rule(slope, curvature, q)[1]))])


def _expansion(at_v: Array, at_q: Array) -> Array:
    """The same, with two exact derivatives from one quadrature. Further ones are 0."""
    v, q = lax.stop_gradient((at_v, at_q))
    (fall, slope, curvature), (_, first, second) = _fall(v, q), _phi(q * v, 2)
    in_q, twice_in_q, mixed = v**3 * first, v**4 * second, v**2 * (3 * first + q * v * second)
    s, mass = _rule(slope, curvature, q)
    u = v[None] + s
    _, first, second = _phi(q[None] * u, 2)
    more, ratio = u**3 * first - in_q[None], _total(mass)
    by_v, by_q = slope - 1 / ratio, -_total(mass * more) / ratio
    by_qq = _total(mass * (more**2 - u**4 * second)) / ratio + twice_in_q - by_q**2
    of_fall = fall, slope, in_q, curvature, mixed, twice_in_q
    of_ratio = jnp.log(ratio), by_v, by_q, curvature + by_v / ratio, mixed + by_q / ratio, by_qq
    c = [jnp.stack(pair) for pair in zip(of_fall, of_ratio, strict=True)]
    x, y = (at_v - v)[None], (at_q - q)[None]
    return c[0] + x * (c[1] + x * c[3] / 2 + y * c[4]) + y * (c[2] + y * c[5] / 2)


_fall_and_ratio.defjvp(functools.partial(jax.jvp, _expansion))


def log_gamma_tail(w: Array, q: Array) -> tuple[Array, Array]:
    """The log survival and the log hazard at a vector `w`, for a scalar `q`.

    They can be differentiated twice.
    """
    # The two halves at 0 give the total. Each other tail is taken away from the mode.
    side = jnp.append(jnp.where(w < 0, -1.0, 1.0), np.array([-1.0, 1.0]))
    fall, log_ratio = _fall_and_ratio(side * jnp.append(w, np.zeros(2)), side * q)
    log_density, log_ratio = -fall[:-2] - jnp.log(jnp.exp(log_ratio[-2:]).sum()), log_ratio[:-2]
    log_tail = log_density + log_ratio
    log_rest = jnp.log1p(-jnp.exp(log_tail))
    return (
        jnp.where(w < 0, log_rest, log_tail),
        jnp.where(w < 0, log_density - log_rest, -log_ratio),
    )
