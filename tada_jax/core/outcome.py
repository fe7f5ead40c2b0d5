"""The weighted Cox model of the arm alone (Yan et al. 2025, section 3.3)."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Int

from tada_jax.core.arrays import divide, rough_log, row_sum, safe_log, take
from tada_jax.core.risk_sums import RiskSums
from tada_jax.core.solver import Local, minimise
from tada_jax.core.status import Status, first_failure, require
from tada_jax.core.timeline import Timeline


def _model(point: Array, data: tuple[Array, Array, Array]) -> Local:
    mass, treated_share, treated_events = data
    treated = treated_share * jnp.exp(point[0])
    total = treated + (1 - treated_share)
    share = treated / total
    loss, expected = row_sum(mass * rough_log(total)), row_sum(mass * share)
    information = row_sum(mass * share * (1 - share))
    return Local(
        loss - treated_events * point[0],
        (expected - treated_events)[None],
        information[None, None],
        jnp.abs(information)[None],
        noise=1e-6 * row_sum(jnp.abs(mass)),
    )


def log_hazard_ratio(
    sums: RiskSums, ties: str, timeline: Timeline
) -> tuple[Float[Array, ""], Int[Array, ""]]:
    """The log hazard ratio of arm 1 over arm 0, and a status."""
    # Only times with both arms at risk carry information.
    contested = (sums.at_risk[0] > 0) & (sums.at_risk[1] > 0)
    events = jnp.where(contested[None], sums.events, 0)
    at_risk, mass = sums.at_risk, events[0] + events[1]
    if ties == "efron":
        tied = take(events, timeline.first)
        each, departed = timeline.efron(sums.happened)
        mass = each * (tied[0] + tied[1])
        at_risk = at_risk - departed[None] * tied
    share = jnp.where(contested, divide(at_risk[1], at_risk[0] + at_risk[1]), 0.5)
    totals = row_sum(events)
    finite = jnp.all(totals > 0)

    # The Mantel-Haenszel ratio is nearly the answer already.
    crossed = row_sum(events * jnp.stack([share, 1 - share]))
    start = safe_log(crossed[1]) - safe_log(crossed[0])
    # The solver's tolerance is absolute, so put the weights on the scale of a count.
    scale = lax.stop_gradient(
        jnp.where(finite, divide(jnp.asarray(100, mass.dtype), totals.min()), 0)
    )
    data = (scale * mass, share, scale * totals[1])
    solution, converged = minimise(_model, jnp.where(finite, start, 0)[None], data)
    return solution[0], first_failure(
        require(finite, Status.INFINITE_ESTIMATE),
        require(converged, Status.OUTCOME_NOT_CONVERGED),
    )
