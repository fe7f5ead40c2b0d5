"""The command that extrapolates a transported result."""

import functools
from pathlib import Path
from typing import Annotated, Any

import tada_jax as tada
from tada_jax.cli import analyse, arguments, console
from tada_jax.cli.analyse import Json, Report, Times
from tada_jax.cli.arguments import Analysis
from tada_jax.cli.flags import flag, using

_own = functools.partial(flag, "Extrapolation")
_output = functools.partial(flag, "Output")


def settings(
    distributions: Annotated[
        str | None,
        _own(
            "By default exponential, weibull, gompertz, lognormal, loglogistic, gamma and "
            "generalized_gamma. Also spline_hazard:K, spline_odds:K, spline_normal:K, for K knots.",
            metavar="A,B",
        ),
    ] = None,
    joint: Annotated[
        bool, _own("Fit the arms jointly, with a treatment effect.", "--joint")
    ] = False,
    until: Annotated[float | None, _own("The horizon of the means, in the trial's unit.")] = None,
    discount: Annotated[float, _own("A yearly rate for the means, such as 0.035.")] = 0.0,
    time_unit: Annotated[str | None, _own("The trial's: days, weeks, months or years.")] = None,
    life_table: Annotated[
        Path | None, _own("A general population's qx or mx by age: a floor on the hazard.")
    ] = None,
    life_table_sheet: Annotated[str | None, _own("The life table's Excel sheet.")] = None,
    age: Annotated[float | None, _own("The age for the life table, if not the target's.")] = None,
    male: Annotated[float | None, _own("The share of men, likewise.")] = None,
) -> Any:
    """The checked settings, so that a slip does not wait for the fit."""
    from tada_jax.inputs.extrapolation.settings import Settings

    return Settings.checked(
        distributions, joint, until, discount, time_unit, life_table, life_table_sheet, age, male
    )


@using(analysis=arguments.analysis, chosen=settings)
def extrapolate(
    analysis: Analysis,
    chosen: Any,
    gradient: Annotated[
        bool, _output("Add the gradient of the time gained in each statistic.", "--gradient")
    ] = False,
    times: Times = None,
    as_json: Json = False,
    report: Report = None,
    export: Annotated[
        Path | None, _output("Write a workbook for a probabilistic model.", metavar="FILE.xlsx")
    ] = None,
    plots: Annotated[Path | None, _output("Write PNGs of the curves into this folder.")] = None,
) -> None:
    """Fit parametric curves to the transported result, and extend them beyond follow-up."""
    from tada_jax.analysis.extrapolation import run
    from tada_jax.api.extrapolation import Extrapolation
    from tada_jax.api.fit import result_of
    from tada_jax.files.writing import check_workbook
    from tada_jax.report import canvas
    from tada_jax.report.extrapolation import plots as drawn
    from tada_jax.report.extrapolation import summary
    from tada_jax.report.render import Section, as_text

    moments = analyse.checked(times, report)
    if export is not None:
        check_workbook(export)
    fit = analyse.run(tada.transport, analysis)
    with console.progress_bar("Extrapolating"):
        found = run.extrapolate(result_of(fit), chosen)
        extrapolation, means = Extrapolation(found), summary.means(found)
        slopes = extrapolation.gradient() if gradient else None
    console.print_warnings([*fit.warnings, *summary.all_warnings(found, means)])
    if as_json:
        from tada_jax.analysis.records import plain

        own = extrapolation.to_dict(moments) | {"gradient": plain(slopes)}
        console.print_json(fit.to_dict() | {"extrapolation": own})
    else:
        parts = [*summary.sections(found, moments, means), summary.parameter_section(found)]
        print(as_text(parts + [Section("Gradients", table=slopes)] * gradient), flush=True)
    if export is not None:
        extrapolation.export(export, moments)
        console.say(f"Wrote {export}")
    if plots is not None:
        for plot in (drawn.survival, drawn.hazards):
            ax = drawn.panels(plot, found, canvas.figure(8, 3.4 * len(found.arms)))
            canvas.save(ax.figure, plots / f"{plot.__name__}.png")
        console.say(f"Wrote plots to {plots}")
    if report is not None:
        analyse.write_report(fit, report, moments, extrapolation)
