"""Diagnostic plots. Each takes a result and optionally an Axes, and returns the Axes."""

from tada_jax.report.curve_plots import curves, follow_up, proportional_hazards, strategies
from tada_jax.report.weight_plots import (
    balance,
    censoring_model,
    weight_histogram,
    weights_over_time,
)

__all__ = [
    "balance",
    "censoring_model",
    "curves",
    "follow_up",
    "proportional_hazards",
    "strategies",
    "weight_histogram",
    "weights_over_time",
]
