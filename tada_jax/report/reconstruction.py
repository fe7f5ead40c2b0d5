"""Rebuilt patients beside the points that they came from."""

import json
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tada_jax.errors import OptionError
from tada_jax.report import canvas
from tada_jax.report.canvas import BLUE, GREY, ORANGE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def describe(patients: pd.DataFrame) -> str:
    """The counts, and the largest gap."""
    found, events = patients.attrs, int(patients["event"].sum())
    return (
        f"{len(patients):,} patients: {events:,} events, {len(patients) - events:,} censored. "
        f"The largest gap from the points is {found['largest_gap']:.4f}, at time "
        f"{found['largest_gap_time']:.4g}."
    )


def plot(patients: pd.DataFrame, ax: "Axes | None" = None) -> "Axes":
    """The points, and the patients' Kaplan-Meier curve with its censorings."""
    if "tada_points" not in getattr(patients, "attrs", ()):
        raise OptionError("Give the table that tada.reconstruct returned, for one arm.")
    time, event = patients["time"].to_numpy(float), patients["event"].to_numpy() > 0
    order = np.lexsort([~event, time])
    time, event = time[order], event[order]
    survival = np.cumprod(1 - event / np.arange(len(time), 0, -1))
    ax = canvas.axes(ax, xlabel="Time", ylabel="Survival", ylim=(0, 1.02))
    points = json.loads(patients.attrs["tada_points"])
    ax.plot(*points, "o", color=ORANGE, markersize=3.5, alpha=0.5, mew=0, label="digitised")
    ax.step([0, *time], [1, *survival], where="post", color=BLUE, linewidth=1, label="rebuilt")
    ax.plot(
        time[~event], survival[~event], "|", color=BLUE, markersize=5, mew=0.5, label="censored"
    )
    gap, when = (patients.attrs[key] for key in ("largest_gap", "largest_gap_time"))
    height = np.append(1, survival)[np.searchsorted(time, when, "right")]
    ax.plot(
        when, height, "o", color=GREY, markersize=12, mfc="none", label=f"largest gap, {gap:.4f}"
    )
    ax.set_xlim(left=0)
    ax.legend(frameon=False, loc="lower left" if survival[-1] > 0.3 else "upper right")
    return ax
