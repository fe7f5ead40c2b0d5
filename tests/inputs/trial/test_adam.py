import pytest

import tada_jax as tada
from tada_jax.cli import analyse
from tada_jax.cli.main import main
from tests.inputs.trial.assembling import in_rows, inputs_of

ADTTE = (
    "USUBJID,ARM,PARAMCD,AVAL,CNSR\n001,A,OS,10,0\n002,B,OS,20,2\n003,A,OS,30,1\n001,A,PFS,5,0\n"
)


ADSL = "USUBJID,ARM,AGE\n3,A,73\n1,A,71\n2,B,72\n"


def read_adam(tmp_path, adtte=ADTTE, adsl=ADSL, **options):
    (tmp_path / "adsl.csv").write_text(adsl)
    (tmp_path / "adtte.csv").write_text(adtte)
    options = {"adsl": tmp_path / "adsl.csv", "paramcd": "os"} | options
    return tada.read_trial(tmp_path / "adtte.csv", **options)


def test_adam_joins_by_patient_and_any_cnsr_but_0_is_censored(tmp_path):
    table = read_adam(tmp_path, adsl=ADSL + "4,B,74\n", adsl_subset=True)
    assert table[["AVAL", "EVENT", "AGE", "ARM"]].to_numpy().tolist() == [
        [10, 1, 71, "A"],
        [20, 0, 72, "B"],
        [30, 0, 73, "A"],
    ]
    assert {"ARM_ADSL", "ARM_ADTTE"} <= set(read_adam(tmp_path, adsl=ADSL.replace("3,A", "3,B")))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"paramcd": None}, "OS, PFS"),
        ({"paramcd": "DFS"}, "no value 'DFS'"),
        ({"adtte": ADTTE + "002,B,OS,9,0\n"}, "ADTTE has more than one row for USUBJID 2"),
        ({"adsl": ADSL + "03,A,1\n"}, "ADSL has more than one row for USUBJID 3"),
        ({"adsl": ADSL.replace("2,B,72\n", "")}, "not in ADSL: USUBJID 2"),
        ({"adsl": ADSL + "4,B,74\n"}, "not in ADTTE: USUBJID 4"),
    ],
)
def test_adam_errors_name_examples(tmp_path, changes, words):
    with pytest.raises(tada.DataError, match=words):
        read_adam(tmp_path, **changes)


@pytest.mark.parametrize(
    ("adrs", "paramcd"),
    [
        ("USUBJID,AVALC\n1,CR\n2,PD\n3,PR\n", None),
        ("USUBJID,PARAMCD,AVALC\n1,BOR,CR\n2,BOR,PD\n3,BOR,PR\n1,CB,Y\n", "BOR"),
    ],
)
def test_a_table_without_cnsr_joins(tmp_path, adrs, paramcd):
    table = read_adam(tmp_path, adrs, paramcd=paramcd)
    assert table[["AVALC", "AGE"]].to_numpy().tolist() == [["CR", 71], ["PD", 72], ["PR", 73]]
    assert "EVENT" not in table


@pytest.fixture
def adtte(trial):
    table = trial.rename(columns={"time": "AVAL", "event": "EVENT"})
    return table.assign(USUBJID=trial.index, CNSR=2 * (1 - trial["event"]))


@pytest.fixture
def command_inputs(tmp_path, monkeypatch):
    """What `tada fit` would fit."""

    class Stop(Exception):
        pass

    def stop(function, analysis, **more):
        raise Stop(inputs_of(analysis.trial, **analysis.options))

    def run(table, *flags):
        table.to_csv(tmp_path / "adtte.csv", index=False)
        with pytest.raises(Stop) as stopped:
            main(["fit", str(tmp_path / "adtte.csv"), *flags])
        return stopped.value.args[0]

    monkeypatch.setattr(analyse, "run", stop)
    return run


def test_the_event_column_named_is_the_one_used(adtte, command_inputs):
    by_cnsr = list(adtte["EVENT"])
    adtte.loc[:4, "EVENT"] = 1 - adtte["EVENT"]
    for name in ("EVENT", "EVENT_ADTTE"):
        named = command_inputs(adtte, "--event", name)
        assert list(in_rows(named, "event")) == list(adtte["EVENT"])
        assert "disagrees with CNSR for 5 of 90" in named.notes[0]
    usual = command_inputs(adtte)
    assert list(in_rows(usual, "event")) == by_cnsr
    assert "disagrees with CNSR for 5" in usual.notes[0]
    assert command_inputs(adtte, "--event", "CNSR", "--event-value", "0").notes == []


def test_an_event_column_that_agrees_or_describes_draws_no_warning(adtte, command_inputs):
    described = adtte.assign(EVENT=adtte["EVENT"].map({0: "None", 1: "Death"}))
    described.loc[(adtte["male"] == 1) & (adtte["EVENT"] == 1), "EVENT"] = "Relapse"
    named = ("--event", "EVENT")
    for table, flags in (
        (adtte, named),
        (adtte, ("--id", "USUBJID")),
        (adtte.drop(columns="EVENT"), named),
        (described, ()),
        (described, (*named, "--event-value", "Death,Relapse")),
        (described, (*named, "--event-value", "Death", "--event-value", "Relapse")),
    ):
        inputs = command_inputs(table, *flags)
        assert (list(in_rows(inputs, "event")), inputs.notes) == (list(adtte["EVENT"]), [])


@pytest.mark.parametrize("twins", ["A1,A1", "a1,A1", "A  1,A 1", "01,1", "１,1", "-1.0,-1"])
def test_one_patient_under_two_spellings(tmp_path, twins):
    rows = "".join(f"{name},5,0\n" for name in ["B2", *twins.split(",")])
    (tmp_path / "adtte.csv").write_text(f"USUBJID,AVAL,CNSR\n{rows}", "utf-8")
    with pytest.raises(tada.DataError, match="more than one row"):
        tada.read_trial(tmp_path / "adtte.csv")
