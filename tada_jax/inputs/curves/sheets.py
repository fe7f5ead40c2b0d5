"""A small table of numbers, from whatever a digitiser or a person saved."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tada_jax.errors import DataError
from tada_jax.files.cells import decimal_mark, plain_number
from tada_jax.files.frames import as_pandas
from tada_jax.files.reading import read_frame, read_grid
from tada_jax.files.statistical import STATISTICAL
from tada_jax.files.text import Grid
from tada_jax.names import label

_BRACKET = re.compile(r"(?<=\d)\s*(%|\(\s*[\d.,]+\s*%?\))")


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


def _grid_of(table: Any, what: str) -> Grid:
    if isinstance(table, pd.Series):
        table = table.rename_axis(table.index.name or "time").reset_index(name="value")
    elif isinstance(table, Mapping):
        by_column = all(pd.api.types.is_list_like(x) for x in table.values())
        table = {k: pd.Series(x) for k, x in table.items()} if by_column else list(table.items())
        table = pd.DataFrame(table)
    elif isinstance(table, np.ndarray | list | tuple):
        table = pd.DataFrame(list(table))
    frame = as_pandas(table, what.capitalize())
    rows = [["" if pd.isna(x) else label(x) for x in row] for row in frame.to_numpy(object)]
    if list(frame.columns) == list(range(frame.shape[1])):
        return Grid(rows, list(range(1, len(rows) + 1)), None)
    # A file without a header may have lost its first point to the column names.
    return Grid([[label(x) for x in frame.columns], *rows], list(range(len(rows) + 1)), None)


def _file_grid(
    path: Any, what: str, arm: str | None, decimal: str | None, notes: list[str]
) -> Grid:
    def read(sheet: str | None) -> Grid:
        if Path(path).suffix.lower() in STATISTICAL:
            return _grid_of(read_frame(path, sheet, decimal, None, notes)[0], what)
        return read_grid(path, sheet, notes)

    for sheet in (None, arm):
        try:
            return read(sheet)
        except DataError as error:
            if "sheet (--sheet)" not in (message := str(error)):
                raise
    raise DataError(message.replace("sheet (--sheet)", "arm (--arm)"))


def _as_pasted(grid: Grid) -> Grid:
    """Rows that were copied from under a figure: a label, and then numbers between spaces."""
    if grid.delimiter not in (" ", ","):
        return grid
    rows: list[list[str]] = []
    for cells in grid.rows:
        words = _BRACKET.sub("", grid.delimiter.join(cells)).split()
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


def _numbers(grid: Grid, decimal: str | None) -> tuple[np.ndarray, np.ndarray]:
    width = max(map(len, grid.rows), default=0)
    rows = [[cell.strip() for cell in row] for row in grid.rows]
    if grid.delimiter in (" ", "\t") and {len(row) - len(rows[0]) for row in rows[1:]} == {1}:
        rows[0].insert(0, "")  # R's write.table leaves the row names without a heading.
    rows = [row + [""] * (width - len(row)) for row in rows]
    bare = [_BRACKET.sub("", cell) for row in rows for cell in row]
    mark = decimal_mark(bare, grid.delimiter, decimal if grid.delimiter else ".")
    values = np.array([float(plain_number(cell, mark) or "nan") for cell in bare])
    return np.array(rows, object).reshape(len(rows), width), values.reshape(len(rows), width)


def read_sheet(
    source: Any, what: str, arm: str | None, decimal: str | None, notes: list[str]
) -> Numbers:
    """A file or a table, turned if its times run along a row. `arm` picks a workbook's sheet."""
    is_file = isinstance(source, str) or hasattr(source, "__fspath__")
    grid = _file_grid(source, what, arm, decimal, notes) if is_file else _grid_of(source, what)
    name, unit = (Path(source).name, "Line") if is_file else (what, "Row")
    texts, values = _numbers(_as_pasted(grid), decimal)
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
