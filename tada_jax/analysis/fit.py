"""The result of `transport`."""

import math
import pickle
from collections.abc import Sequence
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import jax
import pandas as pd

from tada_jax.analysis import diagnostics, tables
from tada_jax.analysis.cautions import cautions
from tada_jax.analysis.fitted import Fitted
from tada_jax.analysis.requests import usual_measures
from tada_jax.data.files import FilePath
from tada_jax.errors import OptionError

if TYPE_CHECKING:
    from tada_jax.sensitivity.analysis import Sensitivity

Times = float | Sequence[float]


class Fit:
    """A transported result. Print it for a summary. Intervals are 95%; `low` and `high` in tables.

    Attributes:
        arms: the arms' labels, control first. Effects are treated over, or less, control.
        log_hazard_ratio, hazard_ratio: `None` with one arm, or without survival times.
        interval: the hazard ratio's limits; `None` without resamples.
        standard_error: of the log hazard ratio.
        ess: the effective sample size of the tilting weights, before truncation.
        cap: the largest final weight allowed.
        warnings: what was adjusted or left out, and what makes the result doubtful.
    """

    def __init__(self, fitted: Fitted, measures: Sequence[str]) -> None:
        self._fitted = fitted
        design, counts = fitted.design, tables.counts(fitted)
        self.arms, self.n = tuple(design.arms), fitted.patients
        self.events = int(counts["events"].sum()) if fitted.outcome is None else None
        self.ess, self.cap = float(fitted.estimate.ess), float(fitted.estimate.cap)
        self._effects = self._table([*usual_measures(len(self.arms), fitted.outcome), *measures])
        self.log_hazard_ratio: float | None = None
        self.hazard_ratio: float | None = None
        self.standard_error: float | None = None
        self.interval: tuple[float, float] | None = None
        if len(self.arms) == 2 and fitted.outcome is None:
            self.log_hazard_ratio = float(fitted.estimate.log_hazard_ratio)
            self.hazard_ratio, main = math.exp(self.log_hazard_ratio), self._effects.iloc[0]
            if math.isfinite(main["standard_error"]):
                self.standard_error = float(main["standard_error"])
                self.interval = (float(main["low"]), float(main["high"]))
        self._failed = int((fitted.statuses[1:] != 0).sum())
        self._cautions = cautions(fitted) + self._measure_cautions()
        self.warnings = [*design.notes, *self._cautions]

    def _table(self, names: Sequence[str]) -> pd.DataFrame:
        found = {request.name: request for name in names for request in self._fitted.requests(name)}
        return tables.effects(self._fitted, found.values())

    def _measure_cautions(self) -> list[str]:
        usable, found = self._fitted.inference.resamples - self._failed, []
        for _, row in self._effects.iterrows():
            if math.isnan(row["estimate"]):
                found.append(
                    f"The {row['description']} has no finite estimate: it needs events in both "
                    "arms, and for a Weibull model none at time 0."
                )
            elif row["resamples"] < usable:
                lost = usable - int(row["resamples"])
                found.append(f"The {row['description']} failed in {lost:,} further resamples.")
        return found

    def _times(self, times: Times | None) -> Any:
        self._needs_curves()
        return self._fitted.regular_times() if times is None else tables.checked_times(times)

    def _needs_curves(self) -> None:
        if self._fitted.outcome is not None:
            raise OptionError(
                "This outcome is not a survival time, so it has no curves. Use effects()."
            )

    def survival(self, times: Times | None = None) -> pd.DataFrame:
        """Columns `arm`, `time`, `survival`, `low`, `high`. NaN beyond an arm's follow-up."""
        return tables.survival(self._fitted, self._times(times))

    def median(self) -> pd.DataFrame:
        """Columns `arm`, `median`, `low`, `high`. NaN where not reached."""
        self._needs_curves()
        return tables.median(self._fitted)

    def rmst(self, horizon: float) -> pd.DataFrame:
        """Restricted mean survival time: columns `arm`, `horizon`, `rmst`, `low`, `high`."""
        times = self._times(horizon)
        table = self._table([f"rmst:{float(time)!r}" for time in times]).rename(
            columns={"estimate": "rmst"}
        )
        labels = {"arm": list(self.arms) * len(times), "horizon": times.repeat(len(self.arms))}
        return table.assign(**labels)[["arm", "horizon", "rmst", "low", "high"]]

    def effects(self, *measures: str) -> pd.DataFrame:
        """Measures by name, such as `"rmst_difference:1825"`; by default those of the summary.

        For a ratio (`log_scale`), `standard_error` is that of its logarithm.
        """
        return self._table(measures) if measures else self._effects.copy()

    def balance(self) -> pd.DataFrame:
        """Each matched statistic in the target and in the trial, with standardised differences.

        `after` uses the tilting weights, and `after_cap` the final weights at time 0.
        """
        return tables.balance(self._fitted)

    def weights(self) -> pd.DataFrame:
        """A row per patient: the tilting weight, and the final weight at start and at exit."""
        return diagnostics.patient_weights(self._fitted)

    def start_stop(self) -> pd.DataFrame:
        """The time-varying weights as `(start, stop]` rows, for checking in R or SAS."""
        return diagnostics.start_stop(self._fitted)

    def censoring_model(self) -> pd.DataFrame:
        """The censoring model's coefficients, in the covariates' own units and per SD."""
        return diagnostics.censoring_model(self._fitted)

    def proportional_hazards(self) -> pd.Series:
        """The drift of the log hazard ratio from first to last event, and a Wald test of 0."""
        row = self._table(["trend"]).iloc[0]
        score = abs(row["estimate"]) / row["standard_error"] if row["standard_error"] else math.nan
        figures = {name: row[name] for name in ("estimate", "low", "high", "standard_error")}
        return pd.Series(figures | {"p_value": 2 * NormalDist().cdf(-score)}, name="drift")

    def sensitivity(self, measure: str | None = None) -> "Sensitivity":
        """Sensitivity analyses of one measure; by default the main effect."""
        from tada_jax.sensitivity.analysis import Sensitivity

        return Sensitivity(self._fitted, measure)

    def gradient(self, measure: str | None = None) -> pd.Series:
        """The derivative of the log hazard ratio, or another measure, in each target statistic.

        Units are the statistic's own. Where no derivative exists, as for a median, the entry is
        a finite step's slope, and `attrs["notes"]` says so.
        """
        finding = self.sensitivity(measure).gradients()
        series = finding.table.set_index("statistic")["gradient"]
        series.attrs["notes"] = finding.details["notes"]
        return series

    def to_dict(self, times: Times | None = None) -> dict[str, Any]:
        """Plain data, as `--json` prints it. Anything missing or not reached is `None`."""
        fitted, compared = self._fitted, len(self.arms) == 2
        headline = ("n", "events", "ess", "cap", "log_hazard_ratio", "hazard_ratio", "interval")
        result = {name: getattr(self, name) for name in (*headline, "standard_error")}
        result |= {
            "censored": None if self.events is None else self.n - self.events,
            "treated": self.arms[1] if compared else None,
            "control": self.arms[0] if compared else None,
            "estimator": fitted.design.options.estimator,
            "horizon": fitted.design.options.horizon,
            "variance": fitted.inference.variance,
            "bootstrap": {"requested": fitted.inference.resamples, "failed": self._failed},
            "effects": self._effects,
            "curves": [] if fitted.outcome else tables.curve_records(fitted, self._times(times)),
            "balance": self.balance(),
            "unmatched": [str(summary) for summary in fitted.design.skipped],
            "warnings": self.warnings,
        }
        return tables.plain(result)

    def report(self, path: FilePath, times: Times | None = None) -> None:
        """Write one self-contained HTML page with results, plots, diagnostics and sensitivity."""
        from tada_jax.report.page import write_report

        write_report(self, path, times)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickled, (pickle.dumps(self.__dict__),)

    def __repr__(self) -> str:
        from tada_jax.report.render import as_text
        from tada_jax.report.summary import sections

        return as_text(sections(self))

    def _repr_html_(self) -> str:
        from tada_jax.report.render import as_html
        from tada_jax.report.summary import sections

        return as_html(sections(self))


def _unpickled(state: bytes) -> Fit:
    # Outside 64-bit mode, JAX would quietly round the arrays to float32 as it loads them.
    fit = Fit.__new__(Fit)
    with jax.enable_x64(True):
        fit.__dict__.update(pickle.loads(state))
    return fit
