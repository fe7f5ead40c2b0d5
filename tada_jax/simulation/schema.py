"""The settings of one cell of a study. Python arguments and TOML keys are the same."""

import hashlib
import json
from typing import Annotated, Any, Literal

import pydantic
from pydantic import Field

from tada_jax.analysis.requests import Request, parse_one, usual_measures
from tada_jax.data.options import Caps, Censoring, Options, Outcome, Weighting
from tada_jax.errors import OptionError, raise_all, suggest

Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Size = Annotated[int, Field(ge=4, le=10_000_000)]
MethodName = Literal["adjusted", "ignored", "standardized", "augmented"]
RESERVED = ("time", "event", "dropout", "arm", "response")


class _Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class _Normal(_Table):
    mean: float = 0
    sd: Positive = 1


class _BinaryCovariate(_Table):
    type: Literal["binary"]
    source: Share | None = None
    target: Share | None = None
    match: bool = True


class _NormalCovariate(_Table):
    type: Literal["normal"]
    source: _Normal | None = None
    target: _Normal | None = None
    match: bool | Literal["mean"] = True


class _Event(_Table):
    shape: Positive = 1
    scale: Positive = 0.1
    treatment: float = 0
    coefficients: dict[str, float] = {}
    interactions: dict[str, float] = {}


class _Censoring(_Table):
    shape: Positive = 1
    scale: Positive = 0.01
    intercept: float | None = None
    rate: Annotated[float, Field(gt=0, lt=1)] | None = None
    treatment: float = 0
    coefficients: dict[str, float] = {}


class _Outcome(_Table):
    kind: Literal["continuous", "binary", "count"]
    intercept: float = 0
    sd: Positive = 1


class _Contamination(_Table):
    flipped: dict[str, Share] = {}
    outliers: dict[str, Share] = {}
    multiplier: float = 3


class _Analysis(_Table):
    methods: Annotated[list[MethodName], Field(min_length=1)] = ["adjusted", "ignored"]
    measure: str | None = None
    truncate: Positive | None = None
    caps: dict[Literal["participation", "propensity", "censoring"], Positive] = {}
    raw_caps: list[str] = []
    ties: Literal["breslow", "efron"] = "breslow"
    horizon: Positive | None = None
    censoring: list[str] | None = None
    outcome_model: list[str] | None = None
    propensity: list[str] | None = None
    censoring_by_arm: bool = False
    stabilized: bool = False
    dropout_only: bool = False
    dropout_factor: list[Positive] | None = None
    tilt_by_arm: bool = False
    stratify: bool = False
    variance: Literal["bootstrap", "sandwich"] = "bootstrap"


class Design(_Table):
    """How one cell's data are made and analysed."""

    n: Size = 200
    target_n: Size = 1000
    allocation: Annotated[float, Field(gt=0, lt=1)] = 0.5
    confounding: dict[str, float] = {}
    follow_up: Positive | None = None
    covariates: Annotated[
        dict[str, Annotated[_BinaryCovariate | _NormalCovariate, Field(discriminator="type")]],
        Field(min_length=1),
    ]
    event: _Event = _Event()
    censoring: _Censoring | None = None
    outcome: _Outcome | None = None
    contamination: _Contamination = _Contamination()
    parameters: dict[str, float | list[float]] = {}
    analysis: _Analysis = _Analysis()

    def settings(self) -> dict[str, Any]:
        """What differs from the defaults, so that adding a key later changes no digest."""
        return self.model_dump(mode="json", exclude_defaults=True) | {
            "order": list(self.covariates)
        }

    def digest(self, without: tuple[str, ...] = ()) -> str:
        """A fingerprint of the settings."""
        kept = {key: value for key, value in self.settings().items() if key not in without}
        return hashlib.sha256(json.dumps(kept, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def methods(self) -> list[MethodName]:
        """The methods to run. Without survival times there is no censoring to adjust for."""
        usual = self.outcome is not None and "methods" not in self.analysis.model_fields_set
        return ["ignored"] if usual else list(dict.fromkeys(self.analysis.methods))

    @property
    def request(self) -> Request:
        """The measure under study."""
        kind = self.outcome.kind if self.outcome else None
        return parse_one(
            self.analysis.measure or usual_measures(2, kind)[0], ("control", "treated"), kind
        )

    def options(self, method: MethodName) -> Options:
        """The arguments of `transport` that a method stands for."""
        chosen, weighted = self.analysis, method in ("adjusted", "augmented")
        estimator = "tada" if method in ("adjusted", "ignored") else method
        caps = {
            name: level for name, level in chosen.caps.items() if weighted or name != "censoring"
        }
        final = chosen.truncate or (0.95 if estimator == "tada" else 1.0)
        raw = [name for name in chosen.raw_caps if weighted or name != "censoring"]
        censoring = Censoring(
            by_arm=chosen.censoring_by_arm and weighted,
            stabilized=chosen.stabilized and weighted,
            dropout_factor=chosen.dropout_factor,
        )
        survival: dict[str, Any] = {"time": "time", "event": "event"}
        if self.outcome is not None:
            survival = {"outcome": Outcome("response", self.outcome.kind)}
        return Options(
            treatment="arm",
            censoring=False if method == "ignored" else censoring,
            truncate=Caps(final, **caps, raw=raw),
            ties=chosen.ties,
            horizon=chosen.horizon,
            estimator=estimator,
            weighting=Weighting(propensity=chosen.propensity, by_arm=chosen.tilt_by_arm),
            **survival,
        )


def _name_problems(design: Design) -> list[str]:
    names, chosen = list(design.covariates), design.analysis
    binary = [name for name in names if design.covariates[name].type == "binary"]
    mentions = {
        "event.coefficients": (design.event.coefficients, names),
        "event.interactions": (design.event.interactions, names),
        "censoring.coefficients": (
            design.censoring.coefficients if design.censoring else (),
            names,
        ),
        "confounding": (design.confounding, names),
        "contamination.flipped": (design.contamination.flipped, binary),
        "contamination.outliers": (
            design.contamination.outliers,
            [x for x in names if x not in binary],
        ),
        "analysis.censoring": (chosen.censoring or (), names),
        "analysis.outcome_model": (chosen.outcome_model or (), names),
        "analysis.propensity": (chosen.propensity or (), names),
    }
    problems = [
        f"A covariate cannot be called '{name}'. Rename it." for name in names if name in RESERVED
    ]
    return problems + [
        f"{key} names '{name}', which is not a covariate of that kind. {suggest(name, known)}"
        for key, (used, known) in mentions.items()
        for name in used
        if name not in known
    ]


def _generator_problems(design: Design, own_generator: bool) -> list[str]:
    built_in = ("event", "censoring", "allocation", "confounding", "follow_up", "contamination")
    if own_generator:
        given = [key for key in built_in if key in design.model_fields_set]
        return [
            f"{key} is not used with your own generator. Pass values in parameters."
            for key in given
        ]
    problems = [
        f"covariates.{name} needs both source and target. Give them."
        for name, covariate in design.covariates.items()
        if covariate.source is None or covariate.target is None
    ]
    if design.parameters:
        problems.append("parameters go to your own generator. Give one, or remove them.")
    if design.censoring and None not in (design.censoring.rate, design.censoring.intercept):
        problems.append("censoring has both a rate and an intercept. Keep one.")
    if design.outcome and (design.censoring or design.follow_up):
        problems.append("Only survival times are censored. Remove censoring and follow_up.")
    return problems


def _known_keys() -> set[str]:
    return {name for table in _Table.__subclasses__() for name in table.model_fields}


def checked_design(settings: dict[str, Any], own_generator: bool) -> Design:
    """A design, or one error that lists everything wrong with it."""
    try:
        design = Design.model_validate(settings)
    except pydantic.ValidationError as error:
        problems = []
        for entry in error.errors():
            path = ".".join(str(part) for part in entry["loc"] if part not in ("binary", "normal"))
            if entry["type"] == "extra_forbidden":
                choices = sorted(
                    _known_keys() | {"grid", "name", "replicates", "bootstrap", "seed"}
                )
                hint = suggest(
                    entry["loc"][-1], [key for key in choices if key != entry["loc"][-1]]
                )
                problems.append(f"There is no key '{path}'. {hint}")
            else:
                problems.append(f"{path}: {entry['msg']}.")
        raise_all(OptionError, problems)
    problems = _name_problems(design) + _generator_problems(design, own_generator)
    if design.analysis.dropout_factor and "ignored" in design.methods:
        problems.append(
            "dropout_factor does not go with the method 'ignored'. Set analysis.methods."
        )
    try:
        for method in design.methods:
            design.options(method)
        if design.request.anchor is not None:
            problems.append("An anchored comparison only shifts the hazard ratio. Simulate that.")
    except OptionError as error:
        problems.append(str(error))
    raise_all(OptionError, problems)
    return design
