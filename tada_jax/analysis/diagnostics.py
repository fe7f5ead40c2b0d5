"""The weights and the fitted models, for inspection and for export."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array

from tada_jax.analysis.fitted import Fitted
from tada_jax.core.estimator import Estimate, estimate
from tada_jax.core.pools import Pool
from tada_jax.core.problem import unadjusted
from tada_jax.core.risk_sums import capped_weights
from tada_jax.core.truncation import quantile
from tada_jax.errors import OptionError

_MAX_EXPORT_ROWS = 20_000_000
_BLOCK_CELLS = 1 << 20

_capped = jax.jit(capped_weights)


@jax.jit
def _pool_quantiles(pool: Pool, levels: Array) -> Array:
    return jax.lax.map(lambda level: quantile(pool, level)[0], levels)


@jax.jit
def _pool_shares(pool: Pool, edges: Array) -> Array:
    return jax.lax.map(lambda edge: pool.split(pool.cut(jnp.log(edge))).pairs, edges) / pool.size()


def raw_quantiles(fitted: Fitted, levels: list[float]) -> np.ndarray:
    """Quantiles of the raw weights over all (patient, time) pairs."""
    with fitted.runtime.active():
        typed = np.array(levels, fitted.runtime.dtype)
        return np.asarray(_pool_quantiles(fitted.weighting.pool, typed))


def raw_shares(fitted: Fitted, edges: np.ndarray) -> np.ndarray:
    """The share of those pairs at or under each edge."""
    with fitted.runtime.active():
        return np.asarray(_pool_shares(fitted.weighting.pool, edges.astype(fitted.runtime.dtype)))


def weights_at(fitted: Fitted, rows: np.ndarray) -> np.ndarray:
    """Final weights: at a row per patient, or everyone's at each row of a column vector."""
    pool, cap = fitted.weighting.pool, fitted.weighting.cap
    if rows.ndim == 1:
        rows = np.pad(rows, (0, pool.counts.shape[0] - len(rows)))
    with fitted.runtime.active():
        return np.asarray(_capped(pool, cap, rows.astype(np.int32)), float)[..., : fitted.patients]


def rows_at(fitted: Fitted, times: np.ndarray) -> np.ndarray:
    """The first sorted patient still at risk at each time."""
    return np.searchsorted(np.asarray(fitted.design.problem.time), times)


def at_risk(fitted: Fitted, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Raw and weighted numbers at risk, of shape `(arms, times)`."""
    rows, patients = rows_at(fitted, times), fitted.patients
    member = np.asarray(fitted.design.problem.arm) == np.arange(len(fitted.design.arms))[:, None]
    present = np.arange(patients) >= rows[:, None]
    weights = weights_at(fitted, np.minimum(rows, patients - 1)[:, None])
    return member @ present.T.astype(int), member @ (weights * present).T


def unweighted_survival(fitted: Fitted, times: np.ndarray) -> np.ndarray:
    """Each arm's plain Kaplan-Meier curve at `times`; NaN beyond its follow-up."""
    with fitted.runtime.active():
        fit = estimate(unadjusted(fitted.problem))
        values = np.asarray(jax.jit(Estimate.survival)(fit, times))
    return np.where(times[None] > np.asarray(fit._curves.follow_up)[:, None], np.nan, values)


def _identity(fitted: Fitted, patient: np.ndarray) -> dict[str, np.ndarray]:
    design = fitted.design
    arm = np.asarray(design.problem.arm).astype(int)[patient]
    index = design.frame.index.to_flat_index().to_numpy()
    return {
        "row": index[design.order[patient]],
        "arm": np.array(design.arms, object)[arm],
        "treated": arm,
    }


def patient_weights(fitted: Fitted) -> pd.DataFrame:
    """A row per patient, in the trial's order."""
    patient, problem = np.argsort(fitted.design.order), fitted.design.problem
    own = np.arange(fitted.patients)
    figures = {
        "participation": fitted.participation,
        "weight_at_start": weights_at(fitted, 0 * own),
    }
    if fitted.outcome is None:
        follow_up = {
            "time": np.asarray(problem.time),
            "event": np.asarray(problem.event).astype(int),
        }
        figures = follow_up | figures | {"weight_at_exit": weights_at(fitted, own)}
    return pd.DataFrame(_identity(fitted, patient) | {k: v[patient] for k, v in figures.items()})


def start_stop(fitted: Fitted) -> pd.DataFrame:
    """A row per patient and stretch of constant weight, in the trial's order."""
    problem, patients = fitted.design.problem, fitted.patients
    if fitted.outcome is not None or problem.outcome_terms is not None:
        raise OptionError(
            "A start-stop table reproduces the weighted survival estimator only, without an "
            "outcome model. Use weights() for each patient's weight."
        )
    time = np.asarray(problem.time, float)
    distinct = np.unique(time)
    hazard = fitted.weighting.pool.weights.hazard
    firsts = rows_at(fitted, distinct)
    lost = np.add.reduceat(np.asarray(problem.dropout), firsts) > 0
    # Weights change only after a time at which somebody drops out.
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
        weights = weights_at(fitted, np.resize(block, height)[:, None])[: len(block)]
        changed = weights != np.vstack([previous, weights[:-1]])
        step, patient = np.nonzero(
            changed & (np.arange(patients) >= block[:, None]) & (weights > 0)
        )
        parts.append((patient, starts[first + step], weights[step, patient]))
        previous = weights[-1]
    patient, start, weight = (np.concatenate(part) for part in zip(*parts, strict=True))
    order = np.lexsort([start, fitted.design.order[patient]])
    patient, start, weight = patient[order], start[order], weight[order]
    last = np.append(patient[1:] != patient[:-1], True)
    stop = np.where(last, time[patient], np.roll(start, -1))
    event = last * np.asarray(problem.event).astype(int)[patient]
    spells = {"start": start, "stop": stop, "event": event, "weight": weight}
    return pd.DataFrame(_identity(fitted, patient) | spells)


def censoring_model(fitted: Fitted) -> pd.DataFrame:
    """A row per term and model."""
    design, coefficients = fitted.design, fitted.weighting.coefficients.censoring
    rows = []
    if coefficients is not None:
        models = design.arms if len(coefficients) > 1 else ["all"]
        spread = np.asarray(design.problem.censoring_terms, float).std(axis=1)
        for model, values in zip(models, np.asarray(coefficients, float), strict=True):
            for term, value, sd in zip(design.terms["censoring"], values, spread, strict=True):
                rows.append((model, term, value, np.exp(min(value, 700)), value * sd))
    return pd.DataFrame(rows, columns=["arm", "term", "coefficient", "hazard_ratio", "per_sd"])
