"""TADA through the bare Cox fitter of PyPI's `survival`. It takes the steps of `r/tuned.R`."""

from collections.abc import Callable

import numpy as np
import pandas as pd


def _tilt(z: np.ndarray, count: np.ndarray) -> np.ndarray:
    """Weights of mean 1 under which each column of `z` has mean 0."""
    zeta, m = np.zeros(z.shape[1]), count
    for _ in range(100):
        step, loss = np.linalg.solve((z.T * m) @ z, m @ z), m.sum()
        while (m := count * np.exp(z @ (zeta - step))).sum() > loss * (1 + 1e-12):
            step /= 2
        zeta -= step
        if np.abs(step).max() < 1e-5:  # Newton's error is about the square of its last step.
            break
    return m / count * (count.sum() / m.sum())


def _upper_quantile(values: np.ndarray, repeats: np.ndarray, total: float) -> tuple[float, float]:
    """The 95% quantile of `total` values, from the largest of them, and the value just below it."""
    down = values.argsort()[::-1]
    above, share = divmod(0.05 * (total - 1), 1)
    high, low = values[down[repeats[down].cumsum().searchsorted([above, above + 1], "right")]]
    return high + share * (low - high), low


def _cox(
    time: np.ndarray,
    event: np.ndarray,
    x: np.ndarray,
    weights: np.ndarray,
    entry: np.ndarray | None = None,
) -> list[float]:
    from survival.regression import coxph_fit_raw

    fit = coxph_fit_raw(time, event, x, entry, weights=weights, method="breslow", resid=False)
    return fit.coefficients


def _adjusted(
    time: np.ndarray, event: np.ndarray, x: np.ndarray, z: np.ndarray, count: np.ndarray
) -> float:
    """The log hazard ratio, from rows sorted by time. The first column of `x` is the arm."""
    n, arm, m = len(time), x[:, 0], _tilt(z, count)
    rate = np.exp(x @ _cox(time, 1 - event, x, count))

    # Weights change only after a censoring time, so those times cut the follow-up into spells.
    new = np.concatenate([[True], time[1:] != time[:-1]])
    last, first_row = new.cumsum(), new.nonzero()[0]
    lost = np.add.reduceat(count * (1 - event), first_row)
    cuts = lost[:-1].nonzero()[0] + 1
    at_risk = (count * rate)[::-1].cumsum()[n - 1 - first_row[cuts - 1]]
    hazard = np.concatenate([[0], (lost[cuts - 1] / at_risk).cumsum()])
    start = np.concatenate([[0], cuts])

    # Each patient passes through some whole spells, and leaves during a final one.
    passing = n - first_row[cuts]
    ends = passing.cumsum()
    patient = np.arange(passing.sum()) + (n - ends).repeat(passing)
    whole = m[patient] * np.exp(hazard[:-1].repeat(passing) * rate[patient])
    spell = cuts.searchsorted(last)
    final = m * np.exp(hazard[spell] * rate)

    # No weight is below its patient's m, which bounds the cap and leaves few weights to sort.
    total = count @ last
    high = (whole >= _upper_quantile(m, count * last, total)[1]).nonzero()[0]
    widths = (cuts - start[:-1])[ends.searchsorted(high, "right")]
    repeats = np.concatenate([count[patient[high]] * widths, count * (last - start[spell])])
    cap = _upper_quantile(np.concatenate([whole[high], final]), repeats, total)[0]
    np.minimum(whole, cap, out=whole)

    # The arm is the only covariate, so a whole spell needs one row for each arm.
    sums = [np.add.reduceat(whole * (count * a)[patient], ends - passing) for a in (1 - arm, arm)]
    weight = np.concatenate([count * np.minimum(final, cap), *sums])
    used, zero = weight > 0, np.zeros(len(cuts), event.dtype)
    entry = np.concatenate([start[spell], start[:-1], start[:-1]], dtype=float)
    stop = np.concatenate([last, cuts, cuts], dtype=float)
    dying, treated = np.concatenate([event, zero, zero]), np.concatenate([arm, zero, zero + 1])
    return _cox(stop[used], dying[used], treated[used, None], weight[used], entry[used])[0]


def fitter(trial: pd.DataFrame) -> Callable[[np.ndarray], float]:
    """Sort the trial once. With Breslow's rule, a resample's repeats are case weights."""
    order = trial["time"].to_numpy().argsort()
    trial = trial.iloc[order]
    time, event = trial["time"].to_numpy(float), trial["event"].to_numpy(np.int32)
    x, z = (trial.filter(regex=f"^{prefix}").to_numpy(float) for prefix in "xz")
    x = np.column_stack([trial["arm"], x - x.mean(axis=0)])
    z = z / np.sqrt(np.mean(z**2, axis=0))

    def fit(counts: np.ndarray) -> float:
        count = counts[order].astype(float)
        i = count.nonzero()[0]
        return _adjusted(time[i], event[i], x[i], z[i], count[i])

    return fit
