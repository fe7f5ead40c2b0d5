"""Writing measured tables into the manual, between its markers."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Print `text`, and put it between `<!-- name -->` and `<!-- /name -->` in a page."""
    print(text, end="\n\n", flush=True)
    path, pattern = DOCS / page, f"(?s)(?<=<!-- {name} -->\n).*?(?=<!-- /{name} -->)"
    updated, found = re.subn(pattern, lambda _: f"\n{text}\n\n", path.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{path} needs exactly one pair of markers named {name}.")
    path.write_text(updated, "utf-8")
