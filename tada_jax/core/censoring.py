"""Inverse probability of censoring weights (Yan et al. 2025, section 3.2)."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from tada_jax.core.arrays import divide, prefix_sum, suffix_sum
from tada_jax.core.cox import CoxFit, fit_cox
from tada_jax.core.problem import Problem
from tada_jax.core.timeline import Timeline
from tada_jax.core.weights import RawWeights


def fit_censoring(
    problem: Problem, member: Array, timeline: Timeline, start: Array
) -> tuple[Array, Array, Array, Array]:
    """Unweighted Cox models of dropout: coefficients, rates, hazards and convergence.

    There is one model, or one per arm; coefficients and hazards have a row for each.
    """
    terms, method = problem.censoring_terms, problem.method

    def fit(counts: Array, start: Array) -> CoxFit:
        return fit_cox(terms, problem.dropout, counts, timeline, method.ties, start)

    if method.censoring_by_arm:
        fits = jax.vmap(fit)(member * problem.counts[None], start)
        return fits.coefficients, fits.rate.sum(axis=0), fits.hazard, fits.converged.all()
    one = fit(problem.counts, start[0])
    return one.coefficients[None], one.rate, one.hazard[None], one.converged


def censoring_weights(
    problem: Problem, member: Array, timeline: Timeline, rate: Array, hazard: Array
) -> RawWeights:
    """The weights `exp(rate * hazard)`, with the hazard taken just before each time."""
    if problem.hazard_factor is not None:
        rate = rate * problem.hazard_factor
    baseline = None
    if problem.method.stabilized:
        counts = member * problem.counts[None]
        jumps = divide(timeline.collect(counts * problem.dropout[None]), suffix_sum(counts))
        baseline = timeline.left_limit(prefix_sum(jumps))
    arm = problem.arm.astype(jnp.int32)
    return RawWeights(jnp.zeros_like(rate), arm, rate, timeline.left_limit(hazard), baseline)
