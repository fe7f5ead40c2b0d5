"""A general population's death rates by age and sex, from a table as it was published."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, TadaError, listed
from tada_jax.inputs.grids import SHEET_WANTED, cells_of, grid_of, is_file

_SEXES = {
    "male": {"male", "males", "man", "men", "m", "mle"},
    "female": {"female", "females", "woman", "women", "f", "fmle"},
    "all": {"all", "both", "total", "persons", "t", "btsx"},
}
_KINDS = {
    "qx": {"qx", "nqx", "q", "probability", "prob", "probdeath"},
    "mx": {"mx", "nmx", "rate", "rates", "hazard", "deathrate"},
}
_NO_RATE = {"lx", "dx", "ex", "px", "tx", "survival", "surviving", "expectancy", "population"}
_NO_RATE |= {"number", "deaths", "cumulative", "se", "lower", "upper"}
_LAYOUT = (
    "Give a column 'age', and either 'qx' (the probability of dying before the next age listed) or "
    "'mx' (deaths per person-year). For the sexes, add a column 'sex', or name columns such as "
    "'male_qx' and 'female_qx'."
)


class Rates(NamedTuple):
    """A hazard per year, constant from each age to the next. The last has no end."""

    ages: np.ndarray
    hazards: np.ndarray


def words_of(text: object) -> set[str]:
    """The words and numbers of a label, in lower case. `q(x)` is `qx`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", str(text)).casefold()
    return set(re.findall(r"[^\W\d_]+|\d+", re.sub(r"\b(n?[a-z])[(_]x\b", r"\1x", spaced)))


def sex_in(words: set[str]) -> str | None:
    """`male`, `female` or `all`, if the words name just one."""
    found = [sex for sex, names in _SEXES.items() if words & names]
    found = [sex for sex in found if sex != "all"] or found
    return found[0] if len(found) == 1 else None


def _kind(words: set[str]) -> str | None:
    """`qx` or `mx`; `bare` for a column that is headed by a sex alone, or by `value`."""
    if named := [kind for kind in _KINDS if words & {kind, f"n{kind}"}]:
        return named[0]
    if words & _NO_RATE and not words & {"per"}:
        return None
    if named := [kind for kind, names in _KINDS.items() if words & names]:
        return named[0]
    alone = sex_in(words) and len(words - {"sexes"}) == 1
    return "bare" if alone or words in ({"value"}, {"obs", "value"}, {"numeric"}) else None


def _is_age(words: set[str]) -> bool:
    return bool(words & {"age", "ages"} or words == {"x"}) and _kind(words) is None


def _age(text: str) -> float:
    """The start of `65`, `65-69`, `85+` or `under 1`."""
    if re.match(r"(?i)(<|&lt;|under|less than|y_lt)\s*1\b", text):
        return 0.0
    found = re.match(
        r"(?i)(?:ages?\s*|>=\s*|≥\s*|\[|y_ge|y)?(\d{1,3}(?:[.,]\d+)?)(?![\d/]|-\d+-)", text
    )
    return float(found[1].replace(",", ".")) if found else np.nan


def _headed_sexes(above: list[list[set[str]]], columns: list[int]) -> list[str]:
    """The sex over each of some like columns, from the nearest line that names any."""
    for row in reversed(above):
        named = {j: sex_in({word for word in cell if len(word) > 1}) for j, cell in enumerate(row)}
        if headings := {j: sex for j, sex in named.items() if sex}:
            if len(headings) == len(columns):
                return list(headings.values())
            nearest = (max((k for k in headings if k <= j), default=min(headings)) for j in columns)
            return [headings[k] for k in nearest]
    return ["all"] * len(columns)


def _row_kinds(words: list[list[set[str]]], top: int) -> list[str | None]:
    """What each row's bare columns hold, as a column of indicators or else the title says."""
    for column in zip(*words[top + 1 :], strict=True):
        if {"mx", "qx"} & set(kinds := list(map(_kind, column))):
            return [None] * (top + 1) + [x if x in _KINDS else None for x in kinds]
    titled = {_kind(cell) for row in words[:top] for cell in row} & _KINDS.keys()
    return [titled.pop() if len(titled) == 1 else "bare"] * len(words)


def _entries(texts: np.ndarray, values: np.ndarray, places: list[str], name: str) -> pd.DataFrame:
    """A row per rate, with its kind, sex, age and place."""
    words = [list(map(words_of, row)) for row in texts]
    tops = [i for i, x in enumerate(words[:50]) if any(map(_is_age, x)) and any(map(_kind, x))]
    if not tops:
        raise DataError(f"No columns of ages and death rates were found in {name}. {_LAYOUT}")
    # A title can name ages and rates too, and so can a row that says what it holds.
    top = max(i for i in tops if np.isnan(values[i]).all() or i == tops[0])
    for below in words[top + 1 : top + 2]:
        # The sexes may stand beside the age, over a second line that says what the columns hold.
        if np.isnan(values[top + 1]).all() and any(map(_kind, below)):
            words[top + 1] = [
                x if _is_age(x) else y for x, y in zip(words[top], below, strict=True)
            ]
            top += 1
    header, row_kinds, found = words[top], _row_kinds(words, top), []
    ages, kinds = [j for j, cell in enumerate(header) if _is_age(cell)], list(map(_kind, header))
    sexes = [j for j, cell in enumerate(header) if cell in ({"sex"}, {"gender"})]
    for j in (j for j, kind in enumerate(kinds) if kind):
        age = max((k for k in ages if k < j), default=ages[0])
        alike = [k for k, kind in enumerate(kinds) if kind == kinds[j]]
        own = sex_in(header[j]) or _headed_sexes(words[:top], alike)[alike.index(j)]
        for i in range(top + 1, len(texts)):
            years, sex = _age(texts[i, age]), sex_in(words[i][sexes[0]]) if sexes else own
            kind = row_kinds[i] if kinds[j] == "bare" else kinds[j]
            if not kind or (np.isnan(values[i]).all() and (np.isnan(years) or not texts[i, j])):
                continue  # Another indicator, a footnote, or a blank line.
            if sex is None:
                raise DataError(
                    f"{places[i]} of {name} has the sex '{texts[i, sexes[0]]}'. Write 'male', "
                    "'female' or 'all', since codes differ from table to table."
                )
            if not years <= 150:
                raise DataError(f"{places[i]} of {name} has the age '{texts[i, age]}'. Give years.")
            value = values[i, j] / (100 if "%" in texts[i, j] else 1)
            found.append((kind, sex, years, value, texts[i, j], places[i]))
    if not found:
        raise DataError(f"There are no rows under the header of {name}. {_LAYOUT}")
    return pd.DataFrame(found, columns=["kind", "sex", "age", "value", "text", "place"])


def _rates(rows: pd.DataFrame, name: str, notes: list[str]) -> Rates:
    rows, is_rate = rows.sort_values("age", kind="stable"), rows["kind"].iloc[0] == "mx"
    ages, values = rows["age"].to_numpy(), rows["value"].to_numpy()
    if len(twice := np.unique(ages[1:][np.diff(ages) == 0])):
        raise DataError(
            f"There are several rates for the ages {listed((f'{x:g}' for x in twice), 3)} in "
            f"{name}. Keep one period and region, and say which sex each rate is for."
        )
    if (bad := ~((values >= 0) & (values <= (6 if is_rate else 1)))).any():
        row = rows[bad].iloc[0]
        raise DataError(
            f"{row['place']} of {name} has '{row['text']}' for age {row['age']:g}. Give "
            f"{'deaths per person-year' if is_rate else 'a probability from 0 to 1'}"
            + ", and not a figure per 100, 1,000 or 100,000" * bool(row["value"] > 1)
            + "."
        )
    if is_rate:
        return Rates(ages, values)
    widths = np.diff(ages) if len(ages) > 1 else np.ones(1)
    widths = np.append(widths, widths[-1])[: len(ages)]
    if widths.max() > 1:
        notes.append(
            f"The ages in {name} are up to {widths.max():g} years apart, so each qx is taken as "
            "the probability of dying before the next age listed. For yearly rates, name the "
            "column mx."
        )
    # A table closes with a probability of 1, which says nothing of when those deaths fall.
    if not (known := np.cumsum(values == 1) == 0).any():
        raise DataError(f"Everybody in {name} dies at its first age. {_LAYOUT}")
    return Rates(ages[known], -np.log1p(-values[known]) / widths[known])


def read_life_table(source: Any, sheet: str | None, notes: list[str]) -> dict[str, Rates]:
    """The rates of each of `male`, `female` and `all` that a file or a table has."""
    name, unit = (Path(source).name, "Line") if is_file(source) else ("the life table", "Row")
    if isinstance(source, pd.DataFrame) and any(source.index.names):
        source = source.reset_index(drop=bool(set(source.index.names) & set(source.columns)))
    try:
        grid = grid_of(source, "the life table", sheet, None, notes)
    except TadaError as error:
        message = str(error).replace(SHEET_WANTED, "life_table_sheet (--life-table-sheet)")
        raise type(error)(message) from None
    entries = _entries(*cells_of(grid, None), [f"{unit} {line}" for line in grid.lines], name)
    # Rates come first, since they are known for the last, open age too.
    kind = next(x for x in ("mx", "qx", "bare") if x in set(entries["kind"]))
    if kind == "bare":
        notes.append(
            f"The columns of {name} are taken as probabilities of death (qx). If they are rates, "
            "name them 'male_mx' and 'female_mx'."
        )
    by_sex = entries[entries["kind"] == kind].groupby("sex")
    return {str(sex): _rates(rows, name, notes) for sex, rows in by_sex}
