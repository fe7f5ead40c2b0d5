import numpy as np
import pandas as pd
import pytest

import tada_jax as tada
from benchmarks.figures import clicked, kaplan_meier, log_hazard_ratio, number_at_risk
from tests.trials import make_trial

TRUE = make_trial(3, 60, tied=False)[["time", "event"]]
TRUE = TRUE.assign(event=TRUE["event"] * (TRUE["time"] < 24), time=TRUE["time"].clip(0, 24))
CURVE, TABLE = kaplan_meier(TRUE), number_at_risk(TRUE, np.arange(0, 20, 4))
EVENTS = int(TRUE["event"].sum())


def event_times(patients):
    return np.sort(patients["time"][patients["event"] == 1])


@pytest.fixture(scope="module")
def plain():
    return tada.reconstruct(CURVE, TABLE)


@pytest.mark.parametrize("tied", [False, True])
def test_an_exact_curve_gives_back_its_events_and_their_risk_sets(tied):
    true = make_trial(1, 80, tied)
    patients = tada.reconstruct(kaplan_meier(true), number_at_risk(true, np.arange(0, 20, 4)))
    np.testing.assert_allclose(event_times(patients), event_times(true))
    np.testing.assert_allclose(kaplan_meier(patients), kaplan_meier(true), atol=1e-9)
    assert patients.attrs["largest_gap"] < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_the_published_counts_are_met_exactly(seed):
    rng = np.random.default_rng(seed)
    true = make_trial(seed, (25, 150, 3000)[seed % 3], seed % 2, rng.choice([0.01, 0.5, 2]))
    true = true.assign(event=true["event"] * (true["time"] <= 30), time=true["time"].clip(0, 30))
    ticks = np.arange(0, true["time"].max() * rng.uniform(0.5, 1.3), rng.choice([3, 5]))
    figure = clicked(true, ticks, rng, ("corners", "feet", "grid")[seed // 4])
    patients = tada.reconstruct(figure.curve, figure.at_risk, events=figure.events)
    assert number_at_risk(patients, ticks).equals(figure.at_risk)
    assert patients["event"].sum() == figure.events
    assert patients.attrs["largest_gap"] < 0.02


def test_a_real_trials_hazard_ratio_is_recovered():
    trial, rng = (
        tada.example("gbsg2")[0].rename(columns={"cens": "event"}),
        np.random.default_rng(0),
    )
    arms = [arm for _, arm in trial.groupby("horTh")]
    figures = [clicked(arm, np.arange(0, 2600, 365), rng) for arm in arms]
    rebuilt = [tada.reconstruct(x.curve, x.at_risk, events=x.events) for x in figures]
    assert log_hazard_ratio(*rebuilt) == pytest.approx(log_hazard_ratio(*arms), abs=0.004)


def test_n_alone_works_and_warns():
    with pytest.warns(tada.TadaWarning, match="censoring, and with it the total"):
        patients = tada.reconstruct(CURVE, n=60)
    assert len(patients) == 60
    assert patients.attrs["largest_gap"] < 0.01


@pytest.mark.parametrize(
    ("changed", "scale"),
    [
        (CURVE.assign(survival=100 * CURVE["survival"]), "survival_percent"),
        (CURVE.assign(survival=1 - CURVE["survival"]), "incidence"),
        (CURVE.assign(survival=100 - 100 * CURVE["survival"]), "incidence_percent"),
        (pd.concat([CURVE, CURVE]).sample(frac=1, random_state=0), "survival"),
        (CURVE.assign(time=CURVE["time"].replace(0, -0.1)), "survival"),
        (CURVE[["survival", "time"]], "survival"),
        (CURVE.iloc[1:].to_numpy(), "survival"),
        (CURVE.set_index("time")["survival"], "survival"),
        (CURVE.assign(lower=0.1, n_risk=5).reset_index(), "survival"),
    ],
)
def test_a_curve_in_another_form_gives_the_same_patients(changed, scale, plain):
    patients = tada.reconstruct(changed, TABLE)
    np.testing.assert_allclose(kaplan_meier(patients), kaplan_meier(plain), atol=1e-9)
    assert patients.attrs["scale"] == scale
    assert bool(patients.attrs["warnings"]) == scale.startswith("incidence")


@pytest.mark.parametrize(
    "saved", [{"header": False}, {"sep": ";", "decimal": ","}, {"sep": "\t"}, {"sep": " "}]
)
def test_files_as_digitisers_save_them(saved, tmp_path, plain):
    CURVE.to_csv(tmp_path / "curve.csv", index=False, **saved)
    times, counts = (",".join(map(str, TABLE[name])) for name in TABLE)
    lancet = counts.replace(",", " (3),")
    (tmp_path / "risk.csv").write_text(f"Months,{times}\nA,9,8,7,6,5\nDrug B,{lancet}\n")
    patients = tada.reconstruct(tmp_path / "curve.csv", tmp_path / "risk.csv", arm="drug b")
    np.testing.assert_allclose(patients[["time", "event"]], plain)
    with pytest.raises(tada.DataError, match=r"several series \(A, Drug B\)"):
        tada.reconstruct(tmp_path / "curve.csv", tmp_path / "risk.csv")


def test_a_first_point_that_pandas_took_for_a_header_is_kept(tmp_path, plain):
    CURVE.iloc[1:].to_csv(tmp_path / "curve.csv", index=False, header=False)
    patients = tada.reconstruct(pd.read_csv(tmp_path / "curve.csv"), dict(TABLE.to_numpy()))
    np.testing.assert_allclose(patients, plain)


def test_the_time_factor_and_the_plot(plain):
    patients = tada.reconstruct(CURVE, TABLE, time_factor=30)
    np.testing.assert_allclose(patients["time"], 30 * plain["time"])
    points, rebuilt = tada.plot.reconstruction(patients).lines[:2]
    assert points.get_xdata()[-1] == pytest.approx(rebuilt.get_xdata()[-1])
    assert rebuilt.get_ydata()[-1] == pytest.approx(CURVE["survival"].iloc[-1])


def counts_with(time, count):
    return TABLE.assign(at_risk=TABLE["at_risk"].where(TABLE["time"] != time, count))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"at_risk": counts_with(8, TABLE["at_risk"][1])}, "between times 4 and 8"),
        ({"at_risk": counts_with(8, 59)}, "cannot rise"),
        ({"at_risk": counts_with(8, 0).iloc[:3]}, "Nobody is at risk at time 8"),
        ({"at_risk": TABLE.assign(time=TABLE["time"] * 30)}, "one unit of time"),
        ({"at_risk": TABLE.assign(time=TABLE["time"] / 30)}, "one unit of time"),
        ({"at_risk": TABLE.iloc[1:]}, "Add time 0"),
        ({"at_risk": None}, "or the number of patients"),
        ({"n": 61}, "60 at risk at time 0"),
        ({"events": EVENTS + 15}, "events contradicts the curve"),
        ({"events": EVENTS - 15}, "events contradicts the curve"),
        ({"curve": [*CURVE.to_numpy(), (3.3, 0.05)]}, r"turn back between .*\(3.3, 0.05\)"),
        ({"curve": CURVE.assign(survival=3 - 3 * CURVE["survival"])}, "axis in doubt"),
        ({"curve": CURVE.assign(time=CURVE["time"] - 5)}, "calibrate the time axis"),
        ({"curve": pd.concat([CURVE.assign(arm=x) for x in "AB"])}, "several series"),
        ({"curve": [(0, 1), (2, "O.8"), (3, 0.5)]}, "Row 2 .* 'O.8'"),
        ({"curve": [(1, "O.9"), (2, 0.8), (3, 0.5)]}, "Row 1 .* 'O.9'"),
        ({"curve": CURVE.assign(arm="A"), "arm": "B"}, "of the arm 'A', not 'B'"),
        ({"at_risk": TABLE.assign(B=9)}, "several series"),
        ({"at_risk": TABLE.assign(time=TABLE["time"] / 12).iloc[:2]}, "one unit of time"),
        ({"n": 2.5}, "whole number"),
    ],
)
def test_contradictions_and_slips_are_named(arguments, words):
    with pytest.raises(tada.TadaError, match=words):
        tada.reconstruct(**{"curve": CURVE, "at_risk": TABLE} | arguments)


def test_a_few_points_along_a_smooth_curve_draw_a_warning():
    times = np.arange(0, 40, 4)
    with pytest.warns(tada.TadaWarning, match="digitise more points"):
        tada.reconstruct(np.column_stack([times, np.exp(-times / 20)]), {0: 400, 20: 120})


def test_a_stretch_without_points_draws_a_warning():
    with pytest.warns(tada.TadaWarning, match="between the times 0.* and 1"):
        tada.reconstruct(CURVE[~CURVE["time"].between(1, 12)], TABLE)


POINTS = [f"{time!r},{value!r}" for time, value in CURVE.to_numpy().tolist()]
TIMES, COUNTS = (" ".join(map(str, TABLE[name])) for name in TABLE)


@pytest.mark.parametrize(
    ("curve", "table"),
    [
        (["A,,Arm 2,", "X,Y,X,Y", f"0,1,{POINTS[0]}", *(f",,{x}" for x in POINTS[1:])], None),
        (["x,A", "0,1", "3,0.2", "x,Arm 2", *POINTS], None),
        (["strata,time,surv", "rx=A,0,1", "rx=A,3,0.2", *(f"rx=Arm 2,{x}" for x in POINTS)], None),
        (
            ['"time" "surv"', *(f'"{2 * i}" {x.replace(",", " ")}' for i, x in enumerate(POINTS))],
            None,
        ),
        (POINTS, [TIMES, "No. at risk", "Arm 1 9 8 7 6 5", f"Arm 2 {COUNTS}"]),
        (POINTS, [f"Months {TIMES}", f"Drug 10 mg {COUNTS.replace(' ', ' (3) ')} (5)"]),
    ],
)
def test_an_arm_is_found_in_the_layouts_of_digitisers_and_journals(curve, table, plain, tmp_path):
    (tmp_path / "curve.txt").write_text("\n".join(curve))
    (tmp_path / "risk.txt").write_text("\n".join(table or [TIMES, COUNTS]))
    patients = tada.reconstruct(tmp_path / "curve.txt", tmp_path / "risk.txt", arm="Arm 2")
    np.testing.assert_allclose(patients[["time", "event"]], plain)


def test_a_percent_sign_settles_a_low_incidence():
    curve = pd.DataFrame({"time": [0, 1, 2, 3], "Incidence (%)": [0, 0.2, 0.5, 0.7]})
    assert tada.reconstruct(curve, n=1000)["event"].sum() == 7


@pytest.mark.parametrize("shift", [-0.03, 0.06])
def test_steps_at_the_tables_times_take_the_total_or_draw_a_warning(shift):
    rng = np.random.default_rng(0)
    scan = 3 * np.ceil(rng.exponential(2.5, 300)) + rng.normal(0, 0.1, 300)
    lost = np.minimum(rng.exponential(60, 300), 30)
    true = pd.DataFrame({"time": np.minimum(scan, lost), "event": scan <= lost})
    curve, table = kaplan_meier(true), number_at_risk(true, np.arange(0, 30, 3))
    curve["time"] += shift
    with pytest.warns(tada.TadaWarning, match="falls steeply at time 3"):
        tada.reconstruct(curve, table)
    patients = tada.reconstruct(curve, table, events=int(true["event"].sum()))
    assert patients.attrs["largest_gap"] < 0.01
