"""One covariate's values, by patient and time."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tada_jax.errors import DataError
from tada_jax.inputs.options.arguments import ProblemOptions
from tada_jax.inputs.trial import columns
from tada_jax.inputs.visits.table import VisitTable


class History(NamedTuple):
    """One covariate, by patient and then by time, with rows as in the table of visits."""

    patient: np.ndarray
    time: np.ndarray
    rows: np.ndarray
    values: pd.Series

    def only(self, wanted: np.ndarray) -> "History":
        """Some of the entries, by a mask or by their positions."""
        patient, time, rows = (x[wanted] for x in self[:3])
        return History(patient, time, rows, self.values.iloc[wanted])

    @property
    def keys(self) -> np.ndarray:
        """Complex numbers, which sort by patient and then by time."""
        return self.patient + 1j * self.time

    def repeats(self) -> np.ndarray:
        """Which entries have the same patient and value as the one before."""
        numeric = self.values.dtype.kind in "iuf"
        codes = self.values.to_numpy(float) if numeric else columns.levels(self.values).codes
        return np.append(False, (np.diff(self.patient) == 0) & (np.diff(codes) == 0))[: len(codes)]

    def baseline(self) -> "History":
        """Each patient's last entry at or before time 0."""
        early = self.only(self.time <= 0)
        return early.only(np.diff(early.patient, append=-1) != 0)


def distinct_visits(histories: Iterable[History]) -> tuple[np.ndarray, np.ndarray]:
    """The patients and times at which any of them has an entry."""
    keys = np.sort(np.concatenate([x.keys for x in histories]), kind="stable")
    keys = keys[np.diff(keys, prepend=-1) != 0]
    return keys.real.astype(int), keys.imag


def refuse_or_note(finding: str, remedy: str, options: ProblemOptions, notes: list[str]) -> None:
    """Rows that cannot be used are an error, unless what is missing is to be dropped."""
    if options.missing == "error":
        raise DataError(
            f"{finding}. {remedy}, or leave those rows out with missing='drop' (--missing drop)."
        )
    notes.append(f"{finding}. Those rows were left out.")


def history_of(table: VisitTable, name: Any, options: ProblemOptions, notes: list[str]) -> History:
    """The checked entries of the trial's patients. A first one on study day 1 is a baseline."""
    rows, values = table.readings(name)
    found = History(table.patient[rows], table.time[rows], rows, values)
    notes += table.unread(name)
    if (untimed := np.isnan(found.time)).any():
        finding = f"{untimed.sum():,} values of {name} in the visits have no time"
        refuse_or_note(
            f"{finding} (patients {table.named(rows[untimed])})", "Fill it in", options, notes
        )
    found = found.only(~untimed & (found.patient >= 0))
    found = found.only(np.argsort(found.keys, kind="stable"))
    again = (np.diff(found.patient, prepend=-1) == 0) & (np.diff(found.time, prepend=np.nan) == 0)
    if (clash := again & ~found.repeats()).any():
        raise DataError(
            f"The visits have two values of {name} for patient "
            f"{table.named(found.rows[clash], timed=True)}. Keep one for each time, for example "
            "by filtering on the analysis flag."
            + " Identifiers such as 1.1 and 1.10 must be text."
            * (table.ids.dtype.kind == "f")
        )
    opening = (np.diff(found.patient, prepend=-1) != 0) & (found.time == 1) & table.study_days
    return found._replace(time=np.where(opening, 0, found.time)).only(~again)
