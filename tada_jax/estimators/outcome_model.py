"""A Cox model of the outcome on covariates.

Its standardized curves take linear time. The augmented estimator's correction and dropout factors
visit every (patient, event time) pair, so take quadratic time, though a fit's memory stays linear.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from tada_jax.estimators.problem import Problem, membership
from tada_jax.numerics.arrays import dot, take
from tada_jax.status import Status, first_failure, require
from tada_jax.survival.cox import fit_cox
from tada_jax.survival.timeline import Timeline


class OutcomeModel(NamedTuple):
    """Patient i's survival through row k, if in arm a, is `exp(-rates[a, i] * hazard[k])`."""

    coefficients: Array
    rates: Array
    own_rate: Array
    hazard: Array
    status: Array


def fit_outcome_model(
    problem: Problem, timeline: Timeline, start: Array, weighted: bool
) -> OutcomeModel:
    """Fit it on the arm, the covariates and their products with the arm.

    If `weighted`, the user's own weights are its case weights: they may be what balances the arms.
    """
    terms, arms = problem.outcome_terms, problem.method.arms
    assert terms is not None
    member = membership(problem)

    def design(arm: Array) -> Array:
        return jnp.concatenate([arm[None], terms, terms * arm[None]]) if arms == 2 else terms

    observed = design(problem.arm)
    counts = problem.counts
    if weighted:
        counts = counts * problem.weights * counts.sum() / jnp.sum(counts * problem.weights)
    fit = fit_cox(observed, problem.event, counts, timeline, problem.method.ties, start)
    rates = jnp.stack([fit.predict(design(jnp.full_like(problem.arm, a))) for a in range(arms)])
    status = first_failure(
        require(
            jnp.all(dot(member, counts * problem.event) > 0) | (arms == 1),
            Status.INFINITE_ESTIMATE,
        ),
        require(fit.converged, Status.OUTCOME_NOT_CONVERGED),
    )
    hazard = take(fit.hazard, timeline.first)
    return OutcomeModel(fit.coefficients, rates, jnp.sum(rates * member, axis=0), hazard, status)
