"""Performance measures with their Monte Carlo standard errors (Morris, White and Crowther 2019)."""

import math
from typing import Any

import numpy as np
import pandas as pd

PAPER_COLUMNS = (
    *("study", "scenario", "censoring", "truncate", "n", "abnormal", "method"),
    *("mean_hr", "mean_low", "mean_high", "true_hr", "bias", "error_low", "error_high"),
    *("coverage", "empirical_sd", "bootstrap_se"),
)

Figure = tuple[float, float]
_NONE = (math.nan, math.nan)


def _mean(values: Any) -> Figure:
    values = pd.Series(values, dtype=float).dropna()
    return float(values.mean()), float(values.std() / math.sqrt(len(values) or 1))


def _root_mean_square(errors: pd.Series) -> Figure:
    square, error = _mean(errors**2)
    return math.sqrt(square), error / (2 * math.sqrt(square)) if square > 0 else math.nan


def _percentile(errors: pd.Series, level: float) -> Figure:
    if errors.empty:
        return _NONE
    reach = math.sqrt(level * (1 - level) / len(errors))
    low, middle, high = errors.quantile(np.clip([level - reach, level, level + reach], 0, 1))
    return middle, (high - low) / 2


def performance(rows: pd.DataFrame, ratio: bool) -> dict[str, float]:
    """Summarise one method in one cell. The truth is the mean over the target samples."""
    truth = _mean(rows["truth"])
    usable = rows[np.isfinite(rows["estimate"])]
    bounded = usable.dropna(subset=["low", "high"])
    errors, spread = usable["estimate"] - truth[0], float(usable["estimate"].std())
    covered = float(((bounded["low"] <= truth[0]) & (truth[0] <= bounded["high"])).mean())
    log_errors = np.log(usable["estimate"] / truth[0]) if ratio else errors * math.nan
    paired = np.log(usable["estimate"] / usable["truth"]) if ratio else log_errors
    figures = {
        "mean_hr": _mean(usable["estimate"]),
        "mean_low": _mean(bounded["low"]),
        "mean_high": _mean(bounded["high"]),
        "true_hr": truth,
        # Paired differences, so that the truth's own Monte Carlo error is counted.
        "bias": (float(errors.mean()), _mean(usable["estimate"] - usable["truth"])[1]),
        "error_low": _percentile(errors, 0.025),
        "error_high": _percentile(errors, 0.975),
        "coverage": (covered, math.sqrt(covered * (1 - covered) / max(len(bounded), 1)))
        if math.isfinite(truth[0])
        else _NONE,
        "empirical_sd": (spread, spread / math.sqrt(2 * max(len(usable) - 1, 1))),
        "bootstrap_se": _mean(bounded["standard_error"]),
        "rmse": _root_mean_square(errors),
        "log_bias": (float(log_errors.mean()), _mean(paired)[1]),
        "log_rmse": _root_mean_square(log_errors),
    }
    result = {name: value for name, (value, _) in figures.items()}
    result |= {f"{name}_mcse": error for name, (_, error) in figures.items()}
    result |= {
        str(name): rows[name].mean() for name in rows if str(name).startswith("censoring_rate")
    }
    return result | {
        "replicates": len(rows),
        "usable_replicates": len(usable),
        "failed_resamples": int(usable["failed_resamples"].sum()),
    }
