"""Transport a trial's survival result to a population known only by its published summaries.

Names are imported on first use, so that `tada --help` does not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tada_jax import plot as plot
    from tada_jax.analysis.fit import Fit as Fit
    from tada_jax.analysis.run import prepare as prepare
    from tada_jax.analysis.run import transport as transport
    from tada_jax.analysis.strategies import compare_strategies as compare_strategies
    from tada_jax.core.estimator import Estimate as Estimate
    from tada_jax.core.estimator import estimate as estimate
    from tada_jax.core.problem import Problem as Problem
    from tada_jax.core.status import Status as Status
    from tada_jax.data.options import Caps as Caps
    from tada_jax.data.options import Censoring as Censoring
    from tada_jax.data.options import Outcome as Outcome
    from tada_jax.data.options import Weighting as Weighting
    from tada_jax.data.target import Target as Target
    from tada_jax.data.target_files import read_target as read_target
    from tada_jax.data.trial_files import read_trial as read_trial
    from tada_jax.errors import DataError as DataError
    from tada_jax.errors import FitError as FitError
    from tada_jax.errors import OptionError as OptionError
    from tada_jax.errors import StoreError as StoreError
    from tada_jax.errors import TadaError as TadaError
    from tada_jax.errors import TadaWarning as TadaWarning
    from tada_jax.errors import TargetError as TargetError
    from tada_jax.examples import example as example
    from tada_jax.simulation.run import simulate as simulate
    from tada_jax.simulation.study import Study as Study

__version__ = "0.1.0"

_HOMES = {
    "analysis.fit": ["Fit"],
    "analysis.run": ["prepare", "transport"],
    "analysis.strategies": ["compare_strategies"],
    "core.estimator": ["Estimate", "estimate"],
    "core.problem": ["Problem"],
    "core.status": ["Status"],
    "data.options": ["Caps", "Censoring", "Outcome", "Weighting"],
    "data.target": ["Target"],
    "data.target_files": ["read_target"],
    "data.trial_files": ["read_trial"],
    "errors": [
        "DataError",
        "FitError",
        "OptionError",
        "StoreError",
        "TadaError",
        "TadaWarning",
        "TargetError",
    ],
    "examples": ["example"],
    "plot": ["plot"],
    "simulation.run": ["simulate"],
    "simulation.study": ["Study"],
}
__all__ = sorted(name for names in _HOMES.values() for name in names)  # noqa: PLE0605


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            module = importlib.import_module(f"{__name__}.{home}")
            return module if name == home else getattr(module, name)
    raise AttributeError(f"module '{__name__}' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
