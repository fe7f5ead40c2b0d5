"""Compare the weightings, estimators and variances, and update the manual.

Usage: `python -m benchmarks.estimators FOLDER [PART ...]`. It resumes in the folder.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tada_jax as tada
from benchmarks import pages
from benchmarks.hard_designs import NAMES, ROBUSTNESS, changed, hard_study

PAGE = "which-estimator.md"
METHODS = ["adjusted", "standardized", "augmented"]
TITLES = {"adjusted": "TADA"}
SHARED = {"horizon": 6, "target_error": True}
DESIGNS = ("grid", *NAMES)
_UNCAPPED = {"methods": METHODS, "truncate": 1}
_SPLINE = {"methods": METHODS[1:], "outcome_hazards": "spline"}
SETTINGS: dict[str, tuple[str, dict[str, Any]]] = {
    "capped": ("entropy, 95% cap", {"methods": METHODS[:1]}),
    "entropy": ("entropy", _UNCAPPED),
    "spline": ("entropy", _SPLINE),
    "bound": ("bound of 5", {"methods": METHODS, "bound": 5}),
    "max_ess": ("max ESS", _UNCAPPED | {"method": "max_ess"}),
    "inverse_probability": ("inverse probability", _UNCAPPED | {"method": "inverse_probability"}),
    "patients": ("patients, entropy", _UNCAPPED | {"target_patients": True}),
    "patients-spline": ("patients, entropy", _SPLINE | {"target_patients": True}),
    "odds": ("patients, odds", _UNCAPPED | {"target_patients": True, "method": "odds"}),
}
"""Each one's weights in words, and its keys of `analysis`."""
RESAMPLED = {
    ("capped", "adjusted"): None,
    ("bound", "adjusted"): [50],
    ("entropy", "standardized"): None,
    ("spline", "standardized"): [20, 50],
    ("entropy", "augmented"): None,
}
"""The settings that get a bootstrap, and the grid's censoring levels if not all of them."""


def _run(
    folder: Path, name: str, bootstrap: int, only: Any = None, **analysis: Any
) -> pd.DataFrame:
    study = tada.Study.paper("main", **analysis)
    return tada.simulate(study, out=folder / name, bootstrap=bootstrap, scenario=only)


def _in_design(folder: Path, design: str, analysis: dict[str, Any], **run: Any) -> pd.DataFrame:
    study = tada.Study.paper(**analysis) if design == "grid" else hard_study(design, **analysis)
    return tada.simulate(study, out=folder / design.replace(" ", "-"), **run)


def _average(rows: pd.DataFrame, name: str, digits: int = 3) -> str:
    """The mean over cells, which are independent, with its Monte Carlo SE."""
    error = np.sqrt(np.sum(rows[f"{name}_mcse"] ** 2)) / len(rows)
    return f"{round(rows[name].mean(), digits) + 0:.{digits}f} ({error:.{digits}f})"


def _labels(setting: str, method: str) -> list[str]:
    return [SETTINGS[setting][0], TITLES.get(method, method) + ", spline" * ("spline" in setting)]


def compared(folder: Path) -> None:
    """Every weighting and estimator in every design, with the sandwich."""
    tables: dict[str, list[list[str]]] = {"log_bias": [], "log_rmse": [], "coverage": []}
    lost = []
    for setting, (words, keys) in SETTINGS.items():
        analysis = keys | SHARED | {"variance": "sandwich"}
        runs = [
            _in_design(
                folder / setting, x, analysis, bootstrap=0, replicates=250 if x == "grid" else 1000
            )
            for x in DESIGNS
        ]
        for method in keys["methods"]:
            own = [summary[summary["method"] == method] for summary in runs]
            for name, lines in tables.items():
                lines.append([*_labels(setting, method), *(_average(x, name) for x in own)])
        shares = [1 - x["usable_replicates"].sum() / x["replicates"].sum() for x in runs]
        if some := [
            f"{x:.1%} ({name})" for x, name in zip(shares, DESIGNS, strict=True) if x > 0.005
        ]:
            lost.append(f"with the {words}, {', '.join(some)}")
    for name, lines in tables.items():
        pages.publish(PAGE, name, pages.table(["weights", "estimator", *DESIGNS], lines))
    pages.publish(PAGE, "lost", f"Over 0.5% of the trials had no estimate {'; '.join(lost)}.")


def bootstrap(folder: Path) -> None:
    """The coverage of percentile intervals, in the settings that could reach 92% to 98%."""
    lines = []
    for (setting, method), only in RESAMPLED.items():
        keys = {key: x for key, x in SETTINGS[setting][1].items() if key != "truncate"}
        analysis = keys | SHARED | {"methods": [method]}
        own = folder / "bootstrap" / f"{setting}-{method}"
        grid, *hard = runs = [
            _in_design(own, x, analysis, censoring=only if x == "grid" else None) for x in DESIGNS
        ]
        every = pd.concat(runs)
        # Rounded, so that 460 of 500 is not under 92%.
        beyond = ((every["coverage"] - 0.95).abs() - 0.03).round(9) / every["coverage_mcse"]
        span = f"{grid['coverage'].min():.3f} to {grid['coverage'].max():.3f}"
        figures = [_average(grid, "coverage"), span, *(_average(x, "coverage") for x in hard)]
        lines.append(
            [
                *_labels(setting, method),
                *figures,
                f"{sum(beyond > 0)} of {len(every)} ({sum(beyond > 2)})",
            ]
        )
    header = ["weights", "estimator", "grid", "its range", *NAMES, "cells outside (by 2 SEs)"]
    pages.publish(PAGE, "bootstrap", pages.table(header, lines))


def robustness(folder: Path) -> None:
    """With the target's patients and odds weights, each model wrong in turn, and then two."""
    lines, every = [], ["x1", "x2", "x3"]
    for wrong in (
        (),
        ("participation",),
        ("censoring",),
        ("outcome",),
        ("participation", "censoring"),
        ("participation", "outcome"),
        ("censoring", "outcome"),
    ):
        study = changed(
            ROBUSTNESS | ({"covariates.x3.match": False} if "participation" in wrong else {}),
            **SETTINGS["odds"][1],
            horizon=6,
            censoring=every[: 3 - ("censoring" in wrong)],
            outcome_model=every[: 3 - ("outcome" in wrong)],
        )
        summary = tada.simulate(study, out=folder / "-".join(["wrong", *wrong]), bootstrap=0)
        figures = (
            _average(summary[i : i + 1], x) for x in ("log_bias", "log_rmse") for i in range(3)
        )
        lines.append([" and ".join(wrong) or "none", *figures])
    names = [f"{x}, {TITLES.get(m, m)}" for x in ("bias", "RMSE") for m in METHODS]
    pages.publish(PAGE, "robustness", pages.table(["wrong model", *names], lines))


def bounds(folder: Path) -> None:
    """A bound against the cap, with 1,000 patients and no censoring."""
    shifted = {"covariates.x1.target": 0.45, "covariates.x2.target": 0.65}
    shifted["covariates.x3.target"] = {"mean": 0.7, "sd": 1}
    limits = {"95% cap": {}, "bound of 5": {"bound": 5}, "neither": {"truncate": 1}}
    lines = []
    for t, (target, changes) in enumerate(
        {"X3 shifted by 0.7 SD": shifted, "the paper's": {}}.items()
    ):
        for k, (limit, keys) in enumerate(limits.items()):
            study = changed(changes | {"n": 1000, "censoring": None}, methods=["ignored"], **keys)
            rows = tada.simulate(
                study, out=folder / f"bounds-{t}-{k}", bootstrap=0, replicates=1000
            )
            lines.append([target, limit, _average(rows, "log_bias"), _average(rows, "log_rmse")])
    pages.publish(PAGE, "bounds", pages.table(["target", "limit", "bias", "RMSE"], lines))


def levels(folder: Path) -> None:
    """The default settings over the whole follow-up, by the paper's censoring levels."""
    summary = _run(folder, "whole", 0, methods=METHODS)
    lines = [
        [f"{level}%"]
        + [
            _average(rows[rows["method"] == m], x)
            for x in ("log_bias", "log_rmse")
            for m in METHODS
        ]
        for level, rows in summary.groupby("censoring")
    ]
    names = [f"{x}, {TITLES.get(m, m)}" for x in ("bias", "RMSE") for m in METHODS]
    pages.publish(PAGE, "levels", pages.table(["censoring", *names], lines))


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
    warnings.simplefilter("ignore", tada.TadaWarning)
    parts = {x.__name__: x for x in (compared, bootstrap, robustness, bounds, levels, sandwich)}
    for name in sys.argv[2:] or parts:
        parts[name](Path(sys.argv[1]))
