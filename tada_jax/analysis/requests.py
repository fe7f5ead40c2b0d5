"""Measures by name, such as `rmst_difference:1825` or `piecewise:365,730`."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from tada_jax.core.measures import Measure
from tada_jax.data.names import match_level
from tada_jax.errors import OptionError, listed, suggest


@dataclasses.dataclass(frozen=True)
class Request:
    """One named number.

    Attributes:
        log: whether it is a ratio, which is estimated on the log scale.
        null: the value of no effect, as reported; `None` for one arm's own figure.
        needs: the time to which each arm must have been followed.
        anchor: a published log hazard ratio to subtract, and its standard error.
    """

    name: str
    words: str
    measure: Measure
    log: bool = False
    null: float | None = None
    needs: tuple[float, ...] = ()
    anchor: tuple[float, float] | None = None

    @property
    def shift(self) -> float:
        """What is added to the measure's own value."""
        return 0.0 if self.anchor is None else -self.anchor[0]

    @property
    def scale_words(self) -> str:
        """What gradients and standard errors are of."""
        return f"log {self.words}" if self.log else self.words

    def reported(self, value: np.ndarray | float) -> np.ndarray:
        """From the scale of estimation to the scale of reporting."""
        return np.exp(value) if self.log else np.asarray(value)


_BY_OUTCOME = {
    "continuous": {"mean_difference": "identity"},
    "binary": {"risk_difference": "identity", "risk_ratio": "log", "odds_ratio": "logit"},
    "count": {"rate_ratio": "log", "rate_difference": "identity"},
}
_ARM_FIGURE = {"continuous": "mean", "binary": "risk", "count": "rate"}
_CURVES = {"survival": "survival at", "rmst": "restricted mean survival to"}
_TWO_ARMS = {
    "hazard_ratio": "hazard_ratio, or hazard_ratio:365,730 for a window",
    "survival_difference": "survival_difference:365",
    "rmst_difference": "rmst_difference:1825",
    "piecewise": "piecewise:365,730",
    "additive": "additive",
    "weibull": "weibull",
    "weibull_shape": "weibull_shape",
    "trend": "trend",
    "anchored": "anchored:0.8,0.6,1.07 (a hazard ratio and its 95% limits)",
}


def _measure(kind: str, times: Sequence[float] = (0, 0), contrast: Sequence[float] = ()) -> Measure:
    return Measure(kind, np.array(times, float), np.array(contrast, float))


def _on_curves(
    kind: str, time: float, weights: Sequence[float]
) -> tuple[Measure, tuple[float, ...]]:
    zeros = [0.0] * len(weights)
    contrast = [0, *weights, *zeros] if kind == "survival" else [0, *zeros, *weights]
    return _measure("curves", (time, 0), contrast), tuple(time * abs(w) for w in weights)


def _each_arm(arms: Sequence[str], wanted: str) -> list[tuple[str, str, list[float]]]:
    """Name suffix, words and contrast of each arm asked for."""
    if wanted and match_level(wanted, list(arms)) is None:
        raise OptionError(f"There is no arm '{wanted}'. {suggest(wanted, arms)}")
    chosen = [match_level(wanted, list(arms))] if wanted else range(len(arms))
    return [
        (
            f":{arm}" * (len(arms) - 1),
            f" in arm {arm}" * (len(arms) - 1),
            list(np.eye(len(arms))[a]),
        )
        for a, arm in enumerate(arms)
        if a in chosen
    ]


def _window(start: float, stop: float) -> Request:
    until = "on" if math.isinf(stop) else f"to {stop:g}"
    words = f"hazard ratio from {start:g} {until}"
    return Request(
        f"hazard_ratio:{start:g},{stop:g}", words, _measure("window", (start, stop)), True, 1
    )


def _comparison(kind: str, values: list[float]) -> list[Request] | None:
    """The requests that compare two arms; `None` if the numbers do not fit the name."""
    ratio = Request(
        "hazard_ratio", "hazard ratio", _measure("curves", contrast=(1, 0, 0, 0, 0)), True, 1
    )
    simple = {
        "hazard_ratio": ratio,
        "additive": Request(kind, "hazard difference per unit of time", _measure(kind), False, 0),
        "weibull": Request(kind, "Weibull time ratio", _measure(kind), True, 1),
        "weibull_shape": Request(kind, "Weibull shape", _measure(kind), True),
        "trend": Request(kind, "drift of the log hazard ratio", _measure(kind), False, 0),
    }
    rising, finite = all(a < b for a, b in itertools.pairwise(values)), np.isfinite(values).all()
    if kind in simple and not values:
        return [simple[kind]]
    if kind == "hazard_ratio" and len(values) == 2 and rising:
        return [_window(*values)]
    if kind == "piecewise" and values and rising and finite and values[0] > 0:
        return [_window(*ends) for ends in itertools.pairwise([0, *values, math.inf])]
    if kind.endswith("_difference") and len(values) == 1 and finite:
        curve = kind.removesuffix("_difference")
        measure, needs = _on_curves(curve, values[0], (-1, 1))
        words = f"difference in {_CURVES[curve]} {values[0]:g}"
        return [Request(f"{kind}:{values[0]:g}", words, measure, False, 0, needs)]
    if kind == "anchored" and len(values) == 3 and finite and 0 < values[1] < values[0] < values[2]:
        error = math.log(values[2] / values[1]) / (2 * NormalDist().inv_cdf(0.975))
        name = "anchored:" + ",".join(f"{value:g}" for value in values)
        words = "anchored hazard ratio against the published treatment"
        return [
            dataclasses.replace(ratio, name=name, words=words, anchor=(math.log(values[0]), error))
        ]
    return None


def _of_means(kind: str, rest: str, arms: Sequence[str], outcome: str) -> list[Request]:
    contrasts = _BY_OUTCOME[outcome] if len(arms) == 2 else {}
    if kind == _ARM_FIGURE[outcome]:
        return [
            Request(kind + suffix, kind + words, _measure("identity", contrast=weights))
            for suffix, words, weights in _each_arm(arms, rest)
        ]
    if kind not in contrasts or rest:
        choices = [*contrasts, _ARM_FIGURE[outcome]]
        raise OptionError(
            f"This {outcome} outcome has no measure '{kind}'. {suggest(kind, choices)}"
        )
    log = contrasts[kind] != "identity"
    return [
        Request(
            kind, kind.replace("_", " "), _measure(contrasts[kind], contrast=(-1, 1)), log, int(log)
        )
    ]


def parse(text: str, arms: Sequence[str], outcome: str | None = None) -> list[Request]:
    """The numbers that a name stands for: several for `piecewise` and for each arm's figures."""
    kind, _, rest = str(text).strip().partition(":")
    kind = "hazard_ratio" if kind.lower() == "log_hazard_ratio" else kind.lower()
    if outcome is not None:
        return _of_means(kind, rest, arms, outcome)
    forms = {name: f"{name}:365" for name in _CURVES} | (_TWO_ARMS if len(arms) == 2 else {})
    if kind not in forms:
        needs_arms = " It compares two arms." if kind in _TWO_ARMS else ""
        raise OptionError(f"There is no measure '{kind}' here.{needs_arms} {suggest(kind, forms)}")
    numbers, _, arm = rest.partition(":")
    try:
        values = [float(part) for part in numbers.split(",")] if numbers else []
    except ValueError:
        values = [-1]
    found: list[Request] | None = None
    if all(value >= 0 for value in values):
        if kind in _CURVES and len(values) == 1 and math.isfinite(values[0]):
            name, words = f"{kind}:{values[0]:g}", f"{_CURVES[kind]} {values[0]:g}"
            found = []
            for suffix, where, weights in _each_arm(arms, arm):
                measure, needs = _on_curves(kind, values[0], weights)
                found.append(Request(name + suffix, words + where, measure, needs=needs))
        elif kind not in _CURVES and not arm:
            found = _comparison(kind, values)
    if found is None:
        raise OptionError(f"Cannot read the measure '{text}'. Write it like {forms[kind]}.")
    return found


def parse_one(text: str, arms: Sequence[str], outcome: str | None = None) -> Request:
    """The single number that a name stands for."""
    found = parse(text, arms, outcome)
    if len(found) > 1:
        names = listed(f"'{request.name}'" for request in found)
        raise OptionError(f"'{text}' is several numbers. Choose one of {names}.")
    return found[0]


def usual_measures(arms: int, outcome: str | None) -> list[str]:
    """What is reported without being asked for, the main effect first."""
    if outcome is None:
        return ["hazard_ratio"] * (arms - 1)
    return [*(_BY_OUTCOME[outcome] if arms == 2 else ()), _ARM_FIGURE[outcome]]
