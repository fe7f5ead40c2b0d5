"""What happened to the comparator's patients."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, listed
from tada_jax.files.attributes import of_columns
from tada_jax.inputs.comparator.table import column_named, required_column
from tada_jax.inputs.options.arguments import ProblemOptions
from tada_jax.inputs.options.groups import Outcome
from tada_jax.inputs.trial import columns
from tada_jax.inputs.trial.events import event_levels
from tada_jax.inputs.trial.ordinal import read_ordinal
from tada_jax.inputs.trial.outcomes import merge_rounding, read_measured
from tada_jax.inputs.trial.selection import Selection
from tada_jax.names import is_flag, level_key, match_column, truth
from tada_jax.survival.timeline import tie_slack

_SIZE, _RESPONDERS = ("n", "total", "patients"), ("events", "responders", "responses", "r")
_COUNT = ("count", "freq", "frequency", "n")
_FEWEST_ROWS, _MOST_PATIENTS = 10, 10_000_000
_UNLIKE = 3
"""One side's follow-up is suspect if it is this many times the other's."""


def _event_names(options: ProblemOptions) -> tuple[Any, ...]:
    """What the comparator's column of events may be called. The second is the trial's name."""
    if options.outcome is None:
        return "event", options.event, "status"
    return "event", options.outcome.column, "response"


def response_column(table: pd.DataFrame, options: ProblemOptions) -> pd.Series | None:
    """The comparator's column of outcomes."""
    return column_named(table, _event_names(options))


def _named(value: Any, *holders: pd.Series | None) -> list[Any]:
    """Those values of `event_value` that any of the columns has."""
    known = [(x, columns.levels(x).labels) for x in holders if x is not None]

    def found(each: Any) -> bool:
        return any(columns.positions(column, labels, each) for column, labels in known)

    values = list(value) if pd.api.types.is_list_like(value) else [value]
    parts = (x.split(",") if isinstance(x, str) and not found(x) else [x] for x in values)
    return [each for some in parts for each in some if not known or found(each)]


def with_own_events(
    trial: pd.DataFrame, table: pd.DataFrame, options: ProblemOptions
) -> ProblemOptions:
    """The options without those values of `event_value` that the comparator alone has."""
    names, value = _event_names(options), options.event_value
    own, theirs = column_named(trial, names[1:2]), column_named(table, names)
    if value is None or own is None or not (here := _named(value, own)):
        return options
    everywhere = len(_named(value, own, theirs)) == len(_named(value))
    return dataclasses.replace(options, event_value=here) if everywhere else options


def _events(
    table: pd.DataFrame, own: pd.Series, options: ProblemOptions, notes: list[str]
) -> np.ndarray:
    """A flag called `event` is 1 for an event. A column called as the trial's is coded alike."""
    column = required_column(table, "event", *_event_names(options))
    (labels, codes), value = columns.levels(column), options.event_value
    named = [] if value is None else _named(value, column)
    flag, alike = columns.truths(column, labels) is not None, match_column(own.name, [column.name])
    is_event = match_column("event", [column.name]) is not None
    if flag and (is_event or not named):
        chosen = event_levels(column, labels, None)
    else:
        chosen = event_levels(column, labels, named or value)
    if flag and is_flag(named) and any(truth(x) == 0 for x in named) and is_event == bool(alike):
        doubt = (
            f"The trial's events are {listed(named)}, but the comparator's '{column.name}' may be "
            "coded either way. Give it a column 'event' that is 1 for an event"
        )
        if not is_event:
            raise DataError(f"{doubt}.")
        notes.append(f"{doubt}, as it was taken to be; and rename the trial's to end this warning.")
    seen = set(map(level_key, columns.levels(own).labels))
    others = [x for i, x in enumerate(labels) if i not in chosen and level_key(x) not in seen]
    if others and not flag:
        notes.append(
            f"The comparator's values {listed(others)} of '{column.name}' are not in the trial, "
            "and were not counted as events. If they are, add them to event_value (--event-value)."
        )
    return np.isin(codes, chosen).astype(float)


def _time(
    table: pd.DataFrame, options: ProblemOptions, own_time: np.ndarray, notes: list[str]
) -> np.ndarray:
    column = required_column(table, "time", "time", options.time, "aval")
    time = merge_rounding(columns.durations(column, "the comparator's time"))
    # Times that differ from the trial's by rounding alone are ties.
    known = np.unique(own_time)
    near = known[np.searchsorted((known[1:] + known[:-1]) / 2, time)]
    time = np.where(np.abs(time - near) <= tie_slack(near, known[-1], np), near, time)
    if max(known[-1], time.max()) > _UNLIKE * min(known[-1], time.max()):
        notes.append(
            f"Follow-up ends at {known[-1]:.4g} in the trial, but at {time.max():.4g} in the "
            "comparator. If their units of time differ, as days and months do, the comparison is "
            "wrong: convert one, as time_factor (--time-factor) does when reconstructing. If not, "
            "the sides can be compared over the shorter period only: give a horizon (--horizon)."
        )
    return time


def _whole(column: pd.Series) -> np.ndarray:
    values = columns.non_negative(column, "the comparator's counts")
    if np.any(values % 1) or values.sum() > _MOST_PATIENTS:
        raise DataError(
            f"The comparator's column '{column.name}' has {listed(values, 4)}. Give whole numbers "
            f"of patients, not percentages, and at most {_MOST_PATIENTS:,}."
        )
    return values.astype(int)


def from_counts(table: pd.DataFrame, options: ProblemOptions) -> pd.DataFrame:
    """A row per patient, from a row per arm with `n` and `events`, or per response with `count`."""
    response, binary = response_column(table, options), options.outcome_kind == "binary"
    values = None if response is None else columns.as_numbers(response)
    tallies = values is not None and column_named(table, _SIZE) is not None and values.max() > 1
    responded = column_named(table, _RESPONDERS) is not None
    if binary and (responded or (tallies and options.event_value is None)):
        sizes = _whole(required_column(table, "size", *_SIZE))
        responders = _whole(required_column(table, "events", *_RESPONDERS, *_event_names(options)))
        if np.any(responders > sizes):
            raise DataError("The comparator has more events than patients. Check both columns.")
        rows = np.arange(len(table)).repeat(sizes)
        place = np.arange(len(rows)) - (np.cumsum(sizes) - sizes)[rows]
        others = [name for name in table.columns if match_column("event", [name]) is None]
        patients = table[others].iloc[rows].assign(event=(place < responders[rows]).astype(int))
    elif response is not None and column_named(table, _COUNT) is not None:
        counts = _whole(required_column(table, "count", *_COUNT))
        patients = table.iloc[np.arange(len(table)).repeat(counts)]
    elif response is not None and len(table) >= _FEWEST_ROWS:
        return table
    elif not binary:
        raise DataError(
            f"The comparator has {len(table)} rows, with the columns {listed(table.columns)}. For "
            "an ordinal outcome, give 'response' in a row for each patient, or with 'count' in a "
            "row for each arm and level."
        )
    else:
        raise DataError(
            f"The comparator has {len(table)} rows, with the columns {listed(table.columns)}. For "
            "a binary outcome, give 'n' and 'events' in a row for each arm, 'response' and 'count' "
            "in a row for each response, or 'event' in a row for each patient."
        )
    for cell in table.to_numpy(object).ravel():
        if level_key(cell) in ("total", "overall", "all") and len(table) > 1:
            raise DataError(
                f"The comparator has a row '{cell}', which counts patients twice. Remove it."
            )
    if len(patients) == 0:
        raise DataError("The comparator's counts are all 0. Give its numbers of patients.")
    patients = patients.reset_index(drop=True)
    patients.attrs = of_columns(table)
    return patients


def _response(table: pd.DataFrame, outcome: Outcome) -> dict[str, np.ndarray]:
    if column_named(table, [outcome.column]) is None or len(table) < _FEWEST_ROWS:
        raise DataError(
            f"A {outcome.kind} outcome needs the comparator's patients, in a column "
            f"'{outcome.column}': summaries of it cannot be resampled."
        )
    column, name = required_column(table, "outcome", outcome.column), outcome.exposure
    exposure = None if name is None else required_column(table, "exposure", name)
    return read_measured(outcome.kind, column, exposure, "A comparator's")


def read_comparator_outcomes(
    table: pd.DataFrame, rows: Selection, own_time: Any, options: ProblemOptions, notes: list[str]
) -> dict[str, np.ndarray]:
    """`time` and `event`; or `response`, and perhaps `exposure`. `rows` are the trial's."""
    if options.outcome is None:
        event = _events(table, rows.column("event"), options, notes)
        return {"time": _time(table, options, own_time, notes), "event": event}
    if options.outcome.kind == "binary":
        return {"response": _events(table, rows.column("outcome"), options, notes)}
    if options.outcome.levels is not None:
        column = required_column(table, "outcome", *_event_names(options))
        return {"response": read_ordinal(column, options.outcome.levels)}
    return _response(table, options.outcome)
