"""Every warning about a fit, and those about its resamples and measures."""

import functools
import math
from collections.abc import Iterable, Iterator

from tada_jax.analysis.cautions import follow_up, outcome_model, target, weights
from tada_jax.analysis.ordinal import opposite_odds
from tada_jax.analysis.result import Result
from tada_jax.measures.base import Circumstances, Request
from tada_jax.status import Status


def _failed_resamples(result: Result) -> Iterator[str]:
    if result.failures:
        causes = "; ".join(f"in {n:,}, {why.cause}" for why, n in result.failures.most_common())
        tight = result.options.baseline.bound and Status.TARGET_UNREACHABLE in result.failures
        yield (
            f"{result.failed_resamples:,} of {result.options.resamples:,} resamples failed and "
            f"were left out, so intervals may be too narrow: {causes}."
            + " A higher bound (--bound) leaves them more room."
            * bool(tight)
        )
    # At least one resample must lie beyond each limit.
    if 0 < result.usable_resamples < (fewest := round(2 / (1 - result.options.level))):
        yield (
            f"Fewer than {fewest:,} usable resamples cannot place {result.percent} limits well. "
            f"Use {max(200, 5 * fewest):,} or more."
        )


def _failed_measures(result: Result) -> Iterator[str]:
    for request, row in zip(result.requests, result.effects.itertuples(), strict=True):
        if math.isnan(row.estimate):
            yield f"The {request.words} has no finite estimate: it needs {request.requires}."
        elif (lost := result.usable_resamples - row.resamples) > 0:
            yield f"The {request.words} failed in {int(lost):,} further resamples."


def measure_cautions(result: Result, requests: Iterable[Request]) -> list[str]:
    """What these measures' own families warn of."""

    @functools.cache
    def unweighted_for() -> str | None:
        unweighted = result.estimate.observed is not None
        return follow_up.informative_covariate(result) if unweighted else None

    given = Circumstances(result.options.horizon, unweighted_for)
    found = (request.caution(request.words, given) for request in requests if request.caution)
    return [message for message in found if message]


def cautions(result: Result) -> list[str]:
    """Every warning about the fit itself, the gravest first."""
    checks = (
        weights.unlike_sides,
        outcome_model.absent_from_an_arm,
        target.unlike_patients,
        weights.cap_and_balance,
        target.unmatched_spread,
        weights.baseline_undone,
        weights.tied_quantiles,
        weights.small_samples,
        target.other_units,
        target.small_target,
        opposite_odds,
        follow_up.few_events,
        outcome_model.coarse_times,
        _failed_resamples,
        follow_up.ignored_censoring,
        follow_up.shared_with_switches,
        follow_up.early_cutoff,
        follow_up.thin_follow_up,
        follow_up.few_dropouts,
        _failed_measures,
    )
    found = [message for check in checks for message in check(result)]
    return found + measure_cautions(result, result.requests)
