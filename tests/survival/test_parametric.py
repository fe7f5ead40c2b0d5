import jax
import numpy as np
import pytest
from scipy import special, stats

from tada_jax.inference.devices import Runtime
from tada_jax.inference.parametric import log_curves
from tada_jax.numerics.gamma_tail import log_gamma_tail
from tada_jax.numerics.nodes import NODES, Nodes
from tada_jax.survival.parametric.catalogue import family_named

TIMES = np.geomspace(0.01, 30, 40)


def prentice(mu, sigma, q):
    return stats.gengamma(q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))


@pytest.mark.parametrize(
    ("name", "theta", "theirs"),
    [
        ("exponential", [-1], stats.expon(scale=np.e)),
        ("weibull", [np.log(1.5), 1], stats.weibull_min(1.5, scale=np.e)),
        ("gompertz", [0.05, np.log(0.1)], stats.gompertz(2, scale=20)),
        ("lognormal", [-9, np.log(0.35)], stats.lognorm(0.35, scale=np.exp(-9))),
        ("loglogistic", [np.log(2), 1], stats.fisk(2, scale=np.e)),
        ("gamma", [np.log(0.05), -1], stats.gamma(0.05, scale=np.e)),
        ("gamma", [np.log(20), 0], stats.gamma(20)),
        *(("gengamma", [1, np.log(5), q], prentice(1, 5, q)) for q in (-6, -1, -0.3, 0.5, 2, 6)),
    ],
)
def test_curves_are_scipys(name, theta, theirs):
    found = log_curves(Runtime(), family_named(name), np.array([theta], float), np.log(TIMES))[:, 0]
    log_survival = theirs.logsf(TIMES)
    np.testing.assert_allclose(found[0], log_survival, 1e-9, 1e-9)
    np.testing.assert_allclose(found[1], theirs.logpdf(TIMES) - log_survival, 1e-9, 1e-9)


def test_the_generalised_gamma_is_smooth_through_the_log_normal():
    """To first order in Q, S is 1 - Φ(w) - Q (w² + 2) φ(w) / 6."""
    q, w = np.array([0, 1e-300, 1e-12, -1e-12, 1e-8, -1e-8, 1e-6, -1e-6]), np.linspace(-4, 4, 17)
    found = log_curves(Runtime(), family_named("gengamma"), np.outer(q, [0, 0, 1]), w)[0]
    expected = special.ndtr(-w) - np.outer(q, (w**2 + 2) * stats.norm.pdf(w) / 6)
    np.testing.assert_allclose(np.exp(found), expected, 1e-9)


def test_the_gamma_tails_two_derivatives_match_finite_differences(x64):
    def total(point):
        log_survival, log_hazard = log_gamma_tail(point[0] + np.array([-1, 0, 0.4]), point[1])
        return (log_survival + 2 * log_hazard).sum()

    def with_gradient(point):
        found = jax.value_and_grad(total)(point)
        return found[1], found

    every = jax.jit(jax.jacfwd(with_gradient, has_aux=True))
    for q in (-3, -1e-9, 0, 0.2, 2):
        point = np.array([0.1, q])
        hessian, (_, gradient) = every(point)
        for axis, step in enumerate(1e-5 * np.eye(2)):
            (up, steeper), (down, flatter) = every(point + step)[1], every(point - step)[1]
            np.testing.assert_allclose(gradient[axis], (up - down) / 2e-5, 1e-6)
            np.testing.assert_allclose(hessian[axis], (steeper - flatter) / 2e-5, 1e-6)


@pytest.mark.parametrize("size", [1, NODES, NODES + 1, 50_000])
def test_nodes_keep_the_sums_of_smooth_functions(size):
    rng = np.random.default_rng(size)
    points, weights = np.sort(np.log(rng.weibull(1.2, size))), rng.normal(1, 2, (3, size))
    nodes = Nodes.of(points, np.array([-0.5]))
    for f in (lambda u: np.exp(3 * u), lambda u: np.expm1(np.exp(u)), lambda u: abs(u + 0.5) ** 3):
        np.testing.assert_allclose(
            nodes.moved(weights) @ f(nodes.places), weights @ f(points), 1e-7
        )
