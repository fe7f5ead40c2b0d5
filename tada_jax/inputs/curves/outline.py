"""A first answer: whole numbers of events and censorings that meet the published counts.

With S the curve and G the chance of still being followed, N S(t-) G(t-) patients are at risk. So
the table gives G at its own times, and a fall in S by s is N G s events. Between those times G is
interpolated, and after the last it is chosen by the heights of the steps.
"""

import itertools
from typing import NamedTuple

import numpy as np

from tada_jax.errors import DataError
from tada_jax.inputs.curves.at_risk import AtRisk
from tada_jax.inputs.curves.points import Points

_BEND = 12.0
"""At plus or minus this, each period's censoring all comes at its end, or at its start."""


class Stops(NamedTuple):
    """The curve's points and the table's times, in order.

    Patients are censored between one stop and the next, and have events at a point.

    Attributes:
        published: the number at risk at a time of the table; -1 at a point.
        period: the last time of the table before the stretch that leads to each stop.
    """

    time: np.ndarray
    survival: np.ndarray
    published: np.ndarray
    period: np.ndarray

    @classmethod
    def of(cls, points: Points, table: AtRisk) -> "Stops":
        """Leave out the points inside a level stretch or an upright stroke."""
        corners = np.column_stack([points.time, points.survival])
        corners = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))]
        corners = np.delete(corners, 1 + np.flatnonzero((corners[:-2] == corners[2:]).any(1)), 0)
        time = np.append(table.time[1:], corners[:, 0])
        survival = np.append(points.before(table.time[1:]), corners[:, 1])
        published = np.append(table.number[1:], np.full(len(corners), -1))
        order = np.argsort(time, kind="stable")
        ticks = published[order] >= 0
        return cls(time[order], survival[order], published[order], np.cumsum(ticks) - ticks)

    @property
    def falls(self) -> np.ndarray:
        """How far the curve falls at each stop."""
        return -np.diff(self.survival, prepend=1)


class Tally(NamedTuple):
    """How many have had an event, and have been censored, up to and including each stop."""

    events: np.ndarray
    censored: np.ndarray


def _evidence(stops: Stops, unit: np.ndarray, noise: float) -> np.ndarray:
    """For each row of heights of one event, how much better it explains the steps than chance."""
    clear = (stops.falls > 4 * noise) & (stops.period == stops.period[-1])
    falls, unit = stops.falls[clear][-300:], unit[:, clear][:, -300:]
    spread, nearest = np.hypot(1.5 * noise, 0.15 * falls), np.maximum(np.round(falls / unit), 1)
    density = sum(
        np.exp(-0.5 * ((falls - many * unit) / spread) ** 2) * (many > 0)
        for many in (nearest - 1, nearest, nearest + 1)
    )
    ratio = np.where(unit > spread, density * unit / (spread * np.sqrt(2 * np.pi)), 1)
    return np.log(0.1 + 0.9 * ratio).sum(axis=1)


class _Following:
    """G at each stop, as a function of how late the censoring comes within each period."""

    def __init__(self, stops: Stops, table: AtRisk, events: int | None, noise: float) -> None:
        from scipy.interpolate import PchipInterpolator

        self.stops, self.n = stops, table.number[0]
        survival = np.maximum(np.append(1, stops.survival[stops.published >= 0]), 1e-9)
        known = np.minimum.accumulate(table.number / (self.n * survival))
        # Somebody is followed to the curve's last point.
        least = 1 / (self.n * stops.survival[stops.survival > 0].min(initial=1))
        ends = np.append(known, min(least, known[-1]))
        self.start, self.loss = ends[stops.period], -np.diff(ends)[stops.period]
        self.share, slope = np.zeros(len(stops.time)), 0.0
        if len(known) > 1:
            smooth = PchipInterpolator(table.time, known)(np.minimum(stops.time, table.time[-1]))
            self.share = np.clip((self.start - smooth) / np.maximum(self.loss, 1e-12), 0, 1)
            slope = (known[-2] - known[-1]) / (table.time[-1] - table.time[-2])
        rest = stops.time[-1] - table.time[-1]
        if rest > 0 and ends[-2] > ends[-1]:
            usual = min(1, slope * rest / (ends[-2] - ends[-1]))
            self._choose_tail((stops.time - table.time[-1]) / rest, usual, events, noise)

    def _choose_tail(
        self, elapsed: np.ndarray, usual: float, events: int | None, noise: float
    ) -> None:
        """After the table, censoring goes on as before, unless the steps or the total say not."""
        late, falls = elapsed > 0, self.stops.falls
        depths = np.append(usual, np.linspace(0.05, 1, 20))
        forms = np.array([*itertools.product(depths, np.arange(6) * 0.15, (1, 0.5, 0.7, 1.5))])
        depth, delay, power = forms.T[..., None]

        def shares(rows: slice) -> np.ndarray:
            ramp = np.maximum(elapsed - delay[rows], 0) / (1 - delay[rows])
            return np.where(late, depth[rows] * ramp ** power[rows], self.share)

        # Without any table, early censoring is the rare kind: most comes from the trial's end.
        shape = 2 * delay + np.log(power) ** 2
        if self.stops.period[-1] == 0:
            shape = 3 * depth * (1 - delay) ** 2 / power
        cost = (8 * (depth - usual) ** 2 + shape)[:, 0]
        for first in range(0, len(forms), 24):
            rows = slice(first, first + 24)
            followed = self.n * (self.start - self.loss * shares(rows))
            cost[rows] -= _evidence(self.stops, 1 / followed, noise)
            if events is not None:
                cost[rows] += 0.5 * ((followed @ falls - events) / (1 + 0.01 * events)) ** 2
        best = int(cost.argmin())
        self.share = shares(slice(best, best + 1))[0]

    def at(self, bend: float) -> np.ndarray:
        share = np.clip(self.share, 1e-4, 1 - 1e-4)
        odds = share / (1 - share) * np.exp(-bend)
        bent = np.where(self.stops.published >= 0, 1, odds / (1 + odds))
        return self.start - self.loss * bent

    def events(self, bend: float) -> np.ndarray:
        return self.n * self.at(bend) * self.stops.falls


def _bend_for(following: _Following, events: int, slack: float) -> float:
    """The timing of censoring that comes nearest to giving the total of events."""
    from scipy.optimize import brentq

    def excess(bend: float) -> float:
        return following.events(bend).sum() - events

    fewest, most = (events + excess(side * _BEND) for side in (-1, 1))
    if fewest < events < most:
        return brentq(excess, -_BEND, _BEND, xtol=1e-6)
    stops, slack = following.stops, 1 + slack * following.n * np.mean(following.start)
    if not fewest - slack <= events <= most + slack or (events and not stops.falls.any()):
        span = " to ".join(dict.fromkeys(f"{x:,.0f}" for x in (fewest, most)))
        raise DataError(
            f"The total of {events:,} events contradicts the curve. Its fall to "
            f"{stops.survival[-1]:.3f} by time {stops.time[-1]:.4g}, with these numbers at risk, "
            f"takes {span} events. Check that the total is this arm's, for this endpoint and for "
            "the period that the figure shows, or leave it out."
        )
    return _BEND * np.sign(events - most + 1e-9)


def _whole_numbers(wanted: np.ndarray, room: np.ndarray, total: int | None) -> np.ndarray:
    """Each period's events: near those wanted, within the room, and of the right total."""
    found = np.minimum(np.diff(np.round(np.cumsum(wanted)), prepend=0), room).astype(int)
    while total is not None and (step := int(np.sign(total - found.sum()))):
        free = found < room if step > 0 else found > 0
        if not free.any():
            raise DataError(
                f"The total of {total:,} events contradicts the numbers at risk, which leave room "
                f"for {room.sum():,} while the curve falls. Check both, or leave the total out."
            )
        found[np.argmax(np.where(free, step * (wanted - found) / (wanted + 1), -np.inf))] += step
    return found


def _spread(amounts: np.ndarray, totals: np.ndarray, period: np.ndarray) -> np.ndarray:
    """A running total in which each period's amounts are scaled to its own total."""
    sums = np.bincount(period, amounts, len(totals))
    return np.cumsum(amounts * (totals / np.where(sums > 0, sums, 1))[period])


def outline(
    stops: Stops, table: AtRisk, events: int | None, noise: float, slack: float
) -> tuple[Tally, np.ndarray]:
    """A tally that meets the counts, and its running number censored before rounding.

    The total of events may be as far out of reach as a change of `slack` in survival explains.
    """
    following, periods = _Following(stops, table, events, noise), len(table.time)
    bend = 0.0 if events is None else _bend_for(following, events, slack)
    wanted, followed = following.events(bend), following.at(bend)
    leaving = -np.diff(table.number, append=int(stops.survival[-1] > 0))
    in_period = np.bincount(stops.period, wanted, periods)
    died = _whole_numbers(in_period, np.where(in_period > 0, leaving, 0), events)

    gaps = np.diff(stops.time, prepend=0)
    lost = -np.diff(followed, prepend=1) * (stops.survival + stops.falls) * following.n
    lost = np.where(gaps > 0, np.maximum(lost, 0) + 1e-9 * gaps / stops.time[-1], 0)
    censored = leaving - died
    if stops.survival[-1] > 0:  # Those still followed at the end are censored there.
        censored[-1] = min(censored[-1], round(lost[stops.period == periods - 1].sum()))
    smooth = _spread(lost, censored, stops.period)
    running = _spread(wanted, died, stops.period)
    return Tally(*(np.floor(x + 0.5).astype(int) for x in (running, smooth))), smooth
