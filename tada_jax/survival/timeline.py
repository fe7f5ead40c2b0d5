"""Risk sets, and the tied times among patients who are sorted by time."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from tada_jax.numerics.arrays import divide
from tada_jax.numerics.running_sums import prefix_sum
from tada_jax.numerics.runs import Runs

TIE_TOLERANCE = 2.0**-26
"""R's: times that differ by less than this share of their size are one time."""


def tie_slack(times: Any, last: Any, xp: Any = jnp) -> Any:
    """How far an observed time may lie from each of `times` and still count as that time.

    `last` is the last observed time, which also gives the precision.
    """
    share = max(TIE_TOLERANCE, 2 * float(np.finfo(last.dtype).eps))
    return xp.maximum(share * times, TIE_TOLERANCE * xp.minimum(1, last))


def risk_sets(time: Float[Array, " patients"]) -> Bool[Array, "patients patients"]:
    """R(t): entry (k, i) says whether patient i is still followed at patient k's time."""
    return time[None, :] >= time[:, None]


class Timeline(Runs):
    """The runs of tied times. With sorted rows, a sum over R(t) is a sum over the later rows."""

    def present(self, counts: Float[Array, " rows"]) -> Float[Array, " rows"]:
        """1 on the first row of each time at which somebody's follow-up ends."""
        return (self.collect(counts) > 0).astype(counts.dtype)

    def efron(self, happened: Float[Array, "*batch rows"]) -> tuple[Array, Array]:
        """Efron's split of the events flagged, as R's coxph makes it with case weights.

        Returns each event's share of its time's total weight, and the fraction of the tied
        events taken to have left the risk set before it.
        """
        tied, running = self.total(happened), prefix_sum(happened)
        share = divide(happened, tied)
        return share, share * (running - happened - self.left_limit(running))
