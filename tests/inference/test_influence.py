import numpy as np
import pytest

import tada_jax as tada
from tests.trials import make_target, make_trial, point, reference


def test_sandwich_is_close_to_a_large_bootstrap():
    trial, target, options = tada.example("gbsg2")
    measures = ["survival:1095:yes", "rmst_difference:1825"]
    sandwich, resampled = (
        tada.transport(trial, target, **options, measures=measures, **how)
        for how in ({"variance": "sandwich"}, {"bootstrap": 4000})
    )
    errors = [fit.effects()["standard_error"] for fit in (sandwich, resampled)]
    np.testing.assert_allclose(*errors, rtol=0.08)
    limits = [fit.survival(1095)[["low", "high"]] for fit in (sandwich, resampled)]
    np.testing.assert_allclose(*limits, atol=0.015)
    assert sandwich.to_dict()["bootstrap"]["requested"] == 0


@pytest.mark.parametrize("truncate", [0.8, 1])
def test_influence_predicts_counting_a_patient_twice_or_never(truncate):
    trial = make_trial(1, tied=False, selective=0.2)
    fit = point(trial, truncate=truncate)
    table = fit.sensitivity().influence(top=None).table.sort_values("row")
    twice = [reference(trial.loc[[*range(90), i]], truncate).log_hazard_ratio for i in range(90)]
    never = [reference(trial.drop(i), truncate).log_hazard_ratio for i in range(90)]
    central = np.subtract(twice, never) / 2
    assert np.corrcoef(table["influence"], central)[0, 1] > 0.98
    assert np.polyfit(table["influence"], central, 1)[0] == pytest.approx(1, abs=0.2)


def test_target_error_matches_sampling_targets_from_the_tilted_trial(trial):
    fit = point(trial, make_target(n=300))
    share, rng, values = fit.weights()["participation"] / 90, np.random.default_rng(0), []
    for _ in range(300):
        sample = trial.sample(300, replace=True, weights=share, random_state=rng)
        figures = {
            "age_mean": sample["age"].mean(),
            "age_sd": sample["age"].std(),
            "male_prop": sample["male"].mean(),
        }
        values.append(reference(trial, **figures).log_hazard_ratio)
    delta = fit.sensitivity().target_error().details["target_standard_error"]
    assert delta == pytest.approx(np.std(values), rel=0.15)

    small = make_target(n=25)
    exact, redrawn = (point(trial, small, bootstrap=3000, target_error=on) for on in (False, True))
    added = np.sqrt(redrawn.standard_error**2 - exact.standard_error**2)
    assert added == pytest.approx(delta * (300 / 25) ** 0.5, rel=0.3)
    assert redrawn.log_hazard_ratio == pytest.approx(exact.log_hazard_ratio, abs=1e-12)
    with pytest.raises(tada.TargetError, match="Give N"):
        point(trial, make_target(n=None), target_error=True, bootstrap=200)
