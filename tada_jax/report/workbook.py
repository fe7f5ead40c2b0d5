"""Every table of a fit, as the sheets of one workbook."""

import numpy as np
import pandas as pd

from tada_jax.analysis import capping, diagnostics, readings, tables
from tada_jax.analysis.balance import arm_sizes, balance_table
from tada_jax.analysis.censoring_model import censoring_model
from tada_jax.analysis.comparison import within_trials
from tada_jax.analysis.ordinal import level_table
from tada_jax.analysis.result import Result
from tada_jax.analysis.switching import side_by_side, switch_counts
from tada_jax.analysis.tables import Times
from tada_jax.report.methods import methods_paragraph
from tada_jax.report.summary import headline


def _steps(result: Result) -> pd.DataFrame:
    """Each arm's whole curve: a row at time 0, at each step, and at the end of its follow-up."""
    curves = result.estimate.curves
    times = np.unique(np.append(0, np.asarray(curves.time, float)))
    parts = []
    for arm, values, end in zip(
        result.arms, readings.survival(result, times), np.asarray(curves.follow_up), strict=True
    ):
        kept = ((np.diff(values, prepend=2) != 0) | (times == end)) & (times <= end)
        parts.append(pd.DataFrame({"arm": arm, "time": times[kept], "survival": values[kept]}))
    return pd.concat(parts)


def sheets(result: Result, times: Times | None) -> dict[str, pd.DataFrame]:
    """By name, without those that would be empty."""
    title, lines, _ = headline(result)
    found = {
        "Summary": pd.DataFrame({title: lines}),
        "Warnings": pd.DataFrame({"warning": result.warnings}),
        "Effects": result.effects.assign(uncapped=capping.uncapped_effects(result)),
        "Naive": result.naive_effects,
    }
    if result.comparison == "anchored":
        found["Within trials"] = within_trials(result)
    if result.subgroups:
        found["Subgroups"] = pd.concat(result.subgroups)
    if result.inputs.switches is not None:
        found |= {"Switching": side_by_side(result), "Switches": switch_counts(result)}
    found["Arms"] = arm_sizes(result)
    if result.outcome == "ordinal":
        found["Levels"] = level_table(result)
    if result.outcome is None:
        found |= {"Medians": tables.median(result), "Survival": tables.survival(result, times)}
        found["Curves"] = _steps(result)
    found |= {
        "Balance": balance_table(result, pooled=True),
        "Censoring model": censoring_model(result),
        "Weights": diagnostics.patient_weights(result),
        "Methods": pd.DataFrame({"methods": [methods_paragraph(result)]}),
    }
    return {name: table for name, table in found.items() if len(table)}
