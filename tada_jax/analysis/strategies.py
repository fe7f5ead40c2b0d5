"""The paper's case study: neither weight, either, and both, side by side."""

import dataclasses
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.analysis import tables
from tada_jax.analysis.fit import Fit, Times
from tada_jax.analysis.run import transport
from tada_jax.data.options import Caps
from tada_jax.data.target import Target
from tada_jax.errors import OptionError, TadaWarning


class Strategies(Mapping[str, Fit]):
    """The fits named `original`, `censoring adjusted`, `transported` and `TADA`."""

    def __init__(self, fits: dict[str, Fit], times: np.ndarray) -> None:
        self._fits, self._times = fits, times

    def __getitem__(self, name: str) -> Fit:
        return self._fits[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def _stacked(self, method: str, *arguments: Any) -> pd.DataFrame:
        parts = {name: getattr(fit, method)(*arguments) for name, fit in self.items()}
        return pd.concat(parts, names=["strategy"]).reset_index(0).reset_index(drop=True)

    def median(self) -> pd.DataFrame:
        """`Fit.median` for every strategy."""
        return self._stacked("median")

    def survival(self, times: Times | None = None) -> pd.DataFrame:
        """`Fit.survival` for every strategy."""
        return self._stacked("survival", self._times if times is None else times)

    def effects(self, *measures: str) -> pd.DataFrame:
        """`Fit.effects` for every strategy."""
        return self._stacked("effects", *measures)

    def to_dict(self) -> dict[str, Any]:
        """`Fit.to_dict` for every strategy."""
        return {name: fit.to_dict(list(self._times)) for name, fit in self.items()}

    def __repr__(self) -> str:
        from tada_jax.report.render import as_text
        from tada_jax.report.summary import strategy_sections

        return as_text(strategy_sections(self))

    def _repr_html_(self) -> str:
        from tada_jax.report.render import as_html
        from tada_jax.report.summary import strategy_sections

        return as_html(strategy_sections(self))


def compare_strategies(
    trial: pd.DataFrame, target: Target, *, times: Times | None = None, **options: Any
) -> Strategies:
    """Fit the four strategies of the paper's section 7, on the same patients and covariates.

    Args:
        times: when to show survival. Default: round times across the follow-up.
        options: the arguments of `transport`.
    """
    extensions = {"estimator": "tada", "outcome": None, "weighting": None}
    if (
        target is None
        or options.get("censoring") is False
        or any(options.get(name, usual) != usual for name, usual in extensions.items())
    ):
        raise OptionError(
            "The four strategies switch tilting and censoring weights on and off. Give a target, "
            "and leave out censoring=False, estimator, outcome and weighting."
        )
    full = transport(trial, target, **options)
    design = full._fitted.design
    model = design.options.censoring_model
    if model.covariates is None:
        matched = [statistic.column for statistic in design.moments.statistics]
        model = dataclasses.replace(model, covariates=matched)
    untilted: dict[str, Any] = {"match": None, "target_error": False}
    ignoring: dict[str, Any] = {"censoring": False, "outcome_model": None}
    if isinstance(caps := options.get("truncate"), Caps):
        raw = caps.raw_names() - {"censoring"}
        ignoring["truncate"] = dataclasses.replace(caps, censoring=None, raw=raw)
    frame = design.frame.copy()
    frame.attrs = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", TadaWarning)
        changes: dict[str, tuple[Target | None, dict[str, Any]]] = {
            "original": (None, untilted | ignoring | {"truncate": 1}),
            "censoring adjusted": (None, untilted | {"censoring": model}),
            "transported": (target, ignoring),
        }
        fits = {name: transport(frame, to, **options | own) for name, (to, own) in changes.items()}
    chosen = full._fitted.regular_times(6) if times is None else tables.checked_times(times)
    return Strategies(fits | {"TADA": full}, chosen)
