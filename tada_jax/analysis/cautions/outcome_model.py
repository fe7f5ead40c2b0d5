"""Warnings about the model of the outcome."""

from collections.abc import Iterator

import numpy as np

from tada_jax.analysis.result import FEW_EVENTS, Result
from tada_jax.errors import listed
from tada_jax.estimators.catalogue import estimator_named
from tada_jax.inputs.trial.terms import undetermined

_CURVE_GAP = 0.02


def absent_from_an_arm(result: Result) -> Iterator[str]:
    """Terms whose effect an arm cannot show, although curves are predicted from it."""
    problem = result.inputs.problem
    if not estimator_named(result.options.estimator).models_outcome or problem.method.arms == 1:
        return
    terms, arm = np.asarray(problem.outcome_terms, float), np.asarray(problem.arm)
    averaged = terms[:, result.participation > 0]
    if problem.target is not None:
        averaged = np.asarray(problem.target.outcome_terms, float)
    for code, name in enumerate(result.inputs.arms):
        if len(lost := undetermined(terms[:, arm == code], averaged)):
            names = listed(result.inputs.terms["outcome"][i] for i in lost)
            yield (
                f"Arm {name} cannot show the effect of {names}, as when nobody in it has some "
                "level. The outcome model's predictions for such patients are arbitrary, so the "
                "result may be wrong. Merge levels, or leave the term out of outcome_model "
                "(--outcome-model)."
            )


def coarse_times(result: Result) -> Iterator[str]:
    """Ties so heavy that exp(-hazard), the standardized estimator's curve, lies well too high."""
    if result.options.estimator != "standardized":
        return
    problem, gap = result.inputs.problem, 0.0
    for own in (np.asarray(problem.arm) == code for code in range(problem.method.arms)):
        time = np.asarray(problem.time)[own]
        firsts = np.unique(time, return_index=True)[1]
        events = np.add.reduceat(np.asarray(problem.event, float)[own], firsts)
        hazard = (events / (len(time) - firsts))[events >= FEW_EVENTS]
        gap = max(gap, np.max(np.exp(-hazard.cumsum()) - np.cumprod(1 - hazard), initial=0))
    if gap > _CURVE_GAP:
        yield (
            "So many events share their times that the standardized curves, which are "
            f"exp(-cumulative hazard), run too high by up to about {gap:.2f}. Use finer times, or "
            "estimator='augmented' or the default, which are exact for tied times."
        )
