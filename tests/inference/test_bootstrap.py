import jax
import numpy as np
import pytest

import tada_jax as tada
from tada_jax.inference import bootstrap
from tada_jax.inference.intervals import Limits
from tada_jax.inference.programs import watched
from tada_jax.inference.resampling import Plan, key_words, resampled
from tests.trials import COLUMNS, TARGET, make_target, make_trial, point, reference


def draws(problem, plan, number):
    return np.asarray(
        jax.jit(jax.vmap(lambda i: resampled(problem, plan, i).counts))(np.arange(number))
    )


@pytest.mark.usefixtures("x64")
def test_every_resample_refits_everything(trial, small_fit):
    problem = tada.prepare(trial, TARGET, **COLUMNS)
    ordered = trial.iloc[np.asarray(problem.row, int)]
    counts = draws(problem, Plan(key_words(0)), 200).astype(int)
    fits = [reference(ordered.loc[ordered.index.repeat(c)]) for c in counts]
    ratios = np.array([fit.log_hazard_ratio for fit in fits])
    assert small_fit.interval == pytest.approx(
        np.quantile(np.exp(ratios), [0.025, 0.975]), abs=1e-8
    )
    assert small_fit.standard_error == pytest.approx(ratios.std(ddof=1), abs=1e-8)
    survival = [fit.survival[:, fit.times <= 5][:, -1] for fit in fits]
    limits = small_fit.survival(5)[["low", "high"]].T
    np.testing.assert_allclose(limits, np.quantile(survival, [0.025, 0.975], axis=0), 0, 1e-8)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("stratified", [False, True])
def test_counts_are_multinomial(trial, stratified):
    problem = tada.prepare(trial, TARGET, **COLUMNS)
    counts = draws(problem, Plan(key_words(2**40), stratified), 4000)
    assert (counts.sum(axis=1) == 90).all()
    assert np.abs(counts.mean(axis=0) - 1).max() < 4.5 / 4000**0.5
    assert (np.ptp(counts @ np.asarray(problem.arm)) == 0) == stratified


def test_the_seed_alone_fixes_the_resamples(trial, small_fit, monkeypatch):
    monkeypatch.setattr(bootstrap, "_KEPT_BYTES", {False: 0, True: 0})
    other = point(trial.sample(frac=1, random_state=0), bootstrap=200, chunk_size=1)
    assert other.interval == pytest.approx(small_fit.interval, abs=1e-9)
    np.testing.assert_allclose(
        other.rmst(9)[["low", "high"]], small_fit.rmst(9)[["low", "high"]], 1e-9
    )
    assert point(trial, bootstrap=200, seed=1).interval != pytest.approx(
        small_fit.interval, abs=1e-3
    )


def test_a_rare_censoring_level_may_be_lost(trial):
    trial["rare"] = (trial.index == trial.index[trial["event"] == 0][3]).astype(int)
    fit = point(trial, censoring=["age", "rare"], bootstrap=200)
    assert fit.to_dict()["bootstrap"] == {"requested": 200, "failed": 0}


def test_failed_resamples_and_a_small_ess_are_reported(trial):
    with pytest.warns(tada.TadaWarning) as caught:
        fit = point(trial, make_target(age_mean=76, age_sd=5), bootstrap=200)
    failed = fit.to_dict()["bootstrap"]["failed"]
    assert [str(warning.message) for warning in caught] == fit.warnings
    assert any(f"{failed} of 200 resamples failed" in text for text in fit.warnings)
    assert any("effective sample size" in text for text in fit.warnings)
    assert np.isfinite(fit.interval).all()


@pytest.mark.parametrize(("resamples", "chunks"), [(0, 1), (200, 6)])
def test_the_targets_error_costs_no_second_fit(trial, monkeypatch, resamples, chunks):
    calls, refit = [], bootstrap.refit
    monkeypatch.setattr(bootstrap, "refit", lambda *given: calls.append(1) or refit(*given))
    point(trial, bootstrap=resamples, target_error=True, truncate=1, stratify=True)
    assert len(calls) == chunks


def test_percentiles_skip_failures_and_allow_medians_not_reached():
    values = np.column_stack([np.arange(41.0), np.append(np.arange(38.0), [np.inf] * 3)])
    limits = Limits.percentile(np.vstack([values, [np.nan, np.nan]]))
    assert (list(limits.low), list(limits.high), list(limits.usable)) == (
        [1, 1],
        [39, np.inf],
        [41, 41],
    )


@pytest.mark.usefixtures("small_fit")
@pytest.mark.parametrize(
    ("changes", "censoring"),
    [
        ({"sd": {"years": 10}, "proportion": {"male": 0.4}}, ["years", "male"]),
        ({}, ["male"]),
        ({"proportion": {"male": 0.4}, "median": {"years": 58}}, "~ years * male"),
    ],
)
def test_another_model_seed_or_similar_size_does_not_recompile(changes, censoring):
    renamed, compiled = make_trial(5, n=70).rename(columns={"age": "years"}), []
    target = tada.Target(mean={"years": 58}, **changes)
    with watched(lambda words, _: compiled.append(words)):
        point(renamed, target, censoring=censoring, bootstrap=350, seed=9, truncate=0.9)
    assert "the fit" not in compiled


@pytest.mark.usefixtures("x64")
def test_a_stratified_interval_is_that_of_resamples_within_each_arm(trial):
    problem = tada.prepare(trial, TARGET, **COLUMNS)
    ordered = trial.iloc[np.asarray(problem.row, int)]
    counts = draws(problem, Plan(key_words(0), True), 60).astype(int)
    ratios = [reference(ordered.loc[ordered.index.repeat(c)]).log_hazard_ratio for c in counts]
    # A vast target's error adds nothing, and this program is compiled for other tests.
    fit = point(trial, make_target(1e24), bootstrap=60, stratify=True, target_error=True)
    assert fit.interval == pytest.approx(np.quantile(np.exp(ratios), [0.025, 0.975]), abs=1e-8)
