"""From a DataFrame, a target and options to a `Problem` with its labels."""

import dataclasses
import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from tada_jax.errors import DataError, OptionError, TargetError, listed
from tada_jax.estimators.problem import Problem
from tada_jax.files.attributes import of_columns
from tada_jax.files.frames import AnyFrame, as_pandas
from tada_jax.inputs.builder import (
    Patients,
    Tuning,
    at_common_cutoff,
    build_problem,
    centred,
    has_arm_term,
)
from tada_jax.inputs.comparator.arms import with_common_control
from tada_jax.inputs.comparator.assembling import Comparator, read_comparator
from tada_jax.inputs.comparator.outcomes import with_own_events
from tada_jax.inputs.comparator.table import comparator_table
from tada_jax.inputs.options.arguments import ProblemOptions
from tada_jax.inputs.options.kinds import parse_names
from tada_jax.inputs.target.feasibility import check_ranges
from tada_jax.inputs.target.matching import match_target
from tada_jax.inputs.target.moments import Moments, build_moments
from tada_jax.inputs.target.summaries import Contents, Target, contents_of
from tada_jax.inputs.trial import columns
from tada_jax.inputs.trial.coding import Coding, read_coding
from tada_jax.inputs.trial.covariates import matching_of, note_matching
from tada_jax.inputs.trial.groupings import strata_of
from tada_jax.inputs.trial.outcomes import read_outcomes
from tada_jax.inputs.trial.repeats import CHECKED
from tada_jax.inputs.trial.selection import Selection, column_finder, select_rows
from tada_jax.inputs.trial.switching import Switches, read_switches
from tada_jax.inputs.trial.terms import columns_of, model_terms
from tada_jax.inputs.visits.histories import Histories, VisitCounts
from tada_jax.names import find_column


@dataclasses.dataclass(frozen=True)
class Inputs:
    """A problem, with the labels and notes that its arrays leave out.

    Attributes:
        moments: the matched statistics, with patients in the problem's order.
        arms: the trial's own.
        trial, rows: the whole table, and what was selected from it.
        skipped: what the target gives, and is not matched.
        terms: the term names of the `censoring`, `propensity` and `outcome` models fitted.
    """

    problem: Problem
    options: ProblemOptions
    target: Target | None
    moments: Moments
    arms: list[str]
    trial: pd.DataFrame
    rows: Selection
    skipped: list[str]
    terms: dict[str, list[str]]
    notes: list[str]
    sources: list[dict[str, str]]
    coding: Coding
    comparator: Comparator | None
    visits: VisitCounts | None
    switches: Switches | None

    @property
    def frame(self) -> pd.DataFrame:
        """The rows and columns analysed, in the trial's order."""
        return self.rows.frame

    def every_column(self) -> pd.DataFrame:
        """The rows analysed, with all the trial's columns."""
        table = self.trial.loc[self.rows.kept]
        table.attrs = of_columns(self.trial) | matching_of(self.frame) | CHECKED
        return table

    def _check_baseline(self, names: Iterable[Any], purpose: str) -> None:
        for role in ("time", "event", "outcome", "treatment"):
            if self.rows.roles.get(role) in names:
                raise OptionError(
                    f"Column '{self.rows.roles[role]}' is the {role}, so it cannot {purpose}. "
                    "Choose a baseline characteristic."
                )

    def baseline_column(self, name: str) -> pd.Series:
        """Any column of the trial that can define subgroups, in the rows analysed."""
        found = find_column(name, self.trial.columns, "subgroups")
        self._check_baseline([found], "define subgroups")
        return self.every_column()[found]

    def terms_of(self, text: str) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The terms of a conditional hazard ratio, and which patients have them all."""
        if self.comparator is not None or self.options.models_outcome:
            raise OptionError(
                "A conditional hazard ratio needs every patient's covariates and weights. Leave "
                "out the comparator, or the outcome model (estimator, dropout_factor), for it."
            )
        covariates, table, role = parse_names(text), self.every_column(), "conditional covariate"
        used = list(columns_of(covariates, table, role).values())
        self._check_baseline(used, "be a covariate")
        gaps = {name: gap for name in used if (gap := columns.is_missing(table[name])).any()}
        complete = ~np.any([np.zeros(len(table), bool), *gaps.values()], axis=0)
        if gaps and (self.options.missing == "error" or not complete.any()):
            raise DataError(
                f"Values of {listed(gaps)} are missing for {np.sum(~complete):,} patients. Fill "
                "them in, or leave those patients out of this model with missing='drop' "
                "(--missing drop)."
            )
        names, found = model_terms(covariates, table.loc[complete], role)
        values = np.zeros((len(names), len(table)))
        values[:, complete] = found
        return names, values, complete

    @property
    def order(self) -> np.ndarray:
        """Each of the problem's patients' position in `frame`."""
        return np.asarray(self.problem.row).astype(int)

    @property
    def cutoff(self) -> tuple[int, float] | None:
        """How many were censored together at a common cut-off, and its time; if there is one."""
        time, event = np.asarray(self.problem.time), np.asarray(self.problem.event)
        count = int(at_common_cutoff(time, event).sum())
        at_horizon = time[-1] == np.asarray(self.options.horizon or np.inf, time.dtype)
        return (count, float(time[-1])) if count and not at_horizon else None

    def tilted_groups(self) -> dict[str, np.ndarray]:
        """The patients tilted together, under the words that open a message about them."""
        weighty, arm = np.asarray(self.problem.weights) > 0, np.asarray(self.problem.arm)
        if not self.options.baseline.by_arm:
            return {"": weighty}
        return {f"In arm '{name}': ": weighty & (arm == a) for a, name in enumerate(self.arms)}

    def target_sizes(self) -> np.ndarray:
        """The number of the target's patients behind each statistic."""
        sizes = [s.summary.n or (self.target and self.target.n) for s in self.moments.statistics]
        if self.target is None or not all(sizes):
            raise TargetError("The target's sampling error needs a target with its size. Give N.")
        found = np.array(sizes, float)
        for group in self.moments.complete:
            found[group] = found[group].min()
        return found

    def outcome_terms(self) -> np.ndarray:
        """The outcome model's terms in the problem's order, whether or not it was fitted."""
        if self.problem.outcome_terms is not None:
            return np.asarray(self.problem.outcome_terms)
        matched = [statistic.column for statistic in self.moments.statistics]
        covariates = self.options.outcome_covariates(matched, column_finder(self.frame))
        terms = model_terms(covariates, self.frame, "outcome covariate")
        return centred(terms.values)[:, self.order]


def _check_types(trial: pd.DataFrame, target: Any, options: ProblemOptions) -> None:
    if not isinstance(target, Target | None):
        raise OptionError(
            "The target must be a tada.Target or None. Make one with tada.read_target(file), "
            "tada.Target(mean=...) or tada.Target.from_patients(table)."
        )
    if len(trial) == 0:
        raise DataError("The trial has no rows. Check the file, or the filter that made the table.")
    if target is None and options.match is not None:
        raise OptionError("match chooses among a target's statistics. Give a target, or no match.")


def _own_weights(rows: Selection) -> np.ndarray | None:
    if "weights" not in rows.roles:
        return None
    weights = columns.non_negative(rows.column("weights"), "weights")
    if not all(weights[rows.arm == a].any() for a in range(len(rows.arms))):
        raise DataError(f"Column '{rows.roles['weights']}' gives an arm no weight. Correct it.")
    return weights


def _check_events(problem: Problem, rows: Selection, horizon: float | None) -> None:
    event, arm = np.asarray(problem.event), np.asarray(problem.arm)
    for code, name in enumerate(rows.arms):
        if not event[arm == code].any():
            where = "The trial" if not event.any() else f"Arm '{name}'"
            until = "" if horizon is None else f" up to the horizon of {horizon:g}"
            until += " before a switch" * ("switch" in rows.roles)
            raise DataError(
                f"{where} has no events{until}, so there is no finite estimate. Check that column "
                f"'{rows.roles['event']}' marks events, or name their value with "
                "event_value (--event-value)."
            )


def _check_changes(problem: Problem, changes: tuple[float, ...]) -> None:
    lost = np.asarray(problem.time)[np.asarray(problem.dropout) > 0]
    counts = np.bincount(np.searchsorted(changes, lost), minlength=len(changes) + 1)
    if len(empty := np.flatnonzero(counts == 0)):
        raise OptionError(
            f"The censoring model has nobody to learn from {_periods(changes)[empty[0]]}. Give "
            "fewer changes_at (--censoring-changes-at), in the trial's unit of time."
        )


def _periods(changes: tuple[float, ...]) -> list[str]:
    between = (f"from {first:g} to {last:g}" for first, last in itertools.pairwise(changes))
    return [f"up to {changes[0]:g}", *between, f"after {changes[-1]:g}"]


def _by_period(names: list[str], changes: tuple[float, ...]) -> list[str]:
    return [f"{name} ({period})" for period in _periods(changes) for name in names]


def assemble(trial: AnyFrame, target: Target | None, options: ProblemOptions) -> Inputs:
    """Check everything and build the arrays. JAX must be able to hold `options.dtype`."""
    trial = as_pandas(trial)
    _check_types(trial, target, options)
    asked = options
    table = None if options.comparator is None else comparator_table(options.comparator)
    if table is not None:
        options = with_own_events(trial, table, with_common_control(trial, table, options))
    contents = contents_of(target) if target else Contents(())
    notes = [*trial.attrs.get("tada_notes", ()), *contents.notes]
    found, skipped = match_target(target, trial, options.match, notes) if target else ([], [])
    histories, sources = None, [*trial.attrs.get("tada_sources", ())]
    if options.censoring_model.visits is not None:
        histories = Histories.of(trial, options, notes)
        trial, options = histories.trial, histories.options
        sources += histories.table.frame.attrs.get("tada_sources", ())
    rows = select_rows(trial, [statistic.column for statistic in found], options, notes)
    moments, method = build_moments(found, rows.frame, notes), options.method
    moments = moments._replace(as_bounds=options.baseline.quantiles == "bounds")
    bounded = moments.bounded if moments.bounded.any() else None
    note_matching(rows.frame, [(s.column, s.level) for s in moments.statistics])
    terms = {
        model: model_terms(given, rows.frame, f"{model} covariate", notes)
        for model, given in rows.covariates.items()
        if model != "censoring" or histories is None
    }
    outcomes, visits, counts, switches = read_outcomes(rows, options), None, None, None
    observed = outcomes.get("time")
    if "switch" in rows.roles:
        switches = read_switches(rows.column("switch"), outcomes, notes)
        outcomes = switches.censored(outcomes)
    if histories is not None:
        analysed = np.minimum(outcomes["time"], options.horizon or np.inf)
        varying, visits, counts = histories.terms(rows, observed, analysed, notes)
        terms = {"censoring": varying} | terms
    patients = Patients(
        rows.arm.astype(float),
        moments.features,
        {model: values for model, (_, values) in terms.items()},
        **outcomes,
        visits=visits,
        weights=_own_weights(rows),
        on_value=None if bounded is None else moments.on_value,
        strata=strata_of(rows.frame, rows.strata) if rows.strata else None,
    )
    names = tuple(s.name + "_share_above" * (s.kind == "quantile") for s in moments.statistics)
    tuning = Tuning.of(options)
    problem = build_problem(
        patients,
        moments.goals,
        moments.mean_of,
        method,
        tuning,
        options.dtype,
        names=names,
        bounded=bounded,
    )
    _check_events(problem, rows, options.horizon)
    if options.changes:
        _check_changes(problem, options.changes)
    arms, comparator = rows.arms, None
    if table is not None:
        arms = arms if len(arms) == 2 else ["trial"]
        comparator = read_comparator(table, rows, patients.time, asked, notes)
        problem = dataclasses.replace(problem, comparator=comparator.problem)
        sources += table.attrs.get("tada_sources", ())
        # Rows that were analysed before are one of the four strategies, untilted on purpose.
        if target is None and not options.baseline.own and CHECKED.keys() - trial.attrs.keys():
            notes.append(
                "No target was given, so the trial's patients were not matched to the "
                "comparator's. Give the comparator's baseline table as the target (--target)."
            )

    term_names = {model: names for model, (names, _) in terms.items()}
    if has_arm_term(method):
        term_names["censoring"].insert(0, f"{rows.roles['treatment']}: {rows.arms[1]}")
    if options.changes:
        term_names["censoring"] = _by_period(term_names["censoring"], options.changes)
    order = np.asarray(problem.row).astype(int)
    inputs = Inputs(
        problem,
        options,
        target,
        moments._replace(values=np.take(moments.values, order, axis=1)),
        arms,
        trial.copy(deep=False),
        rows,
        skipped,
        term_names,
        notes,
        [*sources, *contents.sources],
        read_coding(trial, rows, options, notes),
        comparator,
        counts,
        switches,
    )
    check_ranges(inputs.moments, inputs.tilted_groups())
    return inputs
