"""Compare the estimators and the variances on the paper's 40 cells, and update the manual.

Usage: `python -m benchmarks.estimators FOLDER [PART ...]`. It resumes in the folder.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tada_jax as tada
from benchmarks import pages
from tada_jax.simulation.paper import paper_cell

PAGE = "which-estimator.md"
METHODS = ["adjusted", "standardized", "augmented"]
HORIZON = 6
RESAMPLES = 200
WRONG = {
    "neither": {},
    "outcome": {"outcome_model": ["x1", "x2"]},
    "censoring": {"censoring": [], "outcome_model": ["x1", "x2", "x3"]},
    "both": {"censoring": [], "outcome_model": ["x1", "x2"]},
}


def _run(
    folder: Path, name: str, bootstrap: int, only: Any = None, **analysis: Any
) -> pd.DataFrame:
    study = tada.Study.paper("main", **analysis)
    return tada.simulate(study, out=folder / name, bootstrap=bootstrap, scenario=only)


def _average(rows: pd.DataFrame, name: str, digits: int = 3) -> str:
    """The mean over cells, which are independent, with its Monte Carlo SE."""
    error = np.sqrt(np.sum(rows[f"{name}_mcse"] ** 2)) / len(rows)
    return f"{rows[name].mean():.{digits}f} ({error:.{digits}f})"


def _ratio(folder: Path, method: str) -> str:
    """The mean over cells of a method's RMSE over TADA's, with a paired delta-method SE."""
    ratios, variances = [], []
    for _, cell in pd.read_parquet(folder / "replicates.parquet").groupby(
        ["censoring", "scenario"]
    ):
        estimates = cell.pivot(index="replicate", columns="method", values="estimate").dropna()
        squares = np.log(estimates / cell["truth"].mean()) ** 2
        relative = squares / squares.mean()
        ratios.append(np.sqrt(squares[method].mean() / squares["adjusted"].mean()))
        variances.append(
            (ratios[-1] / 2) ** 2 * (relative[method] - relative["adjusted"]).var() / len(squares)
        )
    return f"{np.mean(ratios):.2f} ({np.sqrt(np.sum(variances)) / len(ratios):.3f})"


def accuracy(folder: Path) -> None:
    """Point estimates with each model right and wrong, over all follow-up and to the horizon."""
    for horizon in (None, HORIZON):
        lines, label = [], "whole" if horizon is None else "horizon"
        for wrong, changes in WRONG.items():
            name = f"{label}-{wrong}"
            summary = _run(folder, name, 0, methods=METHODS, horizon=horizon, **changes)
            rmse = summary.pivot(
                index=["censoring", "scenario"], columns="method", values="log_rmse"
            )
            for method, rows in summary.groupby("method", sort=False):
                own = method != "adjusted"
                worst = rows.loc[[rows["log_bias"].abs().idxmax()]]
                figures = [
                    _average(rows, "log_bias"),
                    _average(worst, "log_bias"),
                    _average(rows, "log_rmse"),
                ]
                versus = (
                    [_ratio(folder / name, method), (rmse[method] > rmse["adjusted"]).sum()]
                    if own
                    else ["", ""]
                )
                lines.append(
                    [
                        wrong,
                        method if own else "TADA",
                        *figures,
                        *versus,
                        rows["usable_replicates"].min(),
                    ]
                )
            if horizon is None and not changes:
                levels = [
                    [
                        level,
                        *(
                            _average(rows[rows["method"] == m], x)
                            for x in ("log_bias", "log_rmse")
                            for m in METHODS
                        ),
                    ]
                    for level, rows in summary.groupby("censoring")
                ]
                names = [f"{x}, {m}" for x in ("bias", "RMSE") for m in ("TADA", *METHODS[1:])]
                pages.publish(PAGE, "levels", pages.table(["censoring", *names], levels))
        header = [
            "wrong model",
            "estimator",
            "mean bias",
            "worst bias",
            "mean RMSE",
            "RMSE over TADA's",
        ]
        pages.publish(
            PAGE, label, pages.table([*header, "cells lost to TADA", "fewest usable"], lines)
        )


def robustness(folder: Path) -> None:
    """Scenario 1 with 1,000 patients, and censoring that depends strongly on X3."""
    settings = paper_cell("main").design.model_dump(exclude_defaults=True)
    settings["censoring"] |= {"intercept": 3.7, "coefficients": {"x1": -0.2, "x2": 0.4, "x3": 0.8}}
    lines = []
    for wrong, changes in WRONG.items():
        analysis = changes | {"methods": METHODS, "horizon": HORIZON, "truncate": 1}
        study = tada.Study(**settings | {"n": 1000, "analysis": analysis})
        summary = tada.simulate(study, out=folder / f"strong-{wrong}", bootstrap=0)
        lines.append([wrong, *(_average(summary[i : i + 1], "log_bias") for i in range(3))])
    header = ["wrong model", "bias, TADA uncapped", "bias, standardized", "bias, augmented"]
    pages.publish(PAGE, "robustness", pages.table(header, lines))


def coverage(folder: Path) -> None:
    """The augmented estimator's bootstrap intervals at the horizon, cell by cell."""
    summary = _run(folder, "coverage", RESAMPLES, methods=["augmented"], horizon=HORIZON)
    lines = [
        [
            scenario,
            *(_average(rows[i : i + 1], x) for x in ("log_bias", "coverage") for i in range(4)),
        ]
        for scenario, rows in summary.groupby("scenario")
    ]
    header = [
        "scenario",
        *(f"{x}, {level}%" for x in ("bias", "coverage") for level in (20, 30, 40, 50)),
    ]
    over = (summary["log_bias"].abs() - 0.03) / summary["log_bias_mcse"]
    outside = ((summary["coverage"] - 0.95).abs() - 0.03) / summary["coverage_mcse"]
    text = (
        f"With {RESAMPLES} resamples, {(over > 0).sum()} of 40 cells have |bias| above 0.03, and "
        f"{(over > 2).sum()} by more than 2 Monte Carlo SEs. Coverage averages "
        f"{_average(summary, 'coverage')}; "
        f"{(outside > 0).sum()} cells lie outside 92% to 98%, and {(outside > 2).sum()} by "
        "more than 2 SEs. "
        f"{summary['failed_resamples'].sum():,} of "
        f"{RESAMPLES * summary['replicates'].sum():,} resamples failed."
    )
    pages.publish(PAGE, "coverage", text + "\n\n" + pages.table(header, lines))


def sandwich(folder: Path) -> None:
    """The sandwich's coverage beside the bootstrap's, on the same trials."""
    runs = [
        _run(folder, x, 200, [1, 3, 9], methods=["adjusted"], variance=x)
        for x in ("sandwich", "bootstrap")
    ]
    lines = []
    for level in (20, 30, 40, 50):
        both = [summary[summary["censoring"] == level] for summary in runs]
        errors = [
            _average(both[0], "empirical_sd"),
            *(_average(rows, "bootstrap_se") for rows in both),
        ]
        lines.append([level, *(_average(rows, "coverage") for rows in both), *errors])
    header = [
        "censoring",
        "coverage, sandwich",
        "coverage, bootstrap",
        "SD of the HR",
        "SE, sandwich",
        "SE, bootstrap",
    ]
    pages.publish("sensitivity.md", "sandwich-coverage", pages.table(header, lines))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, robustness, coverage, sandwich)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
