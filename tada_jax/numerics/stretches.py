"""Capped weights that step at few rows, summed term by term for many lanes at once.

The rows between two steps form a stretch, in which every weight is constant. A row's sum is that
over the patients who outlast its stretch, plus the last weights of those who leave within it.
Arrays here have the lanes on their last axis.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from tada_jax.numerics.arrays import dot, pick, quick_exp

_BLOCK, _TILE = 32, 16
_TERMS_PER_ROW = 80


def suits(rows: int) -> bool:
    """Whether the rows fill whole tiles, and few enough that the tiles' matrix stays small."""
    return rows % _TILE == 0 and _BLOCK <= rows <= 2048


class Stretches(NamedTuple):
    """Each row's stretch, and the row after each stretch."""

    number: Int[Array, " rows"]
    end: Int[Array, " rows"]

    @classmethod
    def of(cls, steps: Bool[Array, " rows"]) -> "Stretches":
        """From the rows that open one."""
        number = jnp.cumsum(steps, dtype=jnp.int32)
        return cls(number, jnp.cumsum(jnp.zeros_like(number).at[number].add(1), dtype=jnp.int32))

    def few(self) -> Array:
        """Whether there are so few terms that the series would take longer."""
        rows = len(self.end)
        return _BLOCK * jnp.sum((rows - self.end + _BLOCK - 1) // _BLOCK) <= _TERMS_PER_ROW * rows


class CappedTerms(NamedTuple):
    """A patient's term is `counts * exp(min(log_base + rate * hazard, ceiling))`."""

    counts: Float[Array, "rows lanes"]
    log_base: Float[Array, "rows lanes"]
    rate: Float[Array, "rows lanes"]
    ceiling: Float[Array, "some lanes"]
    arm: Int[Array, "rows 1"]

    def at(self, hazard: Float[Array, "tables some lanes"]) -> Float[Array, "rows lanes"]:
        """The terms, given one hazard for all or one for each arm."""
        own = hazard[0] if len(hazard) == 1 else jnp.where(self.arm == 1, hazard[1], hazard[0])
        return self.counts * quick_exp(jnp.minimum(self.log_base + self.rate * own, self.ceiling))

    def block(self, start: Array) -> "CappedTerms":
        """Those of a few patients."""
        return CappedTerms(
            *(lax.dynamic_slice_in_dim(x, start, _BLOCK) if len(x) > 1 else x for x in self)
        )

    def member(self, arms: int) -> Bool[Array, "arms rows"]:
        """Who is in each arm."""
        return np.arange(arms, dtype=np.int32)[:, None] == self.arm.T


def _outlasting(terms: CappedTerms, hazard: Array, stretches: Stretches, arms: int) -> Array:
    """For each stretch and arm, the sum over the later rows."""
    rows, lanes = terms.counts.shape

    def add(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        stretch, first, sums = state
        start = jnp.minimum(first, rows - _BLOCK)
        some, new = terms.block(start), start + np.arange(_BLOCK, dtype=np.int32) >= first
        weights = some.at(lax.dynamic_slice_in_dim(hazard, stretches.end[stretch] - 1, 1, axis=1))
        found = dot((some.member(arms) & new[None]).astype(sums.dtype), weights)
        sums = lax.dynamic_update_index_in_dim(sums, sums[stretch] + found, stretch, 0)
        more = first + _BLOCK < rows
        return stretch + ~more, jnp.where(more, first + _BLOCK, stretches.end[stretch + 1]), sums

    begin = (jnp.int32(0), stretches.end[0], jnp.zeros((rows, arms, lanes), hazard.dtype))
    return lax.while_loop(lambda state: state[1] < rows, add, begin)[2]


def direct_sums(
    terms: CappedTerms,
    hazard: Float[Array, "tables rows lanes"],
    stretches: Stretches,
    arms: int,
) -> tuple[Float[Array, "rows arms lanes"], Float[Array, "rows lanes"]]:
    """At each row, each arm's sum over that and the later rows; and each row's last term.

    Nothing is subtracted, so small sums keep their digits.
    """
    own, (rows, lanes) = terms.at(hazard), terms.counts.shape
    number, member = (
        stretches.number.reshape(-1, _TILE),
        terms.member(arms).reshape(arms, -1, _TILE),
    )
    within = (number[:, :, None] == number[:, None]) & np.tri(_TILE, dtype=bool).T[None]
    picked = within[:, :, None] & member.transpose(1, 0, 2)[:, None]
    inner = dot(
        picked.reshape(-1, _TILE * arms, _TILE).astype(own.dtype), own.reshape(-1, _TILE, lanes)
    )
    # A tile's first row carries the part of its stretch that began in an earlier tile.
    later = np.arange(rows)[:, None] < np.arange(0, rows, _TILE)[None]
    reaches = (stretches.number[:, None] == number[None, :, 0]) & later
    carried = dot(reaches.astype(own.dtype), inner[:, :arms].reshape(-1, arms * lanes))
    beyond = pick(_outlasting(terms, hazard, stretches, arms), stretches.number)
    return beyond + inner.reshape(beyond.shape) + carried.reshape(beyond.shape), own
