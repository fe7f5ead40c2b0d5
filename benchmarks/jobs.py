"""The measurements of tada-jax, which run inside a `processes.worker`.

The compiler's settings may depend on the amount of work, so a call is warmed only by the same call.
`fit` and `other_model` also run on a release, and so use only names that every release has.
"""

import functools
import statistics
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
import pandas as pd

import tada_jax as tada
from benchmarks.processes import peak_megabytes, serve, timed
from benchmarks.trials import COLUMNS, TARGET, resamples, scenario_one, trial_with_visits


def _warm_seconds(work: Callable[[], Any], repeats: int) -> float:
    """The median time of some calls, after one that is not timed."""
    work()
    return statistics.median(timed(work)[1] for _ in range(repeats))


def _fit(trial: pd.DataFrame, **options: Any) -> Any:
    return tada.transport(trial, tada.Target(**TARGET), **COLUMNS, **options)


def _figures(result: Any) -> list[float]:
    return [result.log_hazard_ratio, *(result.interval or ())]


@functools.cache
def _first_seconds(n: int, bootstrap: int, seed: int) -> float:
    return timed(_fit, scenario_one(n, seed), bootstrap=bootstrap)[1]


def fit(n: int, bootstrap: int, seed: int = 0) -> dict[str, Any]:
    """A warm `transport` on scenario 1. `compile` is the first such call less this one."""
    first = _first_seconds(n, bootstrap, seed)
    result, seconds = timed(_fit, scenario_one(n, seed), bootstrap=bootstrap)
    return {
        "seconds": seconds,
        "compile": first - seconds,
        "megabytes": peak_megabytes(),
        "figures": _figures(result),
    }


def other_model() -> dict[str, Any]:
    """After the GBSG2 example: nine patients in ten, and 4 moments and 3 terms for 5 and 5."""
    trial, target, options = tada.example("gbsg2")
    tada.transport(trial, target, **options)
    fewer = trial[trial.index % 10 > 0].reset_index(drop=True)
    target = tada.Target(mean={"age": 55, "tsize": 27, "progrec": 130}, sd={"age": 11})
    options["censoring"] = ["age", "tsize", "estrec"]
    result, seconds = timed(tada.transport, fewer, target, **options)
    return {"seconds": seconds, "figures": _figures(result)}


def estimates(n: int, fits: int) -> list[float]:
    """Our log hazard ratios on the first resamples that the peers fit."""
    with jax.enable_x64(True):
        problem = tada.prepare(scenario_one(n), tada.Target(**TARGET), **COLUMNS)
        found = [tada.estimate(problem.with_counts(counts)) for counts in resamples(n, fits)]
        return [float(estimate.log_hazard_ratio) for estimate in found]


def gradient(n: int) -> dict[str, float]:
    """A fit's gradient, and the compiled fit alone."""
    from tada_jax.api.fit import result_of

    fitted = _fit(scenario_one(n), bootstrap=0)
    problem = result_of(fitted).problem

    def estimate() -> None:
        with jax.enable_x64(True):
            jax.block_until_ready(tada.estimate(problem).log_hazard_ratio)

    times = {"gradient": _warm_seconds(fitted.gradient, 7), "estimate": _warm_seconds(estimate, 7)}
    return times | {"megabytes": peak_megabytes()}


@functools.cache
def _warmed_cells(replicates: int) -> Callable[[], Any]:
    options = {"scenario": [1, 2, 3], "censoring": [20, 50], "replicates": replicates}
    work = functools.partial(tada.simulate, "main", **options)
    work()
    return work


def cells(replicates: int) -> dict[str, float]:
    """Six cells of the main grid, warm."""
    return {"seconds": timed(_warmed_cells(replicates))[1]}


def awkward(covariates: int, intercept: float) -> dict[str, float]:
    """n = 1,000 with more covariates, matched and in the censoring model, or more censoring."""
    trial = scenario_one(1000, intercept=intercept)
    extra = [f"w{j}" for j in range(covariates - 3)]
    trial[extra] = np.random.default_rng(1).normal(size=(1000, len(extra)))
    target = tada.Target(**TARGET | {"mean": TARGET["mean"] | dict.fromkeys(extra, 0.02)})
    first, warm = (timed(tada.transport, trial, target, **COLUMNS)[1] for _ in range(2))
    return {"compile": first - warm, "seconds": warm / 201, "censored": 1 - trial["event"].mean()}


def single_precision() -> dict[str, float]:
    """The largest errors of float32 on the real trials, and on 100,000 patients."""
    errors = dict.fromkeys(("log hazard ratio", "log of its limits", "survival"), 0.0)
    for name in ("gbsg2", "actg175"):
        trial, target, options = tada.example(name)
        fits = [tada.transport(trial, target, **options, dtype=x) for x in ("float32", "float64")]
        parts = [(x.log_hazard_ratio, np.log(x.interval), x.survival()["survival"]) for x in fits]
        for key, single, double in zip(list(errors), *parts, strict=True):
            errors[key] = max(errors[key], float(np.max(np.abs(single - double))))
    single, double = (
        _fit(scenario_one(100_000), bootstrap=0, dtype=x) for x in ("float32", "float64")
    )
    return errors | {
        "log hazard ratio at n = 100,000": abs(single.log_hazard_ratio - double.log_hazard_ratio)
    }


def with_visits(n: int, resamples: int) -> list[float]:
    """The seconds of a whole call, and the process's peak megabytes."""
    trial, visits = trial_with_visits(n)
    model = tada.Censoring(["x", "marker"], visits=visits, visit_time="day")
    options = {"time": "time", "event": "event", "treatment": "arm", "bootstrap": resamples}
    found, seconds = timed(
        tada.transport, trial, tada.Target(mean={"x": 0.3}), censoring=model, **options
    )
    assert found.to_dict()["bootstrap"]["failed"] == 0
    return [seconds, peak_megabytes()]


def device() -> str:
    """The kind of device that JAX uses."""
    return jax.devices()[0].device_kind


if __name__ == "__main__":
    warnings.simplefilter("ignore", tada.TadaWarning)
    serve(globals())
