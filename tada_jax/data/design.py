"""From a DataFrame, a target and options to a `Problem`."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
import pandas as pd

from tada_jax.core.problem import Problem, restricted
from tada_jax.data import columns
from tada_jax.data.feasibility import check_ranges
from tada_jax.data.matching import match_target
from tada_jax.data.moments import Moments, build_moments
from tada_jax.data.options import Options
from tada_jax.data.selection import Selection, select_rows
from tada_jax.data.target import Summary, Target
from tada_jax.data.terms import Terms, model_terms
from tada_jax.errors import DataError, OptionError, suggest


@dataclasses.dataclass(frozen=True)
class Design:
    """A problem, with the labels and notes that its arrays leave out.

    Attributes:
        moments: the matched statistics, with patients in the problem's order.
        frame: the rows and columns analysed, in the trial's order.
        skipped: the summaries that `match` left out.
        terms: the term names of the `censoring`, `propensity` and `outcome` models fitted.
    """

    problem: Problem
    options: Options
    target: Target | None
    moments: Moments
    arms: list[str]
    frame: pd.DataFrame
    skipped: list[Summary]
    terms: dict[str, list[str]]
    notes: list[str]
    dropped: int
    sources: list[dict[str, str]]

    @property
    def order(self) -> np.ndarray:
        """Each of the problem's patients' position in `frame`."""
        return np.asarray(self.problem.row).astype(int)

    def tilted_groups(self) -> dict[str, np.ndarray]:
        """The patients tilted together, under the words that open a message about them."""
        weighty, arm = np.asarray(self.problem.weights) > 0, np.asarray(self.problem.arm)
        if not self.options.baseline.by_arm:
            return {"": weighty}
        return {f"In arm '{name}': ": weighty & (arm == a) for a, name in enumerate(self.arms)}


def _merge_rounding(time: np.ndarray) -> np.ndarray:
    """Tie times that differ only in their last bits, as 0.1 + 0.2 and 0.3 do."""
    values, inverse = np.unique(time, return_inverse=True)
    opens = np.append(True, np.diff(values) > 1e-13 * values[1:])
    return values[opens][np.cumsum(opens) - 1][inverse]


def _survival(rows: Selection, options: Options) -> dict[str, np.ndarray]:
    time = _merge_rounding(columns.non_negative(rows.column("time"), "time"))
    event = columns.events(rows.column("event"), options.event_value)
    dropout = 1 - event
    if options.censoring_model.dropout is not None:
        flag = rows.column("dropout")[event == 0]
        if columns.is_missing(flag).any():
            raise DataError(
                f"Column '{flag.name}' (dropout) is missing for a censored patient. Fill it in."
            )
        dropout[event == 0] = columns.flags(flag, None, "dropout", "Recode it, with 1 for dropout.")
    if options.horizon is not None:
        time, event, dropout = restricted(time, event, dropout, options.horizon, np)
    for code, name in enumerate(rows.arms):
        if not event[rows.arm == code].any():
            where = "The trial" if not event.any() else f"Arm '{name}'"
            until = "" if options.horizon is None else f" up to the horizon of {options.horizon:g}"
            raise DataError(
                f"{where} has no events{until}, so there is no finite estimate. Check that column "
                f"'{rows.column('event').name}' marks events, or name their value with "
                "event_value (--event-value)."
            )
    return {"time": time, "event": event, "dropout": dropout}


def _response(rows: Selection, options: Options) -> dict[str, np.ndarray]:
    assert options.outcome is not None
    column, ones = rows.column("outcome"), np.ones(len(rows.frame))
    if options.outcome.kind == "binary":
        response = columns.events(column, options.event_value)
    else:
        read = columns.numbers if options.outcome.kind == "continuous" else columns.non_negative
        response = read(column, "outcome")
    exposure = ones
    if options.outcome.exposure is not None:
        exposure = columns.non_negative(rows.column("exposure"), "exposure")
        if not exposure.all():
            raise DataError("An exposure is 0. Correct or remove those rows.")
    arrays = {"time": 0 * ones, "event": ones, "dropout": 0 * ones}
    return arrays | {"response": response, "exposure": exposure}


def _canonical_order(time: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """By time and then by content, so that even a bootstrap does not depend on row order."""
    order = np.argsort(time)
    same = np.diff(time[order]) == 0
    tied = np.append(same, False) | np.append(False, same)
    rows = order[tied]
    keys = [key[rows] for array in others for key in np.atleast_2d(array)]
    order[tied] = rows[np.lexsort([*keys[::-1], time[rows]])]
    return order


def _model_terms(rows: Selection, options: Options) -> dict[str, Terms]:
    terms = {
        role: model_terms(given, rows.frame, f"{role} covariate")
        for role, given in rows.covariates.items()
    }
    if "censoring" in terms and len(rows.arms) == 2 and not options.censoring_model.by_arm:
        names, values = terms["censoring"]
        arm = f"{rows.column('treatment').name}: {rows.arms[1]}"
        terms["censoring"] = Terms([arm, *names], np.vstack([rows.arm, values]))
    return terms


def build_design(trial: pd.DataFrame, target: Target | None, options: Options) -> Design:
    """Check everything and build the arrays. JAX must be able to hold `options.dtype`."""
    if not isinstance(trial, pd.DataFrame):
        raise DataError("The trial must be a pandas DataFrame. Read a file with tada.read_trial.")
    if not isinstance(target, Target | None):
        raise OptionError(
            "The target must be a tada.Target or None. Make one with tada.read_target(file), "
            "tada.Target(mean=...) or tada.Target.from_patients(table)."
        )
    if len(trial) == 0:
        raise DataError("The trial has no rows. Check the file, or the filter that made the table.")
    if target is None and options.match is not None:
        raise OptionError("match chooses among a target's statistics. Give a target, or no match.")
    found, skipped = match_target(target, trial, options.match) if target else ([], [])
    notes = [*trial.attrs.get("tada_notes", ()), *(target._notes if target else ())]
    rows = select_rows(trial, [statistic.column for statistic in found], options, notes)
    moments, terms = build_moments(found, rows.frame, notes), _model_terms(rows, options)

    arrays = (_survival if options.outcome is None else _response)(rows, options)
    patients = len(rows.frame)
    arrays |= {"features": moments.features, "censoring_terms": np.zeros((0, patients))}
    # Centring first keeps covariates with a large offset exact in float32.
    arrays |= {f"{role}_terms": v - v.mean(axis=1, keepdims=True) for role, (_, v) in terms.items()}
    arrays |= {"weights": np.ones(patients), "arm": rows.arm.astype(float)}
    if options.baseline.own is not None:
        arrays["weights"] = columns.non_negative(rows.column("weights"), "weights")
        if not all(arrays["weights"][rows.arm == a].any() for a in range(len(rows.arms))):
            raise DataError(f"Column '{options.baseline.own}' gives an arm no weight. Correct it.")
    # The arm decides last, so that swapping the arms resamples the same patients.
    content = [name for name in arrays if name not in ("time", "arm", "censoring_terms")]
    keys = [*(arrays[name] for name in content), *arrays["censoring_terms"][::-1], arrays["arm"]]
    order = _canonical_order(arrays["time"], keys)
    del keys

    def put(array: Any) -> jax.Array:
        return jax.device_put(np.asarray(array, options.dtype))

    factors = options.censoring_model.dropout_factor
    problem = Problem(
        **{name: put(np.take(arrays.pop(name), order, axis=-1)) for name in list(arrays)},
        counts=put(np.ones(patients)),
        row=put(order),
        statistics=put(moments.goals),
        mean_of=put(moments.mean_of),
        caps={name: put(level) for name, level in ({"final": 1} | options.caps.levels()).items()},
        dropout_factor=None if factors is None else put(factors),
        method=options.method,
        names=tuple(s.name + "_share_above" * (s.kind == "quantile") for s in moments.statistics),
    )
    design = Design(
        problem,
        options,
        target,
        moments._replace(values=np.take(moments.values, order, axis=1)),
        rows.arms,
        rows.frame,
        skipped,
        {role: names for role, (names, _) in terms.items()},
        notes,
        rows.dropped,
        [*trial.attrs.get("tada_sources", ()), *(target._sources if target else ())],
    )
    check_ranges(design.moments, design.tilted_groups())
    return design


def options_from(arguments: dict[str, Any]) -> Options:
    """Options from keyword arguments, refusing unknown names helpfully."""
    known = [field.name for field in dataclasses.fields(Options)]
    for name in arguments.keys() - set(known):
        raise OptionError(f"There is no option '{name}' here. {suggest(name, known)}")
    return Options(**arguments)
