"""Scenario 1 of the paper, made harder in one way at a time."""

import copy
from typing import Any

import jax
import jax.numpy as jnp

import tada_jax as tada
from tada_jax.simulation.generate import Mechanism, parameters_of
from tada_jax.simulation.paper import paper_cell

_BASE = paper_cell("main", censoring=30)
_PIVOT = 3
"""The time that the crossing design leaves where it is."""

_STRONG = {"censoring.intercept": 3.7, "censoring.coefficients.x3": 0.8}
CHANGES: dict[str, dict[str, Any]] = {
    "large shift": {
        "covariates.x1.target": 0.65,
        "covariates.x2.target": 0.45,
        "covariates.x3.target": {"mean": 0.9, "sd": 1},
    },
    "rare subgroup": {"covariates.x1.source": 0.08, "covariates.x1.target": 0.3},
    "informative censoring": _STRONG,
}
NAMES = (*CHANGES, "crossing hazards")
ROBUSTNESS = _STRONG | {
    "n": 1000,
    "covariates.x3.target": {"mean": 0.5, "sd": 1},
    "covariates.x3.match": "mean",
}
"""A design in which a logistic model of participation is right, and X3 matters to every model."""


def changed(changes: dict[str, Any], **analysis: Any) -> tada.Study:
    """The scenario with new values for dotted keys."""
    settings = copy.deepcopy(_BASE.design.model_dump(exclude_defaults=True))
    for path, value in changes.items():
        *parents, last = path.split(".")
        table = settings
        for parent in parents:
            table = table[parent]
        table[last] = value
    return tada.Study(**settings | {"analysis": analysis})


def _crossing(key: Any, n: int, target_n: int, _: Any) -> tuple[dict[str, Any], ...]:
    """Treated patients' Weibull shape is halved, so their hazard falls as the controls' rises."""
    given = {k: jnp.asarray(v, float) for k, v in parameters_of(_BASE.design, 3.3).items()}
    samples = []
    for own, size, role in zip(
        jax.random.split(key), (n, target_n), ("source", "target"), strict=True
    ):
        x = Mechanism.of(_BASE.design).patients(own, size, given, role)
        samples.append(x | {"time": jnp.where(x["arm"] > 0, x["time"] ** 2 / _PIVOT, x["time"])})
    trial, target = samples
    time = jnp.minimum(trial["time"], trial["dropout"])
    return trial | {"time": time, "event": time == trial["time"]}, target


def hard_study(name: str, **analysis: Any) -> tada.Study:
    """One of `NAMES`."""
    if name in CHANGES:
        return changed(CHANGES[name], **analysis)
    covariates = {name: {"type": x.type} for name, x in _BASE.design.covariates.items()}
    return tada.Study(generator=_crossing, covariates=covariates, analysis=analysis)
