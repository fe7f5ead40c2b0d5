"""Opening a user's file: size limits, checksums, spreadsheets and statistical formats."""

import contextlib
import hashlib
import os
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from tada_jax.data.names import label, name_key
from tada_jax.data.text_files import Grid
from tada_jax.errors import DataError, TadaError, listed, optional, suggest

FilePath = str | os.PathLike[str]

MAX_COLUMNS = 10_000
WORKBOOKS = (".xlsx", ".xlsm")
_READSTAT = {".xpt": "xport", ".sas7bdat": "sas7bdat", ".dta": "dta", ".sav": "sav", ".zsav": "sav"}
STATISTICAL = (".parquet", ".pq", ".rds", ".rda", ".rdata", *_READSTAT)


def checked_path(path: FilePath, megabytes: int) -> tuple[Path, dict[str, str]]:
    """An existing file within a size limit, and its name and checksum."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"Expected the path of a file, not a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            nearby = [x.name for x in file.parent.glob("*") if x.is_file()][:1000]
            hint = suggest(file.name, nearby) if nearby else "Check the path."
            raise DataError(f"There is no file '{path}'. {hint}")
        if file.stat().st_size > megabytes << 20:
            raise DataError(
                f"{file.name} is over the limit of {megabytes:,} MB for its kind. Check that it is "
                "the right file; save a large trial's needed columns as Parquet."
            )
        if file.suffix.lower() in (".xls", ".ods", ".numbers", ".zip", ".gz"):
            raise DataError(
                f"{file.name} is in a format that is not read. Save it as .xlsx or CSV."
            )
        with file.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError as error:
        raise DataError(
            f"Cannot open '{path}': {error.strerror}. Check its permissions."
        ) from error
    return file, {"name": file.name, "sha256": digest}


@contextlib.contextmanager
def _parsing(file: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except TadaError:
        raise
    except Exception as error:  # Each library has its own exceptions for a damaged file.
        raise DataError(
            f"{file.name} cannot be read as a {file.suffix} file ({error}). Check that the "
            "ending matches the format, or export it again."
        ) from error


def _choose(file: Path, tables: dict[str, Any], wanted: str | None) -> Any:
    found = [name for name in tables if wanted is None or name_key(name) == name_key(wanted)]
    if len(found) == 1:
        return tables[found[0]]
    if not tables:
        raise DataError(f"{file.name} holds no table. Save the data into it again.")
    raise DataError(
        f"{file.name} holds the tables {listed(tables)}. Name one with sheet (--sheet)."
    )


def _cell_text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str):
        return " " * int(cell.alignment.indent) + value
    if isinstance(value, float | int) and "%" in cell.number_format:
        return f"{label(100 * value)}%"
    return repr(value) if isinstance(value, float) else str(value)


def read_workbook(file: Path, sheet: str | None, megabytes: int) -> Grid:
    """The cells of a sheet as text, with formulas' stored results."""
    openpyxl = optional("openpyxl", "files", "Reading Excel files")
    with _parsing(file):
        with zipfile.ZipFile(file) as archive:
            if sum(member.file_size for member in archive.infolist()) > megabytes << 20:
                raise DataError(f"{file.name} unpacks to over {megabytes:,} MB. Save it as CSV.")
        with contextlib.closing(
            openpyxl.load_workbook(file, read_only=True, data_only=True)
        ) as book:
            for page in book.worksheets:
                page.reset_dimensions()
            filled = {
                page.title: page
                for page in book.worksheets
                if any(cell is not None for row in page.values for cell in row)
            }
            rows = [[_cell_text(cell) for cell in row] for row in _choose(file, filled, sheet).rows]
    lines = [line for line, row in enumerate(rows, 1) if any(cell.strip() for cell in row)]
    return Grid([rows[line - 1] for line in lines], lines, None)


def read_statistical(file: Path, sheet: str | None, encoding: str | None) -> pd.DataFrame:
    """A Parquet, SAS, Stata, SPSS or R file. Fully labelled codes become their labels."""
    suffix = file.suffix.lower()
    with _parsing(file):
        if suffix in (".parquet", ".pq"):
            optional("pyarrow", "files", "Reading Parquet files")
            frame = pd.read_parquet(file)
            return frame.reset_index(drop=not any(frame.index.names))
        if suffix in _READSTAT:
            pyreadstat = optional("pyreadstat", "files", "Reading SAS, Stata and SPSS files")
            read = getattr(pyreadstat, f"read_{_READSTAT[suffix]}")
            frame, description = read(str(file), encoding=encoding)
            for name, labels in description.variable_value_labels.items():
                if frame[name].dropna().isin(list(labels)).all():
                    frame[name] = frame[name].map(labels)
            return frame
        rdata = optional("rdata", "files", "Reading R files")
        loaded = rdata.read_rds(file, default_encoding=encoding or "utf-8")
        objects = loaded if isinstance(loaded, dict) else {file.stem: loaded}
        frames = {str(k): value for k, value in objects.items() if isinstance(value, pd.DataFrame)}
        return _choose(file, frames, sheet).rename(columns=str).reset_index(drop=True)
