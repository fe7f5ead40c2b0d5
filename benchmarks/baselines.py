"""The benchmark's trials, and the same estimator in R, lifelines and dense NumPy."""

import io
import subprocess
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks import dense

TARGET = {"proportion": {"x1": 0.35, "x2": 0.55}, "mean": {"x3": 0.21}, "sd": {"x3": 1.5}}
COLUMNS = {"time": "time", "event": "event", "treatment": "arm"}


class Timed(NamedTuple):
    """Log hazard ratios, the seconds that each took, and the process's peak memory in MB."""

    values: np.ndarray
    seconds: np.ndarray
    megabytes: float


def peak_megabytes() -> float:
    """This process's peak resident memory, on Linux."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024


def scenario_one(n: int, seed: int = 0, intercept: float = 2.5) -> pd.DataFrame:
    """A trial from the paper's scenario 1, with its moments centred on the target as `z*`."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.random(n) < 0.45, rng.random(n) < 0.65, rng.normal(size=n)])
    arm = (rng.random(n) < 0.5).astype(int)
    score = x @ [0.5, -0.3, 0.2] + arm * (x @ [1.2, 0.35, 1.3] - 0.4)
    rates = 0.1 * np.exp(score), 0.001 * np.exp(intercept + x @ [-0.2, 0.4, -0.1] + 0.25 * arm)
    event, lost = ((rng.exponential(size=n) / rate) ** (1 / 1.5) for rate in rates)
    trial = pd.DataFrame(
        {"time": np.minimum(event, lost), "event": (event <= lost) * 1, "arm": arm}
    )
    trial[["x1", "x2", "x3"]], trial[["z1", "z2", "z3"]] = x, x - [0.35, 0.55, 0.21]
    return trial.assign(z4=trial["z3"] ** 2 - 1.5**2)


def resamples(n: int, number: int, seed: int = 0) -> np.ndarray:
    """Counts, a row per resample."""
    return np.random.default_rng(seed).multinomial(n, np.ones(n) / n, number)


def in_r(trial: pd.DataFrame, counts: np.ndarray, mode: str = "adjusted") -> Timed:
    """R's survival, on repeated rows."""
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "data.csv"), Path(folder, "counts.csv")
        trial.to_csv(files[0], index=False)
        pd.DataFrame(counts.T).to_csv(files[1], index=False)
        command = ["Rscript", Path(__file__).with_name("tada.R"), *files, mode]
        printed = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
    values, seconds, kilobytes = np.loadtxt(io.StringIO(printed), delimiter=",", ndmin=2).T
    return Timed(values, seconds, kilobytes.max() / 1024)


def _dense(trial: pd.DataFrame) -> float:
    follow_up = (trial[name].to_numpy() for name in COLUMNS.values())
    return dense.tada(
        *follow_up, *(trial.filter(regex=f"^{x}").to_numpy() for x in "zx")
    ).log_hazard_ratio


def _lifelines(repeated: pd.DataFrame) -> float:
    import lifelines

    # lifelines has Efron's rule only. With repeats as case weights there are no ties to differ on.
    tilt = dense.tilt(repeated.filter(regex="^z").to_numpy())
    trial = repeated.assign(m=tilt, count=repeated.groupby(level=0).size())
    trial = trial[~trial.index.duplicated()].sort_values("time", ignore_index=True)
    precise = {"precision": 1e-9, "r_precision": 1e-13}
    table = trial.filter(regex="^(time|arm|x|count)").assign(lost=1 - trial["event"])
    model = lifelines.CoxPHFitter().fit(
        table, "time", "lost", weights_col="count", fit_options=precise
    )
    before = np.append(0, model.baseline_cumulative_hazard_.to_numpy()[:-1])
    patient, k = np.tril_indices(len(trial))
    row = trial.iloc[patient].reset_index(drop=True)
    raw = row["m"] * np.exp(before[k] * model.predict_partial_hazard(table).to_numpy()[patient])
    weight = row["count"] * np.minimum(raw, np.quantile(raw.repeat(row["count"]), 0.95))
    long = row[["arm"]].assign(start=k, stop=k + 1, event=row["event"] * (k == patient), w=weight)
    fit = lifelines.CoxTimeVaryingFitter().fit(long, "event", weights_col="w", fit_options=precise)
    return fit.params_["arm"]


PYTHON_ENGINES: dict[str, Callable[[pd.DataFrame], float]] = {
    "lifelines": _lifelines,
    "dense NumPy": _dense,
}


def in_python(engine: str, trial: pd.DataFrame, counts: np.ndarray) -> Timed:
    """One of `PYTHON_ENGINES`, after a first call on a small trial."""
    values, seconds = [], []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        PYTHON_ENGINES[engine](trial[:200])
        for row in counts:
            began = time.perf_counter()
            values.append(PYTHON_ENGINES[engine](trial.loc[trial.index.repeat(row)]))
            seconds.append(time.perf_counter() - began)
    return Timed(np.array(values), np.array(seconds), peak_megabytes())
