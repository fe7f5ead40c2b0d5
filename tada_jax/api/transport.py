"""The two ways in: `transport` for a whole analysis, `prepare` for the pure function."""

from typing import Any

import jax

from tada_jax.analysis.run import analyse
from tada_jax.api.fit import Fit
from tada_jax.api.fronts import taking
from tada_jax.errors import OptionError, warn
from tada_jax.estimators.problem import Problem
from tada_jax.files.frames import AnyFrame
from tada_jax.inputs.assemble import assemble
from tada_jax.inputs.options.arguments import Options, ProblemOptions
from tada_jax.inputs.target.summaries import Target


@taking(Options)
def transport(trial: AnyFrame, target: Target | AnyFrame | None = None, **options: Any) -> Fit:
    """Transport a trial's result to a target population (Yan et al., Pharm. Stat. 24(5), 2025).

    Args:
        trial: A row per patient, in a table of pandas, polars or pyarrow.
        target: The summaries to match, or a table of the target's patients; `None` skips tilting.
        options:

    Raises:
        TadaError: For anything that the user can mend, with the cause and the remedy.
    """
    fit = Fit(analyse(trial, target, Options.of(options)))
    warn(*fit.warnings)
    return fit


@taking(ProblemOptions)
def prepare(trial: AnyFrame, target: Target | AnyFrame | None = None, **options: Any) -> Problem:
    """Check a trial and a target, and turn them into the arrays that `estimate` takes.

    The arguments are as for `transport`. Unless `dtype` is `"float32"`, JAX's 64-bit mode must be
    on, since it cannot be entered from inside your own `jit` or `grad`.
    """
    chosen = ProblemOptions.of(options)
    if chosen.dtype == "float64" and not jax.config.read("jax_enable_x64"):
        raise OptionError(
            "prepare builds float64 arrays, but JAX's 64-bit mode (x64) is off. Call "
            "jax.config.update('jax_enable_x64', True) first, or pass dtype='float32'."
        )
    inputs = assemble(trial, target, chosen)
    warn(*inputs.notes)
    return inputs.problem
