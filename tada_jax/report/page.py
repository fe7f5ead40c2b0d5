"""The self-contained HTML report."""

import base64
import functools
import hashlib
import importlib.metadata
import importlib.resources
import io
import platform
import warnings
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import pandas as pd

from tada_jax.analysis import diagnostics
from tada_jax.analysis.balance import balance_table
from tada_jax.analysis.result import Result
from tada_jax.analysis.tables import Times
from tada_jax.errors import optional
from tada_jax.files.paths import FilePath
from tada_jax.files.writing import check_destination, replacing
from tada_jax.report import canvas, curve_plots, sensitivity_plots, weight_plots
from tada_jax.report.methods import methods_paragraph
from tada_jax.report.render import Section, as_html
from tada_jax.report.summary import answer_section, sections
from tada_jax.sensitivity.answer import Answer
from tada_jax.sensitivity.overview import overview
from tada_jax.sensitivity.probe import Probe
from tada_jax.version import __version__

_UNPLOTTED = ("rounding", "target_error", "tipping_point", "influence")


class _Block(NamedTuple):
    """Escaped HTML, and perhaps a picture with its description."""

    html: str
    picture: str | None = None
    alt: str = ""


def _picture(draw: Callable[[Any], Any], width: float = 5.2, height: float = 3.3) -> str:
    """A plot as a data URI. Inside an `img`, an SVG can run no script and load nothing."""
    matplotlib = optional("matplotlib", "report", "The report")
    figure, stream = canvas.figure(width, height), io.BytesIO()
    settings = {"svg.fonttype": "none", "svg.hashsalt": "tada", "font.size": 9.5}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # The browser supplies the fonts.
        draw(figure.subplots())
        figure.savefig(stream, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(stream.getvalue()).decode()


def _block(section: Section, draw: Callable[[Any], Any] | None = None, **size: float) -> _Block:
    picture = None if draw is None else _picture(draw, **size)
    return _Block(as_html([section], "h3"), picture, f"Plot: {section.title}")


def _diagnostics(result: Result) -> list[_Block]:
    found = []

    def add(
        title: str, caption: str, draw: Any, table: pd.DataFrame | None = None, rows: int = 0
    ) -> None:
        section = Section(title, [caption], table)
        found.append(
            _block(section, functools.partial(draw, result), height=max(3.3, 1 + 0.22 * rows))
        )

    if rows := len(balance_table(result)):
        add(
            "Balance",
            "The final weights at time 0, after any cap. Differences within 0.1 SD, the grey "
            "band, are usually called small.",
            weight_plots.balance,
            rows=rows,
        )
    add(
        "Raw weights",
        "The weights before the final cap, with the usual places to cap them.",
        weight_plots.weight_histogram,
    )
    if len(model := diagnostics.censoring_model(result)):
        caption = "Positive coefficients mark patients who were censored sooner."
        shown = model if model["arm"].nunique() > 1 else model.drop(columns="arm")
        add("Censoring model", caption, weight_plots.censoring_model, shown, len(model))
    if result.outcome is None:
        if result.problem.method.adjust_censoring:
            caption = "Where most weights sit at the cap, censoring is no longer fully corrected."
            add("Weights over time", caption, weight_plots.weights_over_time)
        add("Follow-up", "When follow-up ended, by event status.", curve_plots.follow_up)
    if result.hazard_ratio is not None:
        caption = "If the periods differ, the overall hazard ratio is an average over time."
        add("Proportional hazards", caption, curve_plots.proportional_hazards)
    return found


def _provenance(result: Result) -> Section:
    hashed = pd.util.hash_pandas_object(result.inputs.frame, index=False).to_numpy()
    rows = [(f"SHA-256 of {source['name']}", source["sha256"]) for source in result.inputs.sources]
    rows.append(
        ("SHA-256 of the hashed rows analysed", hashlib.sha256(hashed.tobytes()).hexdigest())
    )
    packages = ("jax", "jaxlib", "equinox", "numpy", "pandas")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    rows.append(
        (
            "Versions",
            f"tada-jax {__version__}, Python {platform.python_version()}, {versions}",
        )
    )
    rows.append(("Seed", str(result.options.seed)))
    rows.append(("Device", f"{result.runtime.devices()[0].device_kind}, {result.runtime.dtype}"))
    return Section("", table=pd.DataFrame(rows, columns=["item", "value"]))


def check_report(path: FilePath) -> None:
    """Refuse a report that could not be written, before the work is done."""
    check_destination(path)
    for module in ("jinja2", "matplotlib"):
        optional(module, "report", "The report")


def write_report(
    result: Result, path: FilePath, times: Times | None, answers: Iterable[Answer] | None = None
) -> None:
    """Write the page. Without `answers`, the overview of the main measure is run."""
    check_report(path)
    probe = Probe(result, None) if answers is None else None
    if probe is not None:
        probe.compile_ahead()
    headline, *rest = sections(result, times, warnings=False)
    results = [_block(section) for section in rest]
    if result.outcome is None:
        curves = functools.partial(curve_plots.curves, result)
        results.insert(0, _block(Section("Survival curves"), curves, width=7.6, height=4.8))
    checks = _diagnostics(result)
    sensitivity = [
        _block(
            answer_section(x),
            None if x.name in _UNPLOTTED else functools.partial(sensitivity_plots.draw, x),
        )
        for x in (answers or () if probe is None else overview(probe))
    ]
    template = importlib.resources.files("tada_jax.report").joinpath("page.html").read_text("utf-8")
    environment = optional("jinja2", "report", "The report").Environment(autoescape=True)
    page = environment.from_string(template).render(
        headline=headline,
        warnings=result.warnings,
        parts={"Results": results, "Diagnostics": checks, "Sensitivity": sensitivity},
        methods=methods_paragraph(result),
        provenance=as_html([_provenance(result)]),
    )
    with replacing(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
