import errno
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import filelock
import pandas as pd
import pytest

import tada_jax as tada
from tests.simulation.studies import TOML, assert_same_results, replicates, run, study

LONG = 60


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("straight")
    run(folder, workers=1, replicates=LONG)
    return replicates(folder)


def first(table, number=12):
    return table[table["replicate"] < number]


def command(tmp_path, *more):
    (tmp_path / "small.toml").write_text(TOML)
    arguments = [
        "--config",
        tmp_path / "small.toml",
        "--out",
        tmp_path / "out",
        "--chunk-size",
        "3",
    ]
    return [sys.executable, "-m", "tada_jax", "simulate", *arguments, *more]


def test_filters_extension_workers_and_chunk_size_change_nothing(tmp_path, expected):
    run(tmp_path, censoring=[40], replicates=5, workers=2)
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("chunks/*/*")}
    run(tmp_path, chunk_size=7)
    assert_same_results(replicates(tmp_path), first(expected))
    assert {path: path.stat().st_mtime_ns for path in kept} == kept


@pytest.mark.skipif(os.name != "posix", reason="uses signals")
@pytest.mark.parametrize(("blow", "code"), [("SIGKILL", -9), ("SIGINT", 130)])
def test_a_stopped_run_resumes(tmp_path, expected, blow, code):
    with subprocess.Popen(
        command(tmp_path, "--replicates", "3000"), stderr=subprocess.DEVNULL
    ) as process:
        while len(list(tmp_path.glob("out/chunks/*/0*"))) < 3 and process.poll() is None:
            time.sleep(0.01)
        process.send_signal(getattr(signal, blow))
    assert process.returncode == code
    run(tmp_path / "out", replicates=LONG)
    assert_same_results(replicates(tmp_path / "out"), expected)


def test_a_full_disk_and_a_damaged_chunk_lose_nothing(tmp_path, expected, monkeypatch):
    original, calls = pd.DataFrame.to_parquet, []

    def filling(table, path, **options):
        calls.append(path)
        if len(calls) > 3:
            Path(path).write_bytes(b"PAR1")
            raise OSError(errno.ENOSPC, "No space left on device")
        original(table, path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(pd.DataFrame, "to_parquet", filling)
        with pytest.raises(tada.StoreError, match="No space left"):
            run(tmp_path)
    chunks = sorted(tmp_path.glob("chunks/*/*"))
    assert len(chunks) == 3
    chunks[1].write_bytes(chunks[1].read_bytes()[:50])
    run(tmp_path)
    assert_same_results(replicates(tmp_path), first(expected))


def test_another_design_a_second_writer_and_a_later_format_are_refused(tmp_path):
    run(tmp_path, replicates=3)
    for changes, words in (({"seed": 1}, "seed 0"), ({"bootstrap": 11}, "bootstrap 10")):
        with pytest.raises(tada.StoreError, match=words):
            run(tmp_path, **changes)
    with pytest.raises(tada.StoreError, match="other cells"):
        tada.simulate(study(allocation=0.6), out=tmp_path)
    with filelock.FileLock(tmp_path / ".lock"), pytest.raises(tada.StoreError, match="Another run"):
        run(tmp_path)
    (tmp_path / "manifest.json").write_text(json.dumps({"format_version": 2}))
    with pytest.raises(tada.StoreError, match="format 2"):
        run(tmp_path)
    (tmp_path / "manifest.json").unlink()
    with pytest.raises(tada.StoreError, match="overwritten"):
        run(tmp_path)


def test_a_folder_in_format_1_opens_whole_and_extends(tmp_path, expected):
    shutil.copytree(Path(__file__).with_name("format_1"), tmp_path / "old")
    progress = []
    run(tmp_path / "old", progress=lambda *state: progress.append(state))
    assert progress[0] == (6, 24)
    assert_same_results(replicates(tmp_path / "old"), first(expected))


def test_several_devices(tmp_path, expected):
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    subprocess.run(command(tmp_path), env=environment, check=True, capture_output=True)
    assert_same_results(replicates(tmp_path / "out"), first(expected))


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_dask_survives_a_killed_worker(tmp_path, expected):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "scheduler_port": 0}
    with (
        distributed.LocalCluster(
            **options, dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        victims = list(client.run(os.getpid).values())[:1]
        killed = set(victims)

        def kill_one(done, total):
            if victims and 12 <= done < total:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        run(tmp_path, replicates=LONG, client=cluster.scheduler_address, progress=kill_one)
        assert not killed & set(client.run(os.getpid).values())
    assert_same_results(replicates(tmp_path), expected)
