"""A fit's results as DataFrames and as plain data."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.analysis.fitted import Fitted
from tada_jax.analysis.requests import Request
from tada_jax.errors import OptionError


def checked_times(times: Any) -> np.ndarray:
    """One or more times as a flat array."""
    try:
        values = np.atleast_1d(np.asarray(times, float))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim > 1 or not np.all(np.isfinite(values) & (values >= 0)):
        raise OptionError(f"Times cannot be {times!r}. Give finite numbers of 0 or more.")
    return values


def survival(fitted: Fitted, times: np.ndarray) -> pd.DataFrame:
    """A row per arm and time."""
    value, limits = fitted.survival(times)
    arms = fitted.design.arms
    columns = {"survival": value, "low": limits.low, "high": limits.high}
    labels = {"arm": np.repeat(arms, len(times)), "time": np.tile(times, len(arms))}
    return pd.DataFrame(labels | {name: values.ravel() for name, values in columns.items()})


def median(fitted: Fitted) -> pd.DataFrame:
    """A row per arm; NaN where not reached."""
    value, limits = fitted.median()
    columns = {"median": value.astype(float), "low": limits.low, "high": limits.high}
    finite = {name: np.where(np.isinf(values), np.nan, values) for name, values in columns.items()}
    return pd.DataFrame({"arm": fitted.design.arms} | finite)


def effects(fitted: Fitted, requests: Iterable[Request]) -> pd.DataFrame:
    """A row per measure."""
    rows = []
    for request in requests:
        value, limits = fitted.read(request)
        figures = (float(request.reported(x)) for x in (value, limits.low, limits.high))
        usable = math.nan if limits.usable is None else int(limits.usable)
        rows.append(
            (
                request.name,
                request.words,
                *figures,
                float(limits.standard_error),
                request.log,
                usable,
            )
        )
    names = ["measure", "description", "estimate", "low", "high", "standard_error", "log_scale"]
    return pd.DataFrame(rows, columns=[*names, "resamples"])


def balance(fitted: Fitted) -> pd.DataFrame:
    """A row per matched statistic."""
    moments, weights = fitted.design.moments, fitted.participation
    before, after = moments.observed(np.ones_like(weights)), moments.observed(weights)
    baseline = np.exp(np.asarray(fitted.weighting.log_static, float)[: fitted.patients])
    scales = np.where(moments.of_kind("quantile"), moments.features.std(axis=1), moments.scales)
    return pd.DataFrame(
        {
            "statistic": moments.names,
            "matched": [statistic.meaning for statistic in moments.statistics],
            "target": moments.goals,
            "before": before,
            "after": after,
            "after_cap": moments.observed(np.minimum(baseline, fitted.estimate.cap)),
            "difference_before": (before - moments.goals) / scales,
            "difference_after": (after - moments.goals) / scales,
            "written": [statistic.summary.source for statistic in moments.statistics],
        }
    )


def counts(fitted: Fitted) -> pd.DataFrame:
    """Patients, events and censored in each arm, with its effective sample size."""
    problem, weights = fitted.design.problem, fitted.participation
    rows = []
    for code, name in enumerate(fitted.design.arms):
        inside = np.asarray(problem.arm) == code
        size, events = int(inside.sum()), int(np.asarray(problem.event)[inside].sum())
        ess = weights[inside].sum() ** 2 / np.sum(weights[inside] ** 2)
        rows.append((name, size, events, size - events, ess))
    table = pd.DataFrame(rows, columns=["arm", "n", "events", "censored", "ess"])
    return table if fitted.outcome is None else table.drop(columns=["events", "censored"])


def plain(value: Any) -> Any:
    """Data that `json.dumps` accepts, with `None` for anything missing or infinite."""
    if isinstance(value, pd.DataFrame):
        return plain(value.to_dict("records"))
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, np.generic | np.ndarray | pd.Series):
        return plain(value.tolist())
    if isinstance(value, Sequence) and not isinstance(value, str):
        return [plain(entry) for entry in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)


def curve_records(fitted: Fitted, times: np.ndarray) -> list[dict[str, Any]]:
    """Each arm's curve, control first."""
    (values, limits), (medians, bounds) = fitted.survival(times), fitted.median()
    return [
        {
            "arm": arm,
            "times": times,
            "survival": values[a],
            "survival_low": limits.low[a],
            "survival_high": limits.high[a],
            "median": medians[a],
            "median_interval": [bounds.low[a], bounds.high[a]],
        }
        for a, arm in enumerate(fitted.design.arms)
    ]
