import jax
import numpy as np
import pytest

from tada_jax.core.arrays import count_up_to, prefix_sum, suffix_sum
from tada_jax.core.exponential_sums import exponential_sums

pytestmark = pytest.mark.usefixtures("x64")


def dense_sums(values, rate, hazard, arm, stop, xp=np):
    inside = np.arange(hazard.shape[1]) < stop[:, None]
    cells = xp.where(inside, values[:, None] * xp.exp(inside * rate[:, None] * hazard[arm]), 0)
    return xp.stack([cells[arm == a].sum(axis=0) for a in range(2)])


def case(largest, decades, size=70):
    rng = np.random.default_rng(0)
    hazard = np.sort(10 ** rng.uniform(-decades, 0, (2, size)), axis=1)
    arm, stop = rng.integers(0, 2, size, np.int32), rng.integers(0, size + 1, size, np.int32)
    rate = largest * rng.random(size) / hazard[arm, np.maximum(stop - 1, 0)]
    return rng.random(size), rate, hazard, arm, stop


@pytest.mark.parametrize(
    ("largest", "decades"), [(0, 1), (1e-9, 1), (2, 0.2), (5, 1), (40, 3), (590, 1), (8, 250)]
)
def test_relative_error_is_bounded_for_any_exponent_and_range(largest, decades):
    arrays = case(largest, decades)
    found = jax.jit(exponential_sums)(*arrays)
    np.testing.assert_allclose(found, dense_sums(*arrays), rtol=2e-12)


def test_an_exponent_that_would_overflow_spoils_only_its_own_lane():
    values, rate, *rest = case(2, 1)
    found = jax.jit(jax.vmap(lambda r: exponential_sums(values, r, *rest)))
    values, *rest = jax.device_put((values, *rest))
    good, bad = found(np.stack([rate, 1e4 * rate]))
    np.testing.assert_allclose(good, dense_sums(*case(2, 1)), rtol=2e-12)
    assert np.isnan(bad).all()


def test_second_derivatives_match_those_of_the_dense_sum():
    values, rate, hazard, arm, stop = case(3, 1, size=12)

    def loss(function):
        def scalar(x):
            return (
                function(values * x[0], rate * x[1] + x[2], hazard * x[3], arm, stop) ** 2
            ).sum()

        return jax.jit(jax.hessian(scalar))(np.array([1, 1, 0.1, 0.9]))

    ours = loss(lambda *arrays: exponential_sums(*jax.device_put(arrays)))
    np.testing.assert_allclose(
        ours, loss(lambda *arrays: dense_sums(*arrays, xp=jax.numpy)), rtol=1e-10
    )


@pytest.mark.parametrize("size", [1, 16, 33, 513])
def test_running_sums_and_search_match_numpy(size):
    values = np.random.default_rng(size).integers(0, 3, (2, size)).astype(float)
    sums = np.cumsum(values, axis=1)
    np.testing.assert_array_equal(jax.jit(prefix_sum)(values), sums)
    np.testing.assert_array_equal(
        jax.jit(suffix_sum)(values), np.cumsum(values[:, ::-1], 1)[:, ::-1]
    )
    limits = np.append(np.arange(-1, 2 * size + 1, 0.5), np.inf)
    for tables in (sums[:1], sums):
        last = np.full(len(limits), len(tables) - 1, np.int32)
        found = jax.jit(count_up_to)(tables, last, limits)
        np.testing.assert_array_equal(found, np.searchsorted(tables[-1], limits, "right"))
