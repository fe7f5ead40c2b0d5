"""The paper's case study: neither weight, either, and both, side by side."""

import dataclasses
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.analysis.result import Result
from tada_jax.analysis.run import analyse
from tada_jax.analysis.tables import Times, checked_times
from tada_jax.errors import OptionError
from tada_jax.files.frames import AnyFrame
from tada_jax.inputs.options.arguments import Options
from tada_jax.inputs.options.declaration import declared
from tada_jax.inputs.options.groups import Caps
from tada_jax.inputs.target.summaries import Target


def _check(target: Target | AnyFrame | None, arguments: Mapping[str, Any]) -> None:
    """Refuse the arguments that leave nothing to switch, or that go beyond the paper."""
    usual = {name: declared(Options)[name].default for name in ("estimator", "outcome")}
    weighting = arguments.get("weighting")
    if (
        target is None
        or arguments.get("censoring") is False
        or any(getattr(weighting, name, None) for name in ("own", "propensity", "by_arm"))
        or any(arguments.get(name, value) != value for name, value in usual.items())
    ):
        raise OptionError(
            "The four strategies switch tilting and censoring weights on and off. Give a target, "
            "and leave out censoring=False, estimator, outcome, and any own, propensity or by_arm "
            "weighting."
        )


def four_strategies(
    trial: pd.DataFrame,
    target: Target | AnyFrame,
    arguments: Mapping[str, Any],
    times: Times | None,
) -> tuple[dict[str, Result], np.ndarray]:
    """The four fits, on the patients and covariates of the full one, and the times to show."""
    _check(target, arguments)
    options = Options.of(arguments)
    if options.censoring_model.switch is not None:
        raise OptionError(
            "A fit with a switch has its own comparison with and without censoring weights. Use "
            "transport (tada fit) and see its switching(), or leave switch out."
        )
    full, model = analyse(trial, target, options), options.censoring_model
    if model.covariates is None:
        model = dataclasses.replace(model, covariates=full.inputs.matched)
    untilted: dict[str, Any] = dict.fromkeys(("match", "weighting", "target_weights"))
    untilted["target_error"] = False
    ignoring: dict[str, Any] = {"censoring": False, "outcome_model": None}
    if isinstance(caps := options.truncate, Caps):
        raw = caps.raw_names() - {"censoring"}
        ignoring["truncate"] = dataclasses.replace(caps, censoring=None, raw=raw)
    frame = full.inputs.every_column()  # Its attrs keep labels, and which are categories.
    changes: dict[str, tuple[Target | AnyFrame | None, dict[str, Any]]] = {
        "original": (None, untilted | ignoring | {"truncate": 1}),
        "censoring adjusted": (None, untilted | {"censoring": model}),
        "transported": (target, ignoring),
    }
    results = {
        name: analyse(frame, to, dataclasses.replace(options, **own))
        for name, (to, own) in changes.items()
    }
    return results | {"TADA": full}, full.regular_times(6) if times is None else checked_times(
        times
    )


def stacked(
    results: Mapping[str, Result], table: Callable[..., pd.DataFrame], *arguments: Any
) -> pd.DataFrame:
    """`table(result, *arguments)` for every strategy, under a first column `strategy`."""
    parts = {name: table(result, *arguments) for name, result in results.items()}
    return pd.concat(parts, names=["strategy"]).reset_index(0).reset_index(drop=True)
