import os

import jax
import matplotlib
import pytest

import tada_jax as tada
from tests.trials import COLUMNS, TARGET, make_trial

matplotlib.use("agg")
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(scope="session", autouse=True)
def _share_compiled_programs(tmp_path_factory):
    """One cache for all workers and subprocesses of this run: compiling takes most of the time."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    folder = os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(shared / "compiled"))
    jax.config.update("jax_compilation_cache_dir", folder)


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def trial():
    return make_trial()


@pytest.fixture(scope="session")
def small_fit():
    return tada.transport(make_trial(), TARGET, **COLUMNS)


@pytest.fixture(scope="session")
def gbsg2_fit():
    trial, target, options = tada.example("gbsg2")
    return tada.transport(trial, target, **options)
