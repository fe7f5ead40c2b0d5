"""Reading a trial from any supported file."""

from pathlib import Path

import pandas as pd

from tada_jax.data import adam, cells, files
from tada_jax.data.files import FilePath
from tada_jax.data.text_files import decode, split_text
from tada_jax.errors import OptionError

_TEXT_MEGABYTES = 300
_BINARY_MEGABYTES = 2000


def read_trial(
    path: FilePath,
    *,
    adsl: FilePath | None = None,
    paramcd: str | None = None,
    adsl_subset: bool = False,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read a row per patient from CSV, TSV, Excel, Parquet, SAS, Stata, SPSS or R.

    Args:
        path: the file. Its ending gives the format; any other ending is read as delimited text.
            An ADaM ADTTE table gains a column `EVENT`, which is 1 where `CNSR` is 0.
        adsl: an ADSL file to join on `USUBJID`.
        paramcd: the ADTTE parameter to keep.
        adsl_subset: allow patients in ADSL who are not in ADTTE.
        sheet: the Excel sheet or R object, if there are several.
        decimal: `"."` or `","`, for text whose numbers leave it open.
        encoding: the code page of text that is not Unicode or Windows-1252.
    """
    notes: list[str] = []
    sources = []

    def read(path: FilePath, sheet: str | None) -> pd.DataFrame:
        suffix = Path(str(path)).suffix.lower()
        limit = _BINARY_MEGABYTES if suffix in files.STATISTICAL else _TEXT_MEGABYTES
        file, source = files.checked_path(path, limit)
        sources.append(source)
        if suffix in files.STATISTICAL:
            return cells.tidy_text(files.read_statistical(file, sheet, encoding))
        if suffix in files.WORKBOOKS:
            grid = files.read_workbook(file, sheet, _BINARY_MEGABYTES)
        elif sheet is not None:
            raise OptionError(f"{file.name} is text and has no sheets. Leave sheet out.")
        else:
            grid = split_text(decode(file.read_bytes(), file.name, encoding, notes), file.name)
        return cells.to_frame(grid, file.name, decimal, notes)

    trial = read(path, sheet)
    if adam.is_adtte(trial) or adsl is not None or paramcd is not None:
        trial = adam.one_parameter(trial, paramcd, notes)
    if adsl is not None:
        trial = adam.join_subjects(trial, read(adsl, None), adsl_subset, notes)
    trial.attrs = {"tada_notes": notes, "tada_sources": sources}
    return trial
