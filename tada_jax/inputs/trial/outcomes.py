"""What happened to each patient, from the trial's columns."""

from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError
from tada_jax.inputs.options.arguments import ProblemOptions
from tada_jax.inputs.options.groups import Outcome
from tada_jax.inputs.trial import columns
from tada_jax.inputs.trial.events import read_events
from tada_jax.inputs.trial.ordinal import read_ordinal
from tada_jax.inputs.trial.selection import Selection
from tada_jax.survival.timeline import TIE_TOLERANCE


def merge_rounding(time: np.ndarray) -> np.ndarray:
    """Tie near neighbours at the earliest of them, as R's `timefix` does."""
    values = np.unique(time)
    # R's absolute tolerance would tie everything in a tiny unit of time.
    scale = max(values.mean(), min(1, 1000 * values.mean()))
    opens = np.append(True, np.diff(values) > TIE_TOLERANCE * scale)
    if opens.all():
        return time
    which = pd.Index(values[~opens]).get_indexer(time)
    return np.where(which < 0, time, values[opens][np.cumsum(opens)[~opens] - 1][which])


def _survival(rows: Selection, options: ProblemOptions) -> dict[str, np.ndarray]:
    time = merge_rounding(columns.durations(rows.column("time"), "time"))
    event = read_events(rows.column("event"), options.event_value)
    dropout = 1 - event
    if options.censoring_model.dropout is not None:
        flag = rows.column("dropout")[event == 0]
        if columns.is_missing(flag).any():
            raise DataError(
                f"Column '{flag.name}' (dropout) is missing for a censored patient. Fill it in."
            )
        dropout[event == 0] = columns.flags(flag, "dropout", "Recode it, with 1 for dropout.")
    return {"time": time, "event": event, "dropout": dropout}


def read_measured(
    kind: str, column: pd.Series, exposure: pd.Series | None, whose: str = "An"
) -> dict[str, np.ndarray]:
    """A continuous or count outcome as `response`, and any `exposure`."""
    read = columns.numbers if kind == "continuous" else columns.non_negative
    found = {"response": read(column, "outcome")}
    if exposure is not None:
        found["exposure"] = columns.durations(exposure, "exposure")
        if not found["exposure"].all():
            raise DataError(f"{whose} exposure is 0. Correct or remove those rows.")
    return found


def _response(rows: Selection, outcome: Outcome, event_value: Any) -> dict[str, np.ndarray]:
    column = rows.column("outcome")
    if outcome.kind == "binary":
        return {"response": read_events(column, event_value)}
    if outcome.levels is not None:
        return {"response": read_ordinal(column, outcome.levels)}
    exposure = None if outcome.exposure is None else rows.column("exposure")
    return read_measured(outcome.kind, column, exposure)


def read_outcomes(rows: Selection, options: ProblemOptions) -> dict[str, np.ndarray]:
    """`time`, `event` and `dropout`; or `response`, and perhaps `exposure`."""
    if options.outcome is None:
        return _survival(rows, options)
    return _response(rows, options.outcome, options.event_value)
