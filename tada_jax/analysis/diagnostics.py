"""The weights and the fitted models, for inspection and for export."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from tada_jax.analysis.result import Result
from tada_jax.errors import OptionError
from tada_jax.estimators.base import FittedWeights
from tada_jax.estimators.estimate import solve
from tada_jax.estimators.problem import Problem, unadjusted
from tada_jax.inference.programs import Program, program
from tada_jax.numerics.effort import Effort
from tada_jax.numerics.pools import Pool
from tada_jax.numerics.quantile import quantile
from tada_jax.survival.curves import Curves
from tada_jax.survival.timeline import tie_slack

_MAX_EXPORT_ROWS = 20_000_000
_BLOCK_CELLS = 1 << 20

_used = program("the weights")(FittedWeights.at)


@program("the weights' quantiles")
def _pool_quantiles(pool: Pool, levels: Array) -> Array:
    return jax.lax.map(lambda level: quantile(pool, level)[0], levels)


@program("the weights' histogram")
def _pool_shares(pool: Pool, edges: Array) -> Array:
    return jax.lax.map(lambda edge: pool.split(pool.cut(jnp.log(edge))).pairs, edges) / pool.size()


@program("the unweighted curves")
def _curves(problem: Problem) -> Curves:
    return solve(problem)[0].curves


def _run(result: Result, function: Program, *arguments: Any) -> Any:
    with result.runtime.active():
        return jax.device_get(function(Effort.of(len(result.problem.time), 1), *arguments))


def raw_quantiles(result: Result, levels: list[float]) -> np.ndarray:
    """Quantiles of the raw weights over all (patient, time) pairs."""
    typed = np.array(levels, result.runtime.dtype)
    return _run(result, _pool_quantiles, result.weights.final.pool, typed)


def raw_shares(result: Result, edges: np.ndarray) -> np.ndarray:
    """The share of those pairs at or under each edge."""
    return _run(result, _pool_shares, result.weights.final.pool, edges.astype(result.runtime.dtype))


def weights_at(result: Result, rows: np.ndarray) -> np.ndarray:
    """Final weights: at a row per patient, or everyone's at each row of a column vector."""
    if rows.ndim == 1:
        rows = np.pad(rows, (0, len(result.problem.time) - len(rows)))
    weights = _run(result, _used, result.weights, rows.astype(np.int32))
    return np.asarray(weights, float)[..., : result.n]


def at_start(result: Result) -> np.ndarray:
    """Each patient's final weight at time 0, in the problem's order."""
    return weights_at(result, np.zeros(result.n, int))


def at_exit(result: Result) -> np.ndarray:
    """Each patient's final weight at their own time."""
    return weights_at(result, np.arange(result.n))


def rows_at(result: Result, times: np.ndarray) -> np.ndarray:
    """The first sorted patient still at risk at each time."""
    time = np.asarray(result.inputs.problem.time)
    return np.searchsorted(time, times - tie_slack(times, time[-1], np))


def at_risk(result: Result, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Raw and weighted numbers at risk, of shape `(arms, times)`."""
    rows, patients = rows_at(result, times), result.n
    member = np.asarray(result.inputs.problem.arm) == np.arange(len(result.arms))[:, None]
    present = np.arange(patients) >= rows[:, None]
    weights = weights_at(result, np.minimum(rows, patients - 1)[:, None])
    return member @ present.T.astype(int), member @ (weights * present).T


def unweighted_survival(result: Result, times: np.ndarray) -> np.ndarray:
    """Each arm's plain Kaplan-Meier curve at `times`; NaN beyond its follow-up."""
    with result.runtime.active():
        curves = _run(result, _curves, unadjusted(result.problem))
    return np.where(times[None] > curves.follow_up[:, None], np.nan, curves.survival(times, np))


def _identity(result: Result, patient: np.ndarray) -> dict[str, np.ndarray]:
    inputs = result.inputs
    arm = np.asarray(inputs.problem.arm).astype(int)[patient]
    index = inputs.frame.index.to_flat_index().to_numpy()
    return {
        "row": index[inputs.order[patient]],
        "arm": np.array(inputs.arms, object)[arm],
        "treated": arm,
    }


def patient_weights(result: Result) -> pd.DataFrame:
    """A row per patient, in the trial's order."""
    patient, problem = np.argsort(result.inputs.order), result.inputs.problem
    figures = {
        "participation": result.participation,
        "weight_at_start": at_start(result),
    }
    if result.outcome is None:
        follow_up = {
            "time": np.asarray(problem.time),
            "event": np.asarray(problem.event).astype(int),
        }
        figures = follow_up | figures | {"weight_at_exit": at_exit(result)}
    return pd.DataFrame(_identity(result, patient) | {k: v[patient] for k, v in figures.items()})


def start_stop(result: Result) -> pd.DataFrame:
    """A row per patient and stretch of constant weight, in the trial's order."""
    problem, patients = result.inputs.problem, result.n
    if result.outcome is not None or problem.outcome_terms is not None:
        raise OptionError(
            "A start-stop table reproduces the weighted survival estimator only, without an "
            "outcome model. Use weights() for each patient's weight."
        )
    time = np.asarray(problem.time, float)
    distinct = np.unique(time)
    hazard = result.weights.final.pool.weights.hazard
    firsts = np.searchsorted(time, distinct)
    weighted_for = (
        problem.dropout if result.weights.administrative is None else 1 - np.asarray(problem.event)
    )
    lost = np.add.reduceat(np.asarray(weighted_for), firsts) > 0
    # Weights change only after a time at which somebody is censored.
    opens = np.append(True, lost[:-1] & (hazard is not None))
    rows = firsts[opens]
    if (total := int(np.sum(patients - rows))) > _MAX_EXPORT_ROWS:
        raise OptionError(
            f"The start-stop table could have {total:,} rows, over the limit of "
            f"{_MAX_EXPORT_ROWS:,}. Round the times, or export a row per patient with weights()."
        )
    starts = np.append(0.0 if distinct[0] > 0 else -1.0, distinct[:-1])[opens]
    height = max(1, min(len(rows), _BLOCK_CELLS // patients))
    parts, previous = [], np.full(patients, np.nan)
    for first in range(0, len(rows), height):
        block = rows[first : first + height]
        weights = weights_at(result, np.resize(block, height)[:, None])[: len(block)]
        changed = weights != np.vstack([previous, weights[:-1]])
        step, patient = np.nonzero(
            changed & (np.arange(patients) >= block[:, None]) & (weights > 0)
        )
        parts.append((patient, starts[first + step], weights[step, patient]))
        previous = weights[-1]
    patient, start, weight = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.lexsort([start, result.inputs.order[patient]])
    patient, start, weight = patient[order], start[order], weight[order]
    last = np.append(patient[1:] != patient[:-1], True)
    stop = np.where(last, time[patient], np.roll(start, -1))
    event = last * np.asarray(problem.event).astype(int)[patient]
    spells = {"start": start, "stop": stop, "event": event, "weight": weight}
    return pd.DataFrame(_identity(result, patient) | spells)


def censoring_model(result: Result) -> pd.DataFrame:
    """A row per term and model."""
    inputs, coefficients = result.inputs, result.weights.coefficients.censoring
    rows = []
    if coefficients is not None:
        models = inputs.arms if len(coefficients) > 1 else ["all"]
        spread = np.asarray(inputs.problem.censoring_terms, float).std(axis=1)
        fitted = np.asarray(coefficients, float)[:, : len(spread)]  # The rest are of empty columns.
        for model, values in zip(models, fitted, strict=True):
            for term, value, sd in zip(inputs.terms["censoring"], values, spread, strict=True):
                rows.append((model, term, value, np.exp(min(value, 700)), value * sd))
    return pd.DataFrame(rows, columns=["arm", "term", "coefficient", "hazard_ratio", "per_sd"])
