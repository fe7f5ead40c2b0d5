"""The groups of options that users build and pass as one argument."""

import dataclasses
import functools
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path
from typing import Any, Literal

from tada_jax.checks import is_number
from tada_jax.inputs.options.declaration import documented, option
from tada_jax.inputs.options.kinds import (
    COLUMN,
    COVARIATES,
    PER_ARM,
    SWITCH,
    TIMES,
    Covariates,
    Kind,
    one_of,
    such_that,
)

CAPPED = ("final", "participation", "propensity", "censoring")
OUTCOMES = ("continuous", "binary", "count", "ordinal")

_model = functools.partial(option, panel="Estimator")


@documented
@dataclasses.dataclass(frozen=True)
class Censoring:
    """The censoring model, for the `censoring` argument."""

    covariates: Covariates | None = _model(
        None,
        "The censoring model's covariates, or a formula such as `~ age + C(grade)`. Default: the "
        "matched columns.",
        COVARIATES,
        key="censoring",
        in_studies=True,
    )
    _: dataclasses.KW_ONLY
    by_arm: bool = _model(
        False,
        "Fit a censoring model in each arm, in place of one model with an arm term.",
        SWITCH,
        key="censoring_by_arm",
        in_studies=True,
        of_censoring_weights=True,
    )
    stabilized: bool = _model(
        False,
        "Multiply each weight by its arm's chance of still being followed. The time taken then "
        "grows with the square of the number of patients.",
        SWITCH,
        in_studies=True,
        of_censoring_weights=True,
    )
    dropout: str | None = _model(
        None,
        "A yes/no column that marks the censored patients who dropped out. The others' censoring "
        "is administrative, and is taken not to depend on covariates.",
        COLUMN,
    )
    dropout_factor: Sequence[float] | None = _model(
        None,
        "Multipliers of a dropout's later event hazard, control first.",
        PER_ARM,
        in_studies=True,
    )
    visits: Any = option(
        None,
        "A table or file of covariates that are measured again, with a row per patient and visit, "
        "or in ADaM's long form. It is joined on `id`.",
        Kind(Path, "FILE"),
        panel="Files",
        not_in_studies="Give the study a marker, and use the method 'visits'.",
    )
    visit_time: str | None = option(
        None, "The visits' column of times, unless that is ADY.", COLUMN, panel="Columns"
    )
    switch: str | None = option(
        None,
        "A column of the times at which patients switched treatment, blank for the others. They "
        "are censored then, and weighted for.",
        COLUMN,
        panel="Columns",
        not_in_studies="A study's dropout can stand for a switch: see censoring.treatment.",
    )
    changes_at: float | Sequence[float] | None = _model(
        None,
        "Times after which the censoring model has new coefficients.",
        TIMES,
        key="censoring_changes_at",
        in_studies=True,
        of_censoring_weights=True,
    )

    def __post_init__(self) -> None:
        if isinstance(self.changes_at, Iterable) and not isinstance(self.changes_at, str):
            object.__setattr__(self, "changes_at", tuple(self.changes_at))


@documented
@dataclasses.dataclass(frozen=True, kw_only=True)
class Weighting:
    """The baseline weights, for the `weighting` argument."""

    own: str | None = _model(
        None,
        "A column of your own weights. Tilting starts from them, so the target is still met.",
        COLUMN,
        key="weights",
    )
    propensity: Covariates | None = _model(
        None,
        "The covariates of inverse propensity weights, from a logistic model of the arm that is "
        "refitted in every resample.",
        COVARIATES,
        in_studies=True,
    )
    by_arm: bool = _model(
        False, "Tilt each arm to the target separately.", SWITCH, key="tilt_by_arm", in_studies=True
    )
    quantiles: str = _model(
        "exact",
        "How a median or quantile p is matched: with a share of exactly 1 - p above it, or as "
        "bounds that let the patients on the value count on either side.",
        one_of("exact", "bounds"),
    )
    method: str = _model(
        "entropy",
        "The participation weights: the paper's, those of least variance, those of a trial that is "
        "a part of the target, or the odds from a logistic model of the target's patients.",
        one_of("entropy", "max_ess", "inverse_probability", "odds"),
        in_studies=True,
    )
    bound: float | None = _model(
        None,
        "The largest participation weight, where their mean is 1. Unlike a cap, it keeps the "
        "target met. It replaces the default cap.",
        such_that(lambda x: is_number(x) and x > 1, "Give a number above 1, such as 5.", float),
        in_studies=True,
    )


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
        return {name: level for name in CAPPED if (level := getattr(self, name)) is not None}

    def raw_names(self) -> frozenset[str]:
        """The caps that are weights."""
        if isinstance(self.raw, bool):
            return frozenset(self.levels() if self.raw else ())
        return frozenset([self.raw] if isinstance(self.raw, str) else self.raw)


@dataclasses.dataclass(frozen=True)
class Outcome:
    """An outcome that is not a survival time, for the `outcome` argument.

    Attributes:
        kind: `continuous`, `binary`, `count` or `ordinal`.
        exposure: for counts, a column of follow-up times.
        levels: an ordinal outcome's, from lowest to highest. Numbers and ordered categories need
            none.
    """

    column: str
    kind: Literal["continuous", "binary", "count", "ordinal"]
    exposure: str | None = None
    _: dataclasses.KW_ONLY
    levels: Sequence[Any] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.levels, Iterable) and not isinstance(self.levels, str):
            object.__setattr__(self, "levels", tuple(self.levels))
