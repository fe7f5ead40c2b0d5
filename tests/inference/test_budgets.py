"""A small job is padded to a shared program, and a large one has wide chunks. Both must agree."""

import numpy as np
import pytest

import tada_jax as tada
from tada_jax.api.fit import result_of
from tada_jax.inference.budget import Budget
from tada_jax.numerics.effort import Effort
from tada_jax.numerics.lanes import is_wide
from tests.inference.test_bootstrap import draws
from tests.trials import COLUMNS, TARGET, make_trial, point, reference

N = 200


def wide_and_shared(monkeypatch, trial, **options):
    shared = point(trial, bootstrap=200, **options)
    with monkeypatch.context() as patch:
        patch.setenv("TADA_COMPILE", "full")
        wide = point(trial, bootstrap=200, **options)
    shapes = [
        (result_of(x).bootstrap.lanes, len(result_of(x).problem.time)) for x in (wide, shared)
    ]
    assert [is_wide(*shape) for shape in shapes] == [True, False]
    return wide, shared


def assert_agree(wide, shared, tolerance=1e-8):
    np.testing.assert_allclose(*(result_of(x).log_ratios for x in (wide, shared)), 0, tolerance)
    columns = ["survival", "low", "high"]
    np.testing.assert_allclose(*(x.survival([2, 9])[columns] for x in (wide, shared)), 0, tolerance)


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize("censoring", [0.02, 0.3, 3])
def test_every_wide_lane_is_the_dense_fit(monkeypatch, x64, tied, censoring):
    trial = make_trial(1, N, tied, censoring)
    wide, shared = wide_and_shared(monkeypatch, trial)
    assert_agree(wide, shared)
    problem = tada.prepare(trial, TARGET, **COLUMNS)
    ordered = trial.iloc[np.asarray(problem.row, int)]
    plan = result_of(wide).bootstrap._inputs.unpack()[1]
    for counts, found in zip(
        draws(problem, plan, 12), result_of(wide).log_ratios[1:], strict=False
    ):
        expected = reference(ordered.loc[ordered.index.repeat(counts.astype(int))])
        assert found == pytest.approx(expected.log_hazard_ratio, abs=1e-7)


def test_a_covariate_that_separates_in_some_resamples(monkeypatch):
    trial = make_trial(2, N)
    trial["rare"] = trial.index.isin(trial.index[trial["event"] == 0][[3, 30]]).astype(int)
    assert_agree(*wide_and_shared(monkeypatch, trial, censoring=["age", "rare"]), 1e-6)


def test_a_coefficient_that_a_resample_cannot_determine_is_the_samples_in_any_chunk(monkeypatch):
    trial = make_trial(2, N)
    died = trial[trial["event"] == 1].sort_values("time").groupby("arm").nth([20, 35])
    trial["rare"] = trial.index.isin(died.index).astype(int)
    options = {"estimator": "standardized", "outcome_model": ["age", "rare"]}
    wide, shared = wide_and_shared(monkeypatch, trial, **options)
    assert_agree(wide, shared, 1e-6)
    assert_agree(wide, point(trial, bootstrap=200, chunk_size=1, **options), 1e-6)


def test_many_options_at_once(monkeypatch):
    options = {"ties": "efron", "stratify": True, "target_error": True, "horizon": 12}
    options["truncate"] = tada.Caps(0.97, censoring=0.9)
    censoring = tada.Censoring(["age", "male"], by_arm=True)
    assert_agree(*wide_and_shared(monkeypatch, make_trial(3, N), censoring=censoring, **options))


def test_a_budget_follows_the_work(monkeypatch):
    assert Budget(686, 200).rows == Budget(513, 700).rows == 1024
    assert Budget(686, 200).columns(3) == Budget(686, 200).columns(8) == 8
    assert (Budget(686, 5000).rows, Budget(686, 5000).columns(3)) == (704, 3)
    efforts = [Budget(*x).effort for x in ((686, 0), (686, 200), (686, 5000), (10**6, 0))]
    assert efforts == [Effort.LEAST, Effort.SOME, Effort.FULL, Effort.FULL]
    monkeypatch.setenv("TADA_COMPILE", "fast")
    with pytest.raises(tada.OptionError, match="'auto' or 'full'"):
        point(make_trial())
