"""What `Fit.sensitivity` returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from tada_jax.analysis.fitted import Fitted
from tada_jax.analysis.requests import usual_measures
from tada_jax.checks import count_problems
from tada_jax.errors import OptionError, raise_all
from tada_jax.sensitivity import gradients, hidden_bias, sweeps, tipping, variance
from tada_jax.sensitivity.finding import Finding
from tada_jax.sensitivity.probe import Probe


class Sensitivity:
    """Sensitivity analyses of one measure. Each method returns a finding.

    Estimates and thresholds are on the reported scale (a hazard ratio, not its logarithm).
    Gradients and influences of a ratio are those of its logarithm.

    Attributes:
        measure: the measure's name.
        estimate: its value.
    """

    def __init__(self, fitted: Fitted, measure: str | None) -> None:
        if measure is None:
            usual = usual_measures(len(fitted.design.arms), fitted.outcome)
            times = fitted.regular_times()
            measure = usual[0] if usual else f"survival:{times[(len(times) - 1) // 2]}"
        self._probe = Probe(fitted, fitted.requests(measure, single=True)[0])
        self.measure = self._probe.request.name
        self.estimate = float(self._probe.request.reported(self._probe.value))

    def gradients(self) -> Finding:
        """The slope in each statistic, and the change for a tenth of a trial SD."""
        return gradients.gradients(self._probe)

    def rounding(self) -> Finding:
        """The range of the estimate that the rounding of the published figures allows."""
        return gradients.rounding(self._probe)

    def sweep(self, grid: str | Sequence[str] | Mapping[str, Any]) -> Finding:
        """Refit over one or two statistics: names, or a dict from name to values."""
        return sweeps.sweep(self._probe, grid)

    def tipping_point(self, threshold: float | None = None) -> Finding:
        """The nearest reachable target whose estimate is `threshold` (default: no effect)."""
        return tipping.tipping_point(self._probe, threshold)

    def truncation(self, levels: Sequence[float] | None = None) -> Finding:
        """The estimate along the truncation level."""
        return sweeps.truncation(self._probe, levels)

    def hidden_bias(
        self,
        source: str = "participation",
        gammas: Sequence[float] | None = None,
        threshold: float | None = None,
    ) -> Finding:
        """The extremes attained when each patient's weight is off by a factor of up to gamma.

        Args:
            source: `participation` (tilting is redone, so the target is still met) or
                `censoring` (the fitted hazards are multiplied).
        """
        return hidden_bias.hidden_bias(self._probe, source, gammas, threshold)

    def dropout(
        self, factors: Sequence[float] | None = None, threshold: float | None = None
    ) -> Finding:
        """The estimate when dropouts' later hazard is multiplied by a factor in each arm.

        Its time grows with the square of the number of patients.
        """
        return sweeps.dropout(self._probe, factors, threshold)

    def influence(self, top: int | None = 10) -> Finding:
        """The `top` most influential patients (`None`: all), and the sandwich standard error."""
        raise_all(OptionError, [] if top is None else count_problems("top", top, 1, 10**9))
        return variance.influence(self._probe, top)

    def target_error(self) -> Finding:
        """What the sampling error of the target's summaries adds, by the delta method."""
        return variance.target_error(self._probe)

    def overview(
        self, threshold: float | None = None, gammas: Sequence[float] | None = None
    ) -> dict[str, Finding]:
        """Every analysis that applies to this fit, except `dropout`, by name."""
        fitted, found = self._probe.fitted, []
        if (target := fitted.design.target) is not None:
            found += [slopes := self.gradients(), self.rounding()]
            steepest = np.nan_to_num(slopes.table["change"].abs()).argmax()
            found.append(self.sweep(slopes.table["statistic"].iloc[steepest]))
            if threshold is not None or self._probe.request.null is not None:
                found.append(self.tipping_point(threshold))
        found += [self.truncation(), self.hidden_bias("participation", gammas, threshold)]
        if fitted.problem.method.adjust_censoring:
            found.append(self.hidden_bias("censoring", gammas, threshold))
        found.append(self.influence())
        if target is not None and target.n is not None:
            found.append(self.target_error())
        return {finding.name: finding for finding in found}

    def __repr__(self) -> str:
        return f"<Sensitivity of {self.measure} = {self.estimate:.4g}; start with .overview()>"
