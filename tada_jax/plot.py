"""Diagnostic plots. Each takes a fit and optionally an Axes, and returns the Axes."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from tada_jax.api.extrapolation import Extrapolation, extrapolated_of
from tada_jax.api.fit import Fit, result_of
from tada_jax.api.strategies import results_of
from tada_jax.report import curve_plots, effect_plots, weight_plots
from tada_jax.report import reconstruction as rebuilt
from tada_jax.report.extrapolation import plots as parametric

if TYPE_CHECKING:
    from matplotlib.axes import Axes


__all__ = [
    "balance",
    "censoring_model",
    "curves",
    "extrapolated_hazards",
    "extrapolation",
    "follow_up",
    "forest",
    "log_cumulative_hazard",
    "overlap",
    "proportional_hazards",
    "reconstruction",
    "strategies",
    "weight_histogram",
    "weights_over_time",
]


def curves(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The original and the weighted curves, with bands, medians and numbers at risk."""
    return curve_plots.curves(result_of(fit), ax)


def log_cumulative_hazard(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Each arm's log(-log S) against log time. Parallel lines mean proportional hazards."""
    return curve_plots.log_cumulative_hazard(result_of(fit), ax)


def forest(
    fit: Fit, ax: "Axes | None" = None, subgroups: str | Sequence[str] | None = None
) -> "Axes":
    """The main effect, any naive comparison, and subgroups: those named, or else the fit's own."""
    result, names = result_of(fit), [subgroups] if isinstance(subgroups, str) else subgroups
    tables = result.subgroups if names is None else [fit.subgroups(name) for name in names]
    return effect_plots.forest(result, tables, ax)


def reconstruction(patients: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """The curve of the patients that `reconstruct` returned, over the digitised points."""
    return rebuilt.plot(patients, ax)


def extrapolation(
    curves: Extrapolation, ax: "Axes | None" = None, arm: str | None = None
) -> "Axes":
    """The parametric curves over the weighted Kaplan-Meier curve, with the end of follow-up.

    Without an arm or an Axes, each arm gets a panel, and the first is returned.
    """
    return parametric.chosen(parametric.survival, extrapolated_of(curves), ax, arm)


def extrapolated_hazards(
    curves: Extrapolation, ax: "Axes | None" = None, arm: str | None = None
) -> "Axes":
    """Likewise, their hazards over a smoothed one."""
    return parametric.chosen(parametric.hazards, extrapolated_of(curves), ax, arm)


def follow_up(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Observed times by event status."""
    return curve_plots.follow_up(result_of(fit), ax)


def proportional_hazards(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The hazard ratio in four periods with equal numbers of events, against the overall one."""
    return curve_plots.proportional_hazards(result_of(fit), ax)


def strategies(fits: Mapping[str, Fit], ax: "Axes | None" = None, arm: str | None = None) -> "Axes":
    """One arm's curve under each of the four strategies; by default the control's."""
    return curve_plots.strategies(results_of(fits), ax, arm)


def balance(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """Standardised differences from the target, before any weights and under the final ones."""
    return weight_plots.balance(result_of(fit), ax)


def overlap(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The trial beside the target's patients, by their log odds of being in the target."""
    return weight_plots.overlap(result_of(fit), ax)


def weight_histogram(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The raw weights of all (patient, time) pairs, with the 90, 95 and 99% lines."""
    return weight_plots.weight_histogram(result_of(fit), ax)


def weights_over_time(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The median and the 5 to 95% range of the final weights among those at risk."""
    return weight_plots.weights_over_time(result_of(fit), ax)


def censoring_model(fit: Fit, ax: "Axes | None" = None) -> "Axes":
    """The censoring model's log hazard ratios, per SD of each term."""
    return weight_plots.censoring_model(result_of(fit), ax)
