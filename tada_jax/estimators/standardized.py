"""The standardized estimator: the outcome model's curves, averaged with the tilting weights."""

from collections.abc import Iterator

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from tada_jax.estimators.base import Estimator, Ingredients
from tada_jax.estimators.method import Method
from tada_jax.estimators.problem import membership
from tada_jax.estimators.tada import weighted_curves
from tada_jax.numerics.arrays import dot, pad_last, take
from tada_jax.numerics.decay_sums import mean_decay
from tada_jax.survival.curves import Curves, as_survival
from tada_jax.survival.risk_sums import RiskSums

_DIRECT_ROWS = 256
"""Up to this many patients, the series saves little or nothing over the direct sum."""


def averaged_curves(given: Ingredients, weights: Array) -> Float[Array, "arms rows"]:
    """In each arm, Σ_i w_i S_i(t) / Σ_i w_i over all patients, as if they were in that arm."""
    model, counts = given.model, given.problem.counts
    assert model is not None
    share = counts * weights / jnp.sum(counts * weights)

    def failed(_: None, rows: Array) -> tuple[None, Array]:
        surviving = jnp.exp(-take(model.hazard, rows)[:, None, None] * model.rates[None])
        return None, 1 - dot(surviving.reshape(-1, share.size), share).reshape(rows.size, -1)

    if share.size <= _DIRECT_ROWS:
        return 1 - given.at_event_times(failed)
    # Rounding can move the hazard between event times, so each row reads the last of those.
    marked = given.timeline.collect(given.problem.event) > 0
    last = lax.cummax(jnp.where(marked, jnp.arange(1, share.size + 1, dtype=jnp.int32), 0))
    return 1 - take(pad_last(1 - mean_decay(share, model.rates, model.hazard), 1, 0), last)


def as_uncensored_trial(given: Ingredients, values: Array) -> tuple[Curves, RiskSums]:
    """Curves, and the risk sets that they give without censoring at this trial's allocation."""
    problem, values = given.problem, as_survival(values)
    sizes = dot(membership(problem), problem.counts)[:, None]
    before, drops = given.timeline.left_limit(values, 1), -jnp.diff(values, axis=1, prepend=1)
    follow_up = jnp.broadcast_to(given.follow_up().max(), len(values))
    return Curves(problem.time, values, follow_up), given.risk_sums_of(
        sizes * before, sizes * drops
    )


def weight_refusals(method: Method) -> Iterator[str]:
    """The weights that an average over both arms' patients cannot use."""
    if method.stabilized or method.tilt_by_arm or method.capped_factors:
        yield (
            "Stabilised weights, tilting by arm and caps on single factors apply to "
            "estimator='tada' only. Leave them out."
        )


def prediction_sentences(arms: int, model: str, *corrections: str) -> Iterator[str]:
    """How predicted curves lead to the result."""
    yield f"Survival was predicted from {model}, and averaged with the tilting weights."
    yield from corrections
    if arms == 2:
        yield "The marginal hazard ratio solves the Cox score of the two curves."


class Standardized(Estimator):
    """It has no censoring model, and no cap unless asked, since a cap costs consistency."""

    title = "Standardized estimator"
    usual_cap = 1.0
    weighs_censoring = False
    models_outcome = True
    weighs_model = True

    def curves(self, given: Ingredients) -> tuple[Curves, RiskSums]:
        """The average under the capped tilting weights."""
        final = given.weights.final
        weights = jnp.where(final.cut > 0, given.weights.participation, final.cap)
        return as_uncensored_trial(given, averaged_curves(given, weights))

    def observed(self, given: Ingredients) -> tuple[Curves, RiskSums]:
        """The trial's own risk sets, under the tilting weights."""
        return weighted_curves(given)

    def sentences(self, arms: int, model: str) -> Iterator[str]:
        """Its part of the methods paragraph."""
        return prediction_sentences(arms, model)

    def refusals(self, method: Method) -> Iterator[str]:
        """Options of weights that it does not have."""
        if method.weigh_propensity or method.censoring_by_arm:
            yield (
                "The standardized estimator has no censoring or propensity weights. Use "
                "'augmented', or leave out their options."
            )
        yield from weight_refusals(method)


ESTIMATOR = Standardized()
