"""The options that several commands share, declared once."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import typer

import tada_jax as tada
from tada_jax.cli import console


def option(panel: str, text: str, *flags: str, metavar: str | None = None) -> Any:
    """A documented option in a panel of the help page."""
    return typer.Option(*flags, help=text, rich_help_panel=panel, metavar=metavar)


def using(**builders: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace each named parameter of a command by those of the function that builds it."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        parts = {name: inspect.signature(build).parameters for name, build in builders.items()}
        own = [p for p in inspect.signature(command).parameters.values() if p.name not in builders]
        merged = {
            p.name: p for group in (*(x.values() for x in parts.values()), own) for p in group
        }

        @functools.wraps(command)
        def run(**given: Any) -> Any:
            built = {
                name: builders[name](**{key: given[key] for key in parts[name]}) for name in parts
            }
            return command(**built, **{p.name: given[p.name] for p in own})

        keywords = [p.replace(kind=inspect.Parameter.KEYWORD_ONLY) for p in merged.values()]
        run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
        run.__annotations__ = {p.name: p.annotation for p in keywords}
        return run

    return decorate


_files = functools.partial(option, "Files")
_columns = functools.partial(option, "Columns")
_model = functools.partial(option, "Estimator")
_interval = functools.partial(option, "Intervals and computing")
_Decimal = Annotated[
    str | None, _files("The decimal mark, if the numbers leave it open.", metavar=". or ,")
]
_Encoding = Annotated[str | None, _files("The code page of text files, such as cp1250.")]
Device = Annotated[str | None, _interval("cpu, gpu or gpu:1. Default: a GPU if there is one.")]
Dtype = Annotated[str, _interval("float64, or float32 for speed on a GPU.")]


def trial_file(
    trial: Annotated[
        Path,
        typer.Argument(help="CSV, Excel, Parquet, SAS, Stata, SPSS or R file.", metavar="TRIAL"),
    ],
    adsl: Annotated[Path | None, _files("An ADSL file to join to an ADTTE trial.")] = None,
    paramcd: Annotated[str | None, _files("The ADTTE parameter, such as OS.")] = None,
    adsl_subset: Annotated[
        bool, _files("Allow ADSL patients not in ADTTE.", "--adsl-subset")
    ] = False,
    sheet: Annotated[str | None, _files("The trial's Excel sheet or R object.")] = None,
    decimal: _Decimal = None,
    encoding: _Encoding = None,
) -> Any:
    """The trial."""
    return tada.read_trial(
        trial, adsl=adsl, paramcd=paramcd, adsl_subset=adsl_subset, sheet=sheet, decimal=decimal,
        encoding=encoding,
    )  # fmt: skip


def target_file(
    target: Annotated[
        Path | None, _files("The target's summaries. Without it, no tilting.")
    ] = None,
    match: Annotated[
        str | None, _files("The columns or statistics to match.", metavar="A,B")
    ] = None,
    target_arm: Annotated[str | None, _files("One arm of the target, not the total.")] = None,
    target_study: Annotated[str | None, _files("One study of the target file.")] = None,
    target_sheet: Annotated[str | None, _files("The target's Excel sheet.")] = None,
    decimal: _Decimal = None,
    encoding: _Encoding = None,
) -> Any:
    """The target."""
    if target is None:
        if match or target_arm or target_study or target_sheet:
            raise tada.OptionError("--match and the --target-... options need --target.")
        return None
    return tada.read_target(
        target, match=console.names(match), arm=target_arm, study=target_study, sheet=target_sheet,
        decimal=decimal, encoding=encoding,
    )  # fmt: skip


def column_options(
    time: Annotated[
        str | None, _columns("Follow-up time. ADaM default: AVAL.", metavar="COL")
    ] = None,
    event: Annotated[
        str | None, _columns("Event flag. ADaM default: CNSR is 0.", metavar="COL")
    ] = None,
    event_value: Annotated[str | None, _columns("The value that marks an event.")] = None,
    treatment: Annotated[
        str | None, _columns("The arm. Without it, one arm.", metavar="COL")
    ] = None,
    treated: Annotated[str | None, _columns("The treated arm.", metavar="LEVEL")] = None,
    control: Annotated[str | None, _columns("The control arm.", metavar="LEVEL")] = None,
    missing: Annotated[str, _columns("error, or drop patients with missing values.")] = "error",
    outcome: Annotated[
        str | None,
        _columns(
            "A continuous, binary or count outcome, in place of time and event.", metavar="KIND:COL"
        ),
    ] = None,
    exposure: Annotated[str | None, _columns("A count outcome's follow-up.", metavar="COL")] = None,
) -> dict[str, Any]:
    """The arguments of `transport` that name columns."""
    kind, _, column = (outcome or "").partition(":")
    if (outcome or exposure) and not column:
        raise tada.OptionError(
            "Give the outcome as KIND:COLUMN, such as --outcome binary:response."
        )
    other = tada.Outcome(column, kind, exposure) if outcome else None  # type: ignore[arg-type]
    named = {"time": time, "event": event, "event_value": event_value, "treatment": treatment}
    return named | {"treated": treated, "control": control, "missing": missing, "outcome": other}


def _caps(truncate: float | None, quantiles: list[str], raw: list[str]) -> Any:
    if not quantiles and not raw:
        return "auto" if truncate is None else truncate
    levels = {} if truncate is None else {"final": truncate}
    for text in quantiles + raw:
        name, _, value = text.rpartition("=")
        name = name or "final"
        if name in levels or name not in ("final", "participation", "propensity", "censoring"):
            raise tada.OptionError(
                f"Cannot use the cap '{text}'. Give each of final, participation, propensity and "
                "censoring at most once, as in participation=0.99."
            )
        levels[name] = (console.numbers(value, "A cap") or [0])[0]
    return tada.Caps(**levels, raw=[text.rpartition("=")[0] or "final" for text in raw])


def model_options(
    censoring: Annotated[
        str | None,
        _model(
            "Censoring covariates, or a formula like '~ age + C(grade)'. Default: the matched.",
            metavar="A,B",
        ),
    ] = None,
    ignore_censoring: Annotated[
        bool, _model("Use no censoring weights.", "--ignore-censoring")
    ] = False,
    truncate: Annotated[
        float | None,
        _model("The quantile at which weights are capped; 1 for none. Default: 0.95 for tada."),
    ] = None,
    ties: Annotated[str, _model("breslow or efron.")] = "breslow",
    horizon: Annotated[float | None, _model("Analyse the follow-up until this time.")] = None,
    estimator: Annotated[str, _model("tada, standardized or augmented.")] = "tada",
    outcome_model: Annotated[
        str | None, _model("The outcome model's covariates.", metavar="A,B")
    ] = None,
    censoring_by_arm: Annotated[
        bool, _model("A censoring model in each arm.", "--censoring-by-arm")
    ] = False,
    stabilized: Annotated[bool, _model("Stabilise the censoring weights.", "--stabilized")] = False,
    dropout: Annotated[
        str | None, _model("Marks dropout among the censored.", metavar="COL")
    ] = None,
    dropout_factor: Annotated[
        str | None, _model("Multiply dropouts' later hazard.", metavar="CONTROL,TREATED")
    ] = None,
    weights: Annotated[str | None, _model("Your own starting weights.", metavar="COL")] = None,
    propensity: Annotated[
        str | None, _model("Covariates of propensity weights.", metavar="A,B")
    ] = None,
    tilt_by_arm: Annotated[bool, _model("Tilt each arm to the target.", "--tilt-by-arm")] = False,
    cap: Annotated[
        list[str] | None, _model("Cap one factor at a quantile.", metavar="FACTOR=LEVEL")
    ] = None,
    raw_cap: Annotated[
        list[str] | None, _model("Cap at a weight.", metavar="[FACTOR=]WEIGHT")
    ] = None,
) -> dict[str, Any]:
    """The arguments of `transport` that define the estimator."""
    model = tada.Censoring(
        console.names(censoring), by_arm=censoring_by_arm, stabilized=stabilized, dropout=dropout,
        dropout_factor=console.numbers(dropout_factor, "--dropout-factor"),
    )  # fmt: skip
    baseline = tada.Weighting(own=weights, propensity=console.names(propensity), by_arm=tilt_by_arm)
    if ignore_censoring and model != tada.Censoring():
        raise tada.OptionError(
            "--ignore-censoring conflicts with the other censoring options. Choose one."
        )
    return {
        "censoring": False if ignore_censoring else None if model == tada.Censoring() else model,
        "weighting": None if baseline == tada.Weighting() else baseline,
        "truncate": _caps(truncate, cap or [], raw_cap or []),
        "outcome_model": console.names(outcome_model),
        "ties": ties,
        "horizon": horizon,
        "estimator": estimator,
    }


def inference_options(
    bootstrap: Annotated[int, _interval("Resamples; 0 gives the point estimate alone.")] = 200,
    seed: Annotated[int, _interval("Fixes the resamples.")] = 0,
    stratify: Annotated[bool, _interval("Resample within each arm.", "--stratify")] = False,
    variance: Annotated[str, _interval("bootstrap, or sandwich for no resampling.")] = "bootstrap",
    target_error: Annotated[
        bool, _interval("Add the target's sampling error.", "--target-error")
    ] = False,
    device: Device = None,
    dtype: Dtype = "float64",
) -> dict[str, Any]:
    """The arguments of `transport` that concern intervals and computing."""
    resampling = {"bootstrap": bootstrap, "seed": seed, "stratify": stratify, "variance": variance}
    return resampling | {"target_error": target_error, "device": device, "dtype": dtype}


class Analysis(NamedTuple):
    """The arguments of `transport`."""

    trial: Any
    target: Any
    options: dict[str, Any]


@using(
    trial=trial_file,
    target=target_file,
    columns=column_options,
    model=model_options,
    inference=inference_options,
)
def analysis(trial: Any, target: Any, columns: dict, model: dict, inference: dict) -> Analysis:
    """Everything that `tada fit` is told."""
    from tada_jax.data.adam import is_adtte

    if is_adtte(trial) and columns["outcome"] is None:
        columns = columns | {
            "time": columns["time"] or "AVAL",
            "event": columns["event"] or "EVENT",
        }
    return Analysis(trial, target, columns | model | inference)
