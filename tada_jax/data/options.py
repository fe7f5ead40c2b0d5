"""The options that define an analysis, and the combinations that are refused."""

import dataclasses
from collections.abc import Collection, Sequence
from typing import Any, Literal

from tada_jax.checks import choice_problems, is_number
from tada_jax.core.problem import Method
from tada_jax.data.terms import Covariates
from tada_jax.errors import OptionError, raise_all

COMPONENTS = ("final", "participation", "propensity", "censoring")
ESTIMATORS = ("tada", "standardized", "augmented")


@dataclasses.dataclass(frozen=True)
class Censoring:
    """The censoring model, for the `censoring` argument.

    Attributes:
        covariates: column names, or a formula starting with `~`. Default: the matched columns.
        by_arm: fit a model in each arm, in place of one model with an arm term.
        stabilized: multiply each weight by its arm's chance of still being followed. The time
            taken then grows with the square of the number of patients.
        dropout: a yes/no column that marks the censored patients who dropped out. The others'
            censoring is administrative, and is not weighted for.
        dropout_factor: (control, treated) multipliers of a dropout's later event hazard.
    """

    covariates: Covariates | None = None
    _: dataclasses.KW_ONLY
    by_arm: bool = False
    stabilized: bool = False
    dropout: str | None = None
    dropout_factor: Sequence[float] | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Weighting:
    """The baseline weights, for the `weighting` argument.

    Attributes:
        own: a column of your own weights. Tilting starts from them, so the target is still met.
        propensity: covariates of a logistic model of the arm, refitted in every resample.
        by_arm: tilt each arm to the target separately.
    """

    own: str | None = None
    propensity: Covariates | None = None
    by_arm: bool = False


@dataclasses.dataclass(frozen=True)
class Caps:
    """Caps on the final weight and on its factors, for the `truncate` argument.

    Each is a quantile level, unless `raw` names it (or is `True`): then it is a weight.
    """

    final: float | None = None
    _: dataclasses.KW_ONLY
    participation: float | None = None
    propensity: float | None = None
    censoring: float | None = None
    raw: bool | Collection[str] = False

    def levels(self) -> dict[str, float]:
        """The caps that were given."""
        return {name: level for name in COMPONENTS if (level := getattr(self, name)) is not None}

    def raw_names(self) -> frozenset[str]:
        """The caps that are weights."""
        if isinstance(self.raw, bool):
            return frozenset(self.levels() if self.raw else ())
        return frozenset([self.raw] if isinstance(self.raw, str) else self.raw)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """An outcome that is not a survival time, for the `outcome` argument.

    Attributes:
        kind: `continuous`, `binary` or `count`.
        exposure: for counts, a column of follow-up times.
    """

    column: str
    kind: Literal["continuous", "binary", "count"]
    exposure: str | None = None


@dataclasses.dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments that `transport` and `prepare` share; see `transport`."""

    time: str | None = None
    event: str | None = None
    treatment: str | None = None
    treated: Any = None
    control: Any = None
    event_value: Any = None
    censoring: Covariates | Censoring | bool | None = None
    truncate: float | Caps | Literal["auto"] = "auto"
    ties: str = "breslow"
    missing: str = "error"
    match: Sequence[str] | None = None
    horizon: float | None = None
    estimator: str = "tada"
    outcome_model: Covariates | None = None
    weighting: Weighting | None = None
    outcome: Outcome | None = None
    dtype: str = "float64"

    def __post_init__(self) -> None:
        raise_all(OptionError, self._type_problems())
        raise_all(OptionError, self._cap_problems() + self._conflicts())

    @property
    def censoring_model(self) -> Censoring:
        """The censoring options, however they were given."""
        if isinstance(self.censoring, Censoring):
            return self.censoring
        return Censoring(None if isinstance(self.censoring, bool) else self.censoring)

    @property
    def baseline(self) -> Weighting:
        """The baseline weighting options."""
        return self.weighting or Weighting()

    @property
    def caps(self) -> Caps:
        """The caps. A cap would cost the other estimators their consistency, so they have none."""
        if isinstance(self.truncate, Caps):
            return self.truncate
        if isinstance(self.truncate, str):
            return Caps(0.95 if self.estimator == "tada" else 1.0)
        return Caps(self.truncate)

    @property
    def models_outcome(self) -> bool:
        """Whether a Cox model of the outcome on covariates is fitted."""
        return self.estimator != "tada" or self.censoring_model.dropout_factor is not None

    @property
    def method(self) -> Method:
        """The choices that shape the compiled program."""
        survival, model = self.outcome is None, self.censoring_model
        weighted = survival and self.censoring is not False and self.estimator != "standardized"
        return Method(
            arms=1 if self.treatment is None else 2,
            ties=self.ties,
            adjust_censoring=weighted,
            censoring_by_arm=model.by_arm,
            stabilized=model.stabilized,
            tilt_by_arm=self.baseline.by_arm,
            raw_caps=self.caps.raw_names(),
            estimator=self.estimator,
            survival=survival,
        )

    def _type_problems(self) -> list[str]:
        problems = choice_problems("ties", self.ties, ("breslow", "efron"))
        problems += choice_problems("missing", self.missing, ("error", "drop"))
        problems += choice_problems("estimator", self.estimator, ESTIMATORS)
        problems += choice_problems("dtype", self.dtype, ("float64", "float32"))
        automatic = isinstance(self.truncate, str) and self.truncate == "auto"
        if not (automatic or is_number(self.truncate) or isinstance(self.truncate, Caps)):
            problems.append(
                f"truncate cannot be {self.truncate!r}. Give a quantile such as 0.95, or 1 for "
                "no cap."
            )
        if self.horizon is not None and not (is_number(self.horizon) and self.horizon > 0):
            problems.append(f"horizon cannot be {self.horizon!r}. Give a positive time.")
        if not isinstance(self.censoring, Collection | Censoring | bool | None):
            problems.append("censoring must be column names, a formula, False or tada.Censoring.")
        if not isinstance(self.weighting, Weighting | None):
            problems.append("weighting must be a tada.Weighting, such as Weighting(own='w').")
        if isinstance(self.outcome, Outcome):
            kinds = ("continuous", "binary", "count")
            problems += choice_problems("The outcome's kind", self.outcome.kind, kinds)
        elif self.outcome is not None:
            problems.append("outcome must be a tada.Outcome, such as Outcome('y', 'binary').")
        return problems

    def _cap_problems(self) -> list[str]:
        levels, raw = self.caps.levels(), self.caps.raw_names()
        problems = [f"raw names the cap '{name}', which is not set." for name in raw - set(levels)]
        for name, level in levels.items():
            if name in raw and not (is_number(level) and level > 0):
                problems.append(f"The raw {name} cap cannot be {level!r}. Give a positive weight.")
            elif name not in raw and not (is_number(level) and 0 < level <= 1):
                problems.append(
                    f"truncate ({name} weights) cannot be {level!r}. Give a quantile above 0 and "
                    "at most 1: 0.95 for the 95th percentile, 1 for no cap."
                )
        factors, arms = self.censoring_model.dropout_factor, self.method.arms
        if factors is not None and not (
            isinstance(factors, Collection)
            and len(factors) == arms
            and all(is_number(factor) and factor > 0 for factor in factors)
        ):
            problems.append(f"dropout_factor must be {arms} positive numbers, control first.")
        return problems

    def _conflicts(self) -> list[str]:
        model, baseline, caps = self.censoring_model, self.baseline, self.caps.levels()
        other, one_arm = self.outcome is not None, self.treatment is None
        modelled, propensity = self.estimator != "tada", baseline.propensity is not None
        survival_options = (
            self.time,
            self.event,
            self.horizon,
            None if self.censoring is False else self.censoring,
        )
        rules = {
            "Name the time and event columns with time (--time) and event (--event).": (
                not other and (self.time is None or self.event is None)
            ),
            "time, event, censoring, horizon, ties and estimator apply to survival times. "
            "Leave them out when outcome is given.": other
            and (
                modelled or self.ties != "breslow" or any(x is not None for x in survival_options)
            ),
            "An exposure applies to count outcomes only. Leave it out.": self.outcome is not None
            and self.outcome.exposure is not None
            and self.outcome.kind != "count",
            "treated, control, propensity and by_arm need two arms. Name the treatment column.": (
                one_arm
                and (
                    propensity
                    or model.by_arm
                    or baseline.by_arm
                    or not (self.treated is None and self.control is None)
                )
            ),
            "outcome_model is used by the standardized and augmented estimators and by "
            "dropout_factor. Choose one of them, or leave it out.": self.outcome_model is not None
            and not self.models_outcome,
            "The augmented estimator needs its censoring model. To do without, use "
            "estimator='standardized'.": self.estimator == "augmented" and self.censoring is False,
            "The standardized estimator has no censoring or propensity weights. Use 'augmented', "
            "or leave out their options.": self.estimator == "standardized"
            and (propensity or model.by_arm),
            "Stabilised weights, tilting by arm and caps on single factors apply to "
            "estimator='tada' only. Leave them out.": modelled
            and (model.stabilized or baseline.by_arm or bool(set(caps) - {"final"})),
            "Tilting each arm already balances the arms, and propensity weights would undo it. "
            "Choose one.": propensity and baseline.by_arm,
            "There are no propensity weights to cap. Leave that cap out.": "propensity" in caps
            and not propensity,
            "There are no censoring weights to cap. Leave that cap out.": "censoring" in caps
            and not self.method.adjust_censoring,
        }
        return [message for message, broken in rules.items() if broken]
