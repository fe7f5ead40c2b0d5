"""What the summary of each kind of result says."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tada_jax.analysis import tables
from tada_jax.report.render import Section, number

if TYPE_CHECKING:
    from tada_jax.analysis.fit import Fit, Times
    from tada_jax.analysis.strategies import Strategies
    from tada_jax.sensitivity.finding import Finding

_ESTIMATORS = {
    "tada": "TADA",
    "standardized": "Standardized estimator",
    "augmented": "Augmented estimator",
}


def _with_limits(
    table: pd.DataFrame, column: str, absent: str = "-", limits: bool = True
) -> list[str]:
    def cell(value: float) -> str:
        return f"{value:.3f}" if 0.01 <= abs(value) < 10 else number(value, absent)

    rows = table[[column, "low", "high"]].to_numpy(float)
    return [
        cell(value)
        + (f" ({cell(low)} to {cell(high)})" if limits and not np.isnan([value, low]).all() else "")
        for value, low, high in rows
    ]


def _has_limits(fit: "Fit") -> bool:
    inference = fit._fitted.inference
    return inference.variance == "sandwich" or inference.resamples - fit._failed > 1


def _direction(fit: "Fit") -> str:
    control, treated = fit.arms
    return f"{fit._fitted.design.options.treatment}: {treated} (treated) over {control} (control)"


def _interval_words(fit: "Fit") -> str:
    inference = fit._fitted.inference
    if inference.variance == "sandwich":
        words = "Intervals: 95%, from the sandwich standard error"
    elif inference.resamples:
        words = f"Intervals: 95% percentile bootstrap, {inference.resamples:,} resamples"
        words += f" ({fit._failed} failed)"
    else:
        return "No intervals: no resamples were drawn."
    return words + ", with the target's sampling error" * inference.target_error + "."


def _headline(fit: "Fit") -> Section:
    fitted, lines = fit._fitted, []
    options, target = fitted.design.options, fitted.design.target
    if fit.hazard_ratio is not None:
        interval = (
            "" if fit.interval is None else " (95% interval {:.3f} to {:.3f})".format(*fit.interval)
        )
        lines.append(f"Hazard ratio {fit.hazard_ratio:.3f}{interval}")
    lines += [_direction(fit)] if len(fit.arms) == 2 else []
    follow_up = (
        "" if fit.events is None else f": {fit.events:,} events, {fit.n - fit.events:,} censored"
    )
    horizon = "" if options.horizon is None else f", up to time {options.horizon:g}"
    lines.append(f"{fit.n:,} patients{follow_up}{horizon}")
    level = options.caps.final or 1
    kind = (
        "fixed"
        if "final" in options.caps.raw_names()
        else "largest weight, none capped"
        if level == 1
        else f"quantile {level:g}"
    )
    lines.append(f"Effective sample size (ESS) {fit.ess:.1f}; weight cap {fit.cap:.4g} ({kind})")
    lines.append(_interval_words(fit))
    where = (
        "no target"
        if target is None
        else "transported to the target" + (f" (N = {target.n:,})" if target.n else "")
    )
    ignored = ", censoring ignored" * (
        options.censoring is False and options.estimator == "tada" and not fitted.outcome
    )
    return Section(f"{_ESTIMATORS[options.estimator]}, {where}{ignored}", lines)


def _by_time(curves: pd.DataFrame, across: str, limits: bool) -> pd.DataFrame:
    cells = curves.assign(cell=_with_limits(curves, "survival", limits=limits))
    groups = {name: part["cell"].to_numpy() for name, part in cells.groupby(across, sort=False)}
    table = pd.DataFrame(groups)
    table.insert(0, "time", curves["time"].to_numpy()[: len(table)], allow_duplicates=True)
    return table


def sections(fit: "Fit", times: "Times | None" = None, warnings: bool = True) -> list[Section]:
    """A fit's summary."""
    fitted, limits = fit._fitted, _has_limits(fit)
    found, arms = [_headline(fit)], tables.counts(fitted).rename(columns={"ess": "ESS"})
    effects = fit.effects().iloc[int(fit.hazard_ratio is not None) :]
    if len(effects):
        shown = {
            "measure": effects["description"],
            "estimate": _with_limits(effects, "estimate", limits=limits),
        }
        found.append(Section("Effects", table=pd.DataFrame(shown)))
    if fitted.outcome is None:
        resampled = limits and fitted.inference.variance == "bootstrap"
        arms["median"] = _with_limits(fit.median(), "median", "not reached", resampled)
    found.append(Section("Arms", table=arms))
    if fitted.outcome is None and len(curves := fit.survival(times)):
        beyond = ["A dash marks a time beyond the follow-up."] * bool(
            curves["survival"].isna().any()
        )
        found.append(Section("Survival", beyond, _by_time(curves, "arm", limits)))
    if fitted.design.target is not None:
        balance = fit.balance().rename(columns={"after_cap": "after cap"})
        columns = ["statistic", "matched", "target", "before", "after", "after cap"]
        typed = balance["written"].str.startswith("Line ").any()
        skipped = dict.fromkeys(map(str, fitted.design.skipped))
        lines = [f"Not matched, as asked: {'; '.join(skipped)}."] * bool(skipped)
        shown_columns = ["written", *columns[1:]] if typed else columns
        found.append(Section("Balance", lines, balance[shown_columns].round(12)))
    return found + [Section("Warnings", fit.warnings)] * bool(warnings and fit.warnings)


def strategy_sections(strategies: "Strategies", warnings: bool = True) -> list[Section]:
    """The four strategies side by side."""
    full = strategies["TADA"]
    limits, medians, effects = _has_limits(full), strategies.median(), strategies.effects()
    lines = [f"{full.n:,} patients: {full.events} events, {full.n - (full.events or 0)} censored"]
    lines += [_direction(full)] if len(full.arms) == 2 else []
    table = pd.DataFrame(
        {"strategy": list(strategies), "ESS": [fit.ess for fit in strategies.values()]}
    )
    for words, rows in effects.groupby("description", sort=False):
        table[words] = _with_limits(rows, "estimate", limits=limits)
    resampled = limits and full._fitted.inference.variance == "bootstrap"
    found, curves = [], strategies.survival()
    for arm in full.arms:
        where = f", arm {arm}" * (len(full.arms) - 1)
        table[f"median{where}"] = _with_limits(
            medians[medians["arm"] == arm], "median", "not reached", resampled
        )
        found.append(
            Section(
                f"Survival{where}", table=_by_time(curves[curves["arm"] == arm], "strategy", limits)
            )
        )
    notes = strategy_warnings(strategies) if warnings else []
    top = Section("Four strategies", [*lines, _interval_words(full)], table)
    return [top, *found] + [Section("Warnings", notes)] * bool(notes)


def strategy_warnings(strategies: "Strategies") -> list[str]:
    """Each warning once, with the strategy named if it is not the full one."""
    common = strategies["TADA"].warnings
    others = [
        f"{name}: {text}"
        for name, fit in strategies.items()
        for text in fit.warnings
        if text not in common
    ]
    return common + others


def finding_section(finding: "Finding", most: int = 12) -> Section:
    """A sensitivity analysis, with a long table thinned evenly."""
    table, lines = finding.table, [finding.sentence]
    if finding.name == "tipping_point" and not finding.details["found"]:
        return Section(finding.title, lines)
    if finding.name == "gradients":
        table = table.drop(columns="method")
        lines += [f"{name}: {note}." for name, note in finding.details["notes"].items()]
    if finding.name == "sweep" and len(table) > most:
        table = table.iloc[np.linspace(0, len(table) - 1, 9).round().astype(int)]
        lines.append(f"Shown: {len(table)} of {len(finding.table)} points.")
    return Section(finding.title, lines, table)
