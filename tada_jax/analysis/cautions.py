"""What the reader of a result should be warned of."""

import collections
from collections.abc import Iterator

import numpy as np

from tada_jax.analysis.fitted import Fitted
from tada_jax.core.status import Status

_SMALL_ESS = 30
_SMALL_ESS_SHARE = 0.2
_SCARCELY_FOLLOWED = 0.02
_WELL_FOLLOWED = 0.2


def _small_sample(fitted: Fitted) -> Iterator[str]:
    ess, patients = float(fitted.estimate.ess), fitted.patients
    if ess < max(_SMALL_ESS_SHARE * patients, min(_SMALL_ESS, 0.99 * patients)):
        yield (
            f"The effective sample size (ESS) is only {ess:.1f} of {patients:,} patients, so the "
            "result rests on few of them. Consider matching fewer statistics."
        )


def _failed_resamples(fitted: Fitted) -> Iterator[str]:
    failed = collections.Counter(fitted.statuses[1:][fitted.statuses[1:] != 0].tolist())
    if failed:
        causes = "; ".join(f"in {n:,}, {Status(code).cause}" for code, n in failed.most_common())
        yield (
            f"{failed.total():,} of {fitted.inference.resamples:,} resamples failed and were left "
            f"out, so intervals may be too narrow: {causes}."
        )
    if 0 < fitted.inference.resamples - failed.total() < 40:
        yield "Fewer than 40 usable resamples cannot place 95% limits well. Use 200 or more."


def _thin_follow_up(fitted: Fitted) -> Iterator[str]:
    problem = fitted.design.problem
    time, event = np.asarray(problem.time), np.asarray(problem.event)
    if not problem.method.adjust_censoring and problem.method.estimator == "tada":
        return
    # Kaplan-Meier for censoring, just before each row. Any order among ties gives the same product.
    factors = 1 - (1 - event) / np.arange(len(time), 0, -1)
    followed = np.append(1, np.cumprod(factors))[np.searchsorted(time, time)]
    last = np.flatnonzero(event)[-1]
    if followed[last] < _SCARCELY_FOLLOWED:
        horizon = time[followed >= _WELL_FOLLOWED][-1]
        yield (
            f"The chance of still being followed falls to {followed[last]:.1%} by the last event "
            f"at {time[last]:g}, so late times rest on very few patients. Consider a horizon "
            f"(--horizon) of {horizon:.4g}, up to which that chance is at least 20%."
        )


def _few_dropouts(fitted: Fitted) -> Iterator[str]:
    dropouts = int(np.sum(np.asarray(fitted.design.problem.dropout)))
    terms = len(fitted.design.terms.get("censoring", ()))
    if 0 < dropouts < 2 * terms:
        yield (
            f"The censoring model has {terms} terms but only {dropouts} censored patients to "
            "learn from. Consider fewer censoring covariates."
        )


def cautions(fitted: Fitted) -> list[str]:
    """Every warning about the fit itself."""
    checks = (_small_sample, _failed_resamples, _thin_follow_up, _few_dropouts)
    return [message for check in checks for message in check(fitted)]
