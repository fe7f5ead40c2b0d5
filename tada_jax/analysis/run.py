"""One analysis, from the user's inputs to a `Result`."""

import collections
import dataclasses

import numpy as np
import pandas as pd

from tada_jax.analysis.cautions.collect import cautions
from tada_jax.analysis.result import Result
from tada_jax.analysis.tables import effects_of
from tada_jax.errors import FitError
from tada_jax.estimators.estimate import Estimate
from tada_jax.estimators.problem import Problem, padded, uncapped
from tada_jax.inference.bootstrap import Bootstrap
from tada_jax.inference.budget import Budget
from tada_jax.inference.devices import Runtime
from tada_jax.inference.resampling import Plan, key_words
from tada_jax.inference.target_error import covariance_root, tilting_alone
from tada_jax.inputs.assemble import Inputs, assemble
from tada_jax.inputs.options.arguments import Options
from tada_jax.inputs.target.feasibility import explain_unreachable
from tada_jax.inputs.target.summaries import Target
from tada_jax.measures.catalogue import parse_all, usual_measures
from tada_jax.numerics.effort import Effort
from tada_jax.status import Status


def _plan(
    inputs: Inputs, problem: Problem, options: Options, runtime: Runtime, budget: Budget
) -> Plan:
    root = None
    if options.target_error:
        sizes = inputs.target_sizes()
        if options.resamples:
            with runtime.active():
                weights = tilting_alone(Effort.of(budget.rows, 1), budget.widened(problem))
            root = covariance_root(problem, weights, sizes)
    return Plan(key_words(int(options.seed)), bool(options.stratify), root)


def _check_status(estimate: Estimate, inputs: Inputs) -> None:
    status = Status(int(estimate.status))
    if status is Status.TARGET_UNREACHABLE:
        raise explain_unreachable(inputs.moments, inputs.tilted_groups())
    if status is not Status.OK:
        raise FitError(status.message)


def _without_caps(result: Result, problem: Problem, alone: Bootstrap) -> Result:
    log_ratios, medians = alone.gather(lambda fits: (fits.log_hazard_ratio, fits.median))
    options = dataclasses.replace(result.options, bootstrap=0)
    return Result(
        result.inputs, options, result.runtime, problem, alone, collections.Counter(), log_ratios,
        medians, result.requests,
    )  # fmt: skip


def analyse(trial: pd.DataFrame, target: Target | None, options: Options) -> Result:
    """Fit the trial and its resamples, and read the measures of the summary."""
    # A result can be pickled, and a callback often cannot.
    progress, options = options.progress, dataclasses.replace(options, progress=None)
    runtime = Runtime(options.dtype, options.device)
    with runtime.active():
        inputs = assemble(trial, target, options)
        budget = Budget(len(inputs.frame), int(options.resamples))
        problem = padded(inputs.problem, np, budget.rows)
        without = uncapped(problem)
    # Measures are parsed first, so that a misspelling does not wait for the bootstrap.
    names = [*usual_measures(len(inputs.arms), options.outcome_kind), *options.measures]
    requests = parse_all(names, inputs.arms, options.outcome_kind)

    plan = _plan(inputs, problem, options, runtime, budget)
    other_caps = without.caps if options.binding_caps else None
    bootstrap = Bootstrap(problem, plan, budget, runtime, options.chunk_size, other_caps)
    _check_status(bootstrap.estimate, inputs)
    statuses, log_ratios, medians = bootstrap.gather(
        lambda fits: (fits.status, fits.log_hazard_ratio, fits.median), progress=progress
    )
    failures = collections.Counter(map(Status, statuses[statuses != 0].tolist()))
    result = Result(
        inputs, options, runtime, problem, bootstrap, failures, log_ratios, medians, requests
    )
    free = _without_caps(result, without, bootstrap.variant) if bootstrap.variant else None
    result = dataclasses.replace(result, effects=effects_of(result, requests), uncapped=free)
    return dataclasses.replace(result, warnings=[*inputs.notes, *cautions(result)])
