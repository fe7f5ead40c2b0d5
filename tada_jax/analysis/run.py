"""The two ways in: `transport` for a whole analysis, `prepare` for the pure function."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

import jax
import pandas as pd

from tada_jax.analysis import requests
from tada_jax.analysis.fit import Fit
from tada_jax.analysis.fitted import Fitted, Inference
from tada_jax.core.problem import Problem
from tada_jax.data.design import build_design, options_from
from tada_jax.data.options import Caps, Censoring, Options, Outcome, Weighting
from tada_jax.data.target import Target
from tada_jax.errors import OptionError, TadaWarning
from tada_jax.runtime import Runtime


def _warn(messages: Sequence[str]) -> None:
    for message in messages:
        warnings.warn(message, TadaWarning, stacklevel=3)


def transport(
    trial: pd.DataFrame,
    target: Target | None = None,
    *,
    time: str | None = None,
    event: str | None = None,
    treatment: str | None = None,
    treated: Any = None,
    control: Any = None,
    event_value: Any = None,
    missing: Literal["error", "drop"] = "error",
    match: Sequence[str] | None = None,
    censoring: str | Sequence[str] | Censoring | bool | None = None,
    truncate: float | Caps | Literal["auto"] = "auto",
    ties: Literal["breslow", "efron"] = "breslow",
    horizon: float | None = None,
    estimator: Literal["tada", "standardized", "augmented"] = "tada",
    outcome_model: str | Sequence[str] | None = None,
    weighting: Weighting | None = None,
    outcome: Outcome | None = None,
    measures: Sequence[str] = (),
    bootstrap: int = 200,
    seed: int = 0,
    stratify: bool = False,
    variance: Literal["bootstrap", "sandwich"] = "bootstrap",
    target_error: bool = False,
    dtype: Literal["float64", "float32"] = "float64",
    device: str | None = None,
    chunk_size: int | None = None,
    progress: Callable[[int], None] | None = None,
) -> Fit:
    """Transport a trial's result to a target population (Yan et al., Pharm. Stat. 24(5), 2025).

    Args:
        trial: a row per patient.
        target: the summaries to match; `None` skips tilting.
        time, event, treatment: column names. Without `treatment` there is one arm.
        treated, control: the arms to compare, unless they are 0/1, no/yes or false/true.
        event_value: the value that marks an event, unless it is 1, yes or true.
        missing: `"drop"` leaves out patients with a missing value in any column used.
        match: the target's columns or statistics to match. Default: all.
        censoring: the censoring model's covariates, a formula starting with `~`, or a
            `Censoring`. Default: the matched columns. `False` ignores censoring.
        truncate: the quantile at which weights are capped, or `Caps`; 1 caps nothing.
            Default: 0.95, and 1 for the standardized and augmented estimators.
        ties: the rule for tied times, in every Cox model.
        horizon: analyse the follow-up until this time only.
        estimator: the paper's, or one of two that also model the outcome.
        outcome_model: that model's covariates or formula. Default: the matched and the
            censoring covariates.
        weighting: own weights, propensity weights, or tilting by arm.
        outcome: a continuous, binary or count outcome, in place of `time` and `event`.
        measures: further measures for the summary, such as `"rmst_difference:1825"`.
        bootstrap: the number of resamples; 0 gives the point estimate alone.
        seed: fixes the resamples, whatever the chunk size, device or row order.
        stratify: resample within each arm.
        variance: `"sandwich"` takes intervals from the influence function, without resampling.
        target_error: add the sampling error of the target's summaries to the intervals.
        dtype, device: the precision, and `"cpu"`, `"gpu"` or `"gpu:1"`.
        chunk_size: how many resamples to vmap at once. Default: what suits the device.
        progress: called with the number of resamples done.

    Raises:
        TadaError: for anything that the user can mend, with the cause and the remedy.
    """
    options = Options(
        time=time, event=event, treatment=treatment, treated=treated, control=control,
        event_value=event_value, missing=missing, match=match, censoring=censoring,
        truncate=truncate, ties=ties, horizon=horizon, estimator=estimator,
        outcome_model=outcome_model, weighting=weighting, outcome=outcome, dtype=dtype,
    )  # fmt: skip
    inference = Inference(
        bootstrap=bootstrap, seed=seed, stratify=stratify, variance=variance,
        target_error=target_error, chunk_size=chunk_size,
    )  # fmt: skip
    runtime = Runtime(dtype, device)
    with runtime.active():
        design = build_design(trial, target, options)
    measures = [measures] if isinstance(measures, str) else list(measures)
    for name in measures:  # A misspelling should not wait for the bootstrap.
        requests.parse(name, design.arms, outcome.kind if outcome else None)
    fit = Fit(Fitted(design, inference, runtime, progress), measures)
    _warn(fit.warnings)
    return fit


def prepare(trial: pd.DataFrame, target: Target | None = None, **options: Any) -> Problem:
    """Check a trial and a target, and turn them into the arrays that `estimate` takes.

    Accepts the arguments of `transport` from `time` to `outcome`, and `dtype`. Unless `dtype` is
    `"float32"`, JAX's 64-bit mode must be on, since it cannot be entered from inside your own
    `jit` or `grad`.
    """
    chosen = options_from(options)
    if chosen.dtype == "float64" and not jax.config.read("jax_enable_x64"):
        raise OptionError(
            "prepare builds float64 arrays, but JAX's 64-bit mode (x64) is off. Call "
            "jax.config.update('jax_enable_x64', True) first, or pass dtype='float32'."
        )
    design = build_design(trial, target, chosen)
    _warn(design.notes)
    return design.problem
