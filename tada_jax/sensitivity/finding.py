"""The result of one sensitivity analysis."""

import dataclasses
from typing import TYPE_CHECKING, Any

import pandas as pd

from tada_jax.analysis.requests import Request
from tada_jax.analysis.tables import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class Finding:
    """A table, a plain sentence that says what it means, and the figures in that sentence."""

    name: str
    title: str
    sentence: str
    table: pd.DataFrame
    details: dict[str, Any]
    _request: Request
    _estimate: float

    def to_dict(self) -> dict[str, Any]:
        """Plain data, as `--json` prints it."""
        return plain({"sentence": self.sentence, **self.details, "table": self.table})

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw it with matplotlib."""
        from tada_jax.report.sensitivity_plots import draw

        return draw(self, ax)

    def __repr__(self) -> str:
        from tada_jax.report.render import as_text
        from tada_jax.report.summary import finding_section

        return as_text([finding_section(self)])

    def _repr_html_(self) -> str:
        from tada_jax.report.render import as_html
        from tada_jax.report.summary import finding_section

        return as_html([finding_section(self)])
