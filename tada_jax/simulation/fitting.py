"""Fitting a chunk of replicates: the estimator vmapped over replicates and resamples."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import lax
from jaxtyping import Array

from tada_jax.core.estimator import solve
from tada_jax.core.measures import Measure
from tada_jax.core.problem import Method, Problem
from tada_jax.core.weighting import Coefficients, cold_start
from tada_jax.inference.influence import backward
from tada_jax.inference.intervals import Limits
from tada_jax.inference.resampling import ORIGINAL, Plan, resampled
from tada_jax.runtime import Runtime
from tada_jax.simulation.draw import Drawn, draw_cell
from tada_jax.simulation.schema import Design, MethodName
from tada_jax.simulation.study import Cell


class Task(NamedTuple):
    """Replicates `start` to `stop - 1` of a cell, computed in a program of `size` replicates."""

    cell: Cell
    start: int
    stop: int
    size: int
    resamples: int
    seed: int
    runtime: Runtime


class Recipe(NamedTuple):
    """What shapes the program that fits a method. Terms are positions among the covariates."""

    method: Method
    censoring: tuple[int, ...]
    propensity: tuple[int, ...] | None
    outcome: tuple[int, ...] | None
    stratify: bool
    sandwich: bool
    resamples: int
    lanes: int
    batch: int


def _in_batches(function: Callable[..., Any], batch: int, inputs: Any) -> Any:
    """vmap over `batch` items at a time. Padding avoids compiling a remainder separately."""
    if batch == 1:
        return lax.map(function, inputs)
    total = len(jax.tree.leaves(inputs)[0])
    rows = np.minimum(np.arange(-(-total // batch) * batch), total - 1).reshape(-1, batch)
    results = lax.map(jax.vmap(function), jax.tree.map(lambda leaf: leaf[rows], inputs))
    return jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:])[:total], results)


def _specialised(trial: Problem, recipe: Recipe, caps: Any, dropout_factor: Any) -> Problem:
    def terms(positions: tuple[int, ...] | None) -> Any:
        return None if positions is None else trial.censoring_terms[np.array(positions, int)]

    censoring = terms(recipe.censoring)
    if not recipe.method.censoring_by_arm:
        censoring = jnp.concatenate([trial.arm[None], censoring])
    return dataclasses.replace(
        trial,
        censoring_terms=censoring,
        propensity_terms=terms(recipe.propensity),
        outcome_terms=terms(recipe.outcome),
        caps=caps,
        dropout_factor=dropout_factor,
        method=recipe.method,
    )


@functools.partial(jax.jit, static_argnames="recipe")
def fit_replicates(
    recipe: Recipe, trials: Problem, keys: Array, measure: Measure, caps: Any, dropout_factor: Any
) -> dict[str, Array]:
    """Each replicate's `values` (the estimate, then its resamples), status, ESS and cap."""
    groups = -(-(recipe.resamples + 1) // recipe.lanes)
    indices = ORIGINAL + np.arange(groups * recipe.lanes, dtype=np.int32).reshape(groups, -1)

    def replicate(inputs: tuple[Problem, Array]) -> dict[str, Array]:
        problem = _specialised(inputs[0], recipe, caps, dropout_factor)
        plan = Plan(inputs[1], recipe.stratify)

        def one(start: Coefficients, index: Array) -> tuple[Coefficients, dict[str, Array]]:
            sample = resampled(problem, plan, index) if recipe.resamples else problem
            fit, weighting = solve(sample, start)
            kept = {"values": measure(fit), "status": fit.status, "ess": fit.ess, "cap": fit.cap}
            return weighting.coefficients, kept

        def group(start: Coefficients, some: Array) -> tuple[Coefficients, dict[str, Array]]:
            fitted, kept = jax.vmap(functools.partial(one, start))(some)
            warm = (some[0] == ORIGINAL) & (kept["status"][0] == 0)
            return jax.tree.map(lambda new, old: jnp.where(warm, new[0], old), fitted, start), kept

        kept = lax.scan(group, cold_start(problem), jnp.asarray(indices))[1]
        result = {name: values[0, 0] for name, values in kept.items()}
        result["values"] = kept["values"].ravel()[: recipe.resamples + 1]
        if recipe.sandwich:
            result["error"] = jnp.linalg.norm(backward(problem, measure)[1])
        return result

    return _in_batches(replicate, recipe.batch, (trials, keys))


@functools.partial(jax.jit, static_argnames=("ties", "batch"))
def true_values(targets: Problem, measure: Measure, ties: str, batch: int) -> Array:
    """The measure in each uncensored target sample."""

    def one(target: Problem) -> Array:
        method = dataclasses.replace(target.method, ties=ties)
        return measure(solve(dataclasses.replace(target, method=method))[0])

    return _in_batches(one, batch, targets)


def program_arguments(task: Task, drawn: Drawn, method: MethodName) -> tuple[Any, ...]:
    """The arguments of `fit_replicates`."""
    design, runtime = task.cell.design, task.runtime
    chosen, options, names = design.analysis, design.options(method), list(design.covariates)

    def positions(given: list[str] | None, default: list[str]) -> tuple[int, ...]:
        return tuple(
            names.index(name) for name in dict.fromkeys(default if given is None else given)
        )

    matched = [name for name in names if design.covariates[name].match]
    implied = matched + (chosen.censoring or []) + (chosen.propensity or [])
    resamples = resamples_of(design, task.resamples)
    lanes = min(resamples + 1, runtime.lanes(drawn.trial, resamples + 1))
    recipe = Recipe(
        options.method,
        positions(chosen.censoring, matched),
        None if chosen.propensity is None else positions(chosen.propensity, []),
        positions(chosen.outcome_model, implied) if options.models_outcome else None,
        chosen.stratify,
        chosen.variance == "sandwich",
        resamples,
        lanes,
        batch=max(1, min(task.size, runtime.capacity(drawn.trial) // lanes)),
    )
    caps = {name: np.asarray(level, runtime.dtype) for name, level in options.caps.levels().items()}
    factor = (
        None if chosen.dropout_factor is None else np.asarray(chosen.dropout_factor, runtime.dtype)
    )
    return recipe, drawn.trial, drawn.key, design.request.measure, caps, factor


def resamples_of(design: Design, requested: int) -> int:
    """The sandwich needs none."""
    return requested if design.analysis.variance == "bootstrap" else 0


def _rows(design: Design, result: dict[str, np.ndarray]) -> dict[str, Any]:
    request, values = design.request, result["values"].astype(float)
    estimate, draws = values[:, 0], values[:, 1:].T
    if "error" in result:
        limits = Limits.normal(estimate, result["error"])
        error = result["error"] * (np.exp(estimate) if request.log else 1)
    else:
        limits = Limits.percentile(draws, request.log)
        error = Limits.percentile(request.reported(draws)).standard_error
    return {
        "estimate": request.reported(estimate),
        "low": request.reported(limits.low),
        "high": request.reported(limits.high),
        "standard_error": error,
        "failed_resamples": np.isnan(draws).sum(axis=0),
        "status": result["status"],
        "ess": result["ess"].astype(float),
        "cap": result["cap"].astype(float),
    }


def run_task(task: Task) -> pd.DataFrame:
    """A row per replicate and method. The caller must have entered the task's runtime."""
    design, replicates = task.cell.design, np.arange(task.start, task.start + task.size)
    drawn = draw_cell(task.cell, task.seed, replicates, task.runtime.dtype)
    batch = min(task.size, task.runtime.capacity(drawn.target))
    truth = true_values(drawn.target, design.request.measure, design.analysis.ties, batch)
    rates = ("censoring_rate", "censoring_rate_control", "censoring_rate_treated")
    shared = {"truth": design.request.reported(np.asarray(truth, float))}
    shared |= dict(zip(rates, np.asarray(drawn.censored, float).T, strict=True))
    parts = []
    for method in design.methods:
        result = jax.device_get(fit_replicates(*program_arguments(task, drawn, method)))
        table = pd.DataFrame(
            {"method": method, "replicate": replicates} | _rows(design, result) | shared
        )
        parts.append(table.iloc[: task.stop - task.start])
    return pd.concat(parts, ignore_index=True)
