"""A small table of numbers, from whatever a digitiser or a person saved."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from tada_jax.errors import DataError
from tada_jax.files.cells import plain_number
from tada_jax.files.text import Grid
from tada_jax.inputs.grids import BRACKET, SHEET_WANTED, cells_of, grid_of, is_file


class Numbers(NamedTuple):
    """Cells with times running down, as text and as numbers, with NaN for anything else.

    Attributes:
        top: the first row of numbers.
        places: where each row is, in words.
    """

    texts: np.ndarray
    values: np.ndarray
    top: int
    places: list[str]
    name: str


def _arms_grid(
    source: Any, what: str, arm: str | None, decimal: str | None, notes: list[str]
) -> Grid:
    for sheet in (None, arm):
        try:
            return grid_of(source, what, sheet, decimal, notes)
        except DataError as error:
            if SHEET_WANTED not in (message := str(error)):
                raise
    raise DataError(message.replace(SHEET_WANTED, "arm (--arm)"))


def _as_pasted(grid: Grid) -> Grid:
    """Rows that were copied from under a figure: a label, and then numbers between spaces."""
    if grid.delimiter not in (" ", ","):
        return grid
    rows: list[list[str]] = []
    for cells in grid.rows:
        words = BRACKET.sub("", grid.delimiter.join(cells)).split()
        numeric = [plain_number(word, ".") is not None for word in words]
        first = max((i + 1 for i, number in enumerate(numeric) if not number), default=0)
        values = [float(plain_number(word, ".") or "nan") for word in words[first : first + 2]]
        # Numbers at risk do not rise, so a smaller number before them ends the label.
        first += any(len(row) > 2 for row in rows) and len(values) == 2 and values[0] < values[1]
        rows.append([" ".join(words[:first]), *words[first:]])
    long = [row for row in rows if len(row) > 2]
    if len(long) < 2 or len(long[0]) <= max(3, len(long) + 1) or long[0][1].strip("0."):
        return grid
    return Grid(rows, grid.lines, "\t")


def read_sheet(
    source: Any, what: str, arm: str | None, decimal: str | None, notes: list[str]
) -> Numbers:
    """A file or a table, turned if its times run along a row. `arm` picks a workbook's sheet."""
    grid = _arms_grid(source, what, arm, decimal, notes)
    name, unit = (Path(source).name, "Line") if is_file(source) else (what, "Row")
    texts, values = cells_of(_as_pasted(grid), decimal)
    places, full = [f"{unit} {line}" for line in grid.lines], np.sum(~np.isnan(values), 1) > 1
    if not full.any():
        raise DataError(
            f"No row of {name} could be read as two numbers. Give a time and a value in each row; "
            "if the decimal mark is in doubt, name it with decimal (--decimal)."
        )
    first = values[full][0][~np.isnan(values[full][0])]
    if len(first) > max(2, full.sum()) and np.all(np.diff(first) > 0):
        texts, values = texts[full].T, values[full].T
        places, full = (
            [f"Column {i + 1}" for i in range(len(texts))],
            np.sum(~np.isnan(values), 1) > 1,
        )
    top = int(full.argmax())
    while top and not np.isnan(values[top - 1, np.argmax(~np.isnan(values[top]))]):
        top -= 1  # A time without a readable value is a faulty row, and not the header.
    return Numbers(texts, values, top, places, name)
