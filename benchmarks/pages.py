"""Writing measured tables into the manual, between its markers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"
SPEED = "speed.md"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    units = (3600, "h"), (1, "s"), (1e-3, "ms")
    rounded = float(f"{seconds:.3g}")
    size, unit = next((x for x in units if abs(rounded) >= x[0]), (1e-6, "µs"))
    return f"{float(f'{seconds / size:.3g}'):,g} {unit}"


def factor(ratio: float) -> str:
    """How many times, to three digits or the nearest whole number."""
    return f"{ratio:,.{0 if ratio >= 100 else 1 if ratio >= 10 else 2}f}×"


def memory(megabytes: float) -> str:
    """Whole megabytes."""
    return f"{megabytes:,.0f} MB"


def comparison(name: str, first: float, second: float) -> list[str]:
    """A row with two times, and the first over the second."""
    return [name, f"{duration(first)}, {duration(second)}", f"**{factor(first / second)}**"]


def comparisons(rows: Iterable[Sequence[str]]) -> str:
    """A table of `comparison` rows."""
    return table(["", "times", "ratio"], rows)


def _split(page: str, name: str) -> list[str]:
    """A page's text before, between and after the markers `<!-- name -->` and `<!-- /name -->`."""
    pattern = f"(?s)(?<=<!-- {name} -->\n)(.*?)(?=<!-- /{name} -->)"
    parts = re.split(pattern, (DOCS / page).read_text("utf-8"))
    if len(parts) != 3:
        raise SystemExit(f"{DOCS / page} needs exactly one pair of markers named {name}.")
    return parts


def published(page: str, name: str) -> str:
    """The text that stands between a pair of markers."""
    return _split(page, name)[1].strip()


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between a pair of markers."""
    print(text, end="\n\n", flush=True)
    before, _, after = _split(page, name)
    (DOCS / page).write_text(f"{before}\n{text}\n\n{after}", "utf-8")
