"""The trials that the speed benchmarks fit."""

from pathlib import Path

import numpy as np
import pandas as pd

import tada_jax as tada

TARGET = {"proportion": {"x1": 0.35, "x2": 0.55}, "mean": {"x3": 0.21}, "sd": {"x3": 1.5}}
COLUMNS = {"time": "time", "event": "event", "treatment": "arm"}
# By the number of patients, enough resamples to outweigh the fixed cost of a call.
RESAMPLES = {200: 10_000, 1000: 2000, 3000: 600, 30_000: 60}


def scenario_one(n: int, seed: int = 0, intercept: float = 2.5) -> pd.DataFrame:
    """A trial from the paper's scenario 1, with its moments centred on the target as `z*`."""
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.random(n) < 0.45, rng.random(n) < 0.65, rng.normal(size=n)])
    arm = (rng.random(n) < 0.5).astype(int)
    score = x @ [0.5, -0.3, 0.2] + arm * (x @ [1.2, 0.35, 1.3] - 0.4)
    rates = 0.1 * np.exp(score), 0.001 * np.exp(intercept + x @ [-0.2, 0.4, -0.1] + 0.25 * arm)
    event, lost = ((rng.exponential(size=n) / rate) ** (1 / 1.5) for rate in rates)
    time = np.minimum(event, lost)
    # Engines and releases differ on whether very close times are tied, so move them apart.
    time += 1e-6 * time.argsort().argsort()
    trial = pd.DataFrame({"time": time, "event": (event <= lost) * 1, "arm": arm})
    trial[["x1", "x2", "x3"]], trial[["z1", "z2", "z3"]] = x, x - [0.35, 0.55, 0.21]
    return trial.assign(z4=trial["z3"] ** 2 - 1.5**2)


def resamples(n: int, number: int, seed: int = 0) -> np.ndarray:
    """Counts, a row per resample."""
    return np.random.default_rng(seed).multinomial(n, np.ones(n) / n, number)


def gbsg2_for_peers() -> pd.DataFrame:
    """The GBSG2 example, in the columns of `scenario_one`."""
    trial = tada.example("gbsg2")[0]
    age, nodes, post = trial["age"] - 56, trial["pnodes"] - 5.2, trial["menostat"] == "Post"
    moments = [age, age**2 - 13**2, nodes, nodes**2 - 4.9**2, post - 918 / 1546]
    terms = [age, nodes, post, trial["tgrade"] == "II", trial["tgrade"] == "III"]
    columns = {"time": trial["time"], "event": trial["cens"], "arm": trial["horTh"] == "yes"}
    columns |= {f"z{j}": column for j, column in enumerate(moments, 1)}
    columns |= {f"x{j}": column for j, column in enumerate(terms, 1)}
    return pd.DataFrame(columns, dtype=float)


def gbsg2_command(folder: Path) -> list[str | Path]:
    """Write the GBSG2 example in a folder, and return the arguments of `tada` that fit it."""
    trial, _, options = tada.example("gbsg2")
    trial.to_csv(folder / "trial.csv", index=False)
    (folder / "target.csv").write_text(
        "N,AGE_MEAN,AGE_SD,PNODES_MEAN,PNODES_SD,MENOSTAT_POST_COUNT\n1546,56,13,5.2,4.9,918\n"
    )
    options["censoring"] = ",".join(options["censoring"])
    flags = [f"--{name}={value}" for name, value in options.items()]
    return ["fit", folder / "trial.csv", "--target", folder / "target.csv", "--json", *flags]


def trial_with_visits(n: int, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Ten visits for everybody, at times of their own. The last marker predicts who is censored."""
    rng = np.random.default_rng(seed)
    x, arm, time = rng.normal(size=n), np.arange(n) % 2, rng.exponential(size=n)
    days = time[:, None] * np.sort(rng.random((n, 10)), axis=1) * (np.arange(10) > 0)
    marker = np.cumsum(rng.normal(0, 0.3, (n, 10)), axis=1)
    event = rng.logistic(size=n) > marker[:, -1] - 0.5 + 0.3 * arm
    trial = pd.DataFrame({"id": range(n), "time": time, "event": event, "arm": arm, "x": x})
    visits = {"id": np.arange(n).repeat(10), "day": days.ravel(), "marker": marker.ravel()}
    return trial, pd.DataFrame(visits).sample(frac=1, random_state=seed)
