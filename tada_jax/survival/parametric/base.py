"""What a family of survival curves must provide."""

import abc
from collections.abc import Sequence
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Array


class Family(eqx.Module):
    """Survival curves with parameters θ, as functions of u = log t.

    `log_curves` and `excess` are compiled. The other methods take NumPy arrays, with the
    parameters on the last axis.

    Attributes:
        name, title: what users type, and what they read.
        parameters: their names. Each can take any real value.
        location: the position of the one to which a treatment effect is added.
        effect: what the exponential of that effect is.
        formula: S(t), for a reader.
        starts_at_zero: whether the hazard at time 0 is always positive and finite.
    """

    name: eqx.AbstractClassVar[str]
    title: eqx.AbstractClassVar[str]
    parameters: eqx.AbstractClassVar[tuple[str, ...]]
    location: eqx.AbstractClassVar[int]
    effect: eqx.AbstractClassVar[str]
    formula: eqx.AbstractClassVar[str]
    starts_at_zero: ClassVar[bool] = False

    @abc.abstractmethod
    def log_curves(self, theta: Array, u: Array) -> tuple[Array, Array]:
        """log S(t) and log h(t), at a vector of log times."""

    @abc.abstractmethod
    def starts(self, log_rate: float) -> np.ndarray:
        """A row for each start of the search, given the exponential fit."""

    @abc.abstractmethod
    def in_excel(self, theta: Sequence[str], t: str) -> str:
        """S(t) for t > 0 as a spreadsheet's formula, given the cells."""

    def for_events(self, log_times: np.ndarray) -> "Family":
        """The family, suited to these event times."""
        return self

    @property
    def breaks(self) -> np.ndarray:
        """The log times at which the curves are not smooth."""
        return np.zeros(0)

    def excess(self, theta: Any) -> Any:
        """How far θ lies beyond the range in which the curves are computed; negative within it."""
        return 0 * theta[..., 0] - 1

    def rises(self, theta: np.ndarray) -> np.ndarray:
        """Whether the hazard is negative at some time."""
        return np.zeros(theta.shape[:-1], bool)

    def endless(self, theta: np.ndarray) -> np.ndarray:
        """Whether the mean is infinite."""
        return np.zeros(theta.shape[:-1], bool)
