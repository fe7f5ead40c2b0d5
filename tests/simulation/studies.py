"""A small study that the simulation tests share."""

import tomllib

import pandas as pd

import tada_jax as tada

TOML = """
n = 60
target_n = 200
replicates = 12
bootstrap = 10
covariates.smoker = { type = "binary", source = 0.4, target = 0.5 }
covariates.age = { type = "normal", source = { mean = 0, sd = 1 }, target = { mean = 0.2, sd = 1 } }
event = { treatment = -0.5, coefficients = { age = 0.3 }, interactions = { smoker = 0.4 } }
censoring = { coefficients = { age = 0.5 } }
analysis.methods = ["ignored"]
grid.censoring.rate = [0.2, 0.4]
"""
SETTINGS = tomllib.loads(TOML)


def study(**changes):
    return tada.Study("small", **SETTINGS | changes)


def run(folder, **options):
    return tada.simulate(study(), out=folder, **{"chunk_size": 3} | options)


def replicates(folder):
    return pd.read_parquet(folder / "replicates.parquet").drop(columns="study")


def assert_same_results(found, expected):
    pd.testing.assert_frame_equal(
        found.reset_index(drop=True), expected.reset_index(drop=True), rtol=1e-9
    )
