"""The built-in data-generating mechanism (Yan et al. 2025, section 4.1), with numbers as arrays."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from tada_jax.errors import OptionError
from tada_jax.inference.resampling import derive, fixed_streams, key_words
from tada_jax.numerics.arrays import dot
from tada_jax.simulation.marker import Marker
from tada_jax.simulation.schema import Design

MARKER = "\0marker"
"""The key of a sample's marker, which no covariate's name can be."""
Sample = dict[str, Any]
Generator = Callable[[Array, int, int, dict[str, Array]], tuple[Sample, ...]]
"""(key, n, target_n, parameters) to the trial, the uncensored target, and optionally the
target's covariates as they are summarised."""

_CALIBRATION_SIZE = 200_000


def parameters_of(design: Design, intercept: float) -> dict[str, Any]:
    """A design's numbers, in the form that `Mechanism` takes."""
    covariates, event, censoring = design.covariates.values(), design.event, design.censoring

    def vector(values: dict[str, float]) -> list[float]:
        return [values.get(name, 0.0) for name in design.covariates]

    def population(role: str) -> list[tuple[float, float]]:
        given = [getattr(covariate, role) for covariate in covariates]
        return [(x, 0.0) if isinstance(x, float) else (x.mean, x.sd) for x in given]

    marked = {}
    if marker := design.marker:
        marked["marker"] = [marker.interval, marker.sd, marker.drift, marker.treatment]
        marked["marker_effects"] = [marker.event, marker.censoring]
    if design.outcome and design.outcome.levels:
        marked["cutpoints"] = design.outcome.cutpoints
    return marked | {
        "source": population("source"),
        "target": population("target"),
        "allocation": np.log(design.allocation / (1 - design.allocation)),
        "confounding": vector(design.confounding),
        "event": [event.shape, np.log(event.scale), event.treatment, *vector(event.coefficients)],
        "interactions": vector(event.interactions),
        "censoring": [1, -np.inf, 0, *vector({})]
        if censoring is None
        else [
            censoring.shape,
            np.log(censoring.scale) + intercept,
            censoring.treatment,
            *vector(censoring.coefficients),
        ],
        "follow_up": design.follow_up or np.inf,
        "outcome": [design.outcome.intercept, design.outcome.sd] if design.outcome else [0, 1],
        "spoilt": vector(design.contamination.flipped | design.contamination.outliers),
        "multiplier": design.contamination.multiplier,
    }


@dataclasses.dataclass(frozen=True)
class Mechanism:
    """Binary and normal covariates with Weibull times. Equal mechanisms share a program."""

    names: tuple[str, ...]
    binary: tuple[bool, ...]
    outcome: str | None
    visits: int = 0

    @classmethod
    def of(cls, design: Design) -> "Mechanism":
        """The mechanism of a design."""
        binary = tuple(covariate.type == "binary" for covariate in design.covariates.values())
        kind = design.outcome.kind if design.outcome else None
        return cls(
            tuple(design.covariates), binary, kind, design.marker.visits if design.marker else 0
        )

    def patients(self, key: Array, size: int, given: dict[str, Array], role: str) -> Sample:
        """A sample of the `source` or the `target`, with both of each patient's latent times."""
        centre, spread = given[role][:, :1], given[role][:, 1:]
        # One draw of uniforms serves every variable, which keeps the program small.
        tiny = jnp.finfo(centre.dtype).tiny
        uniform = jax.random.uniform(key, (len(self.names) + 3, size), centre.dtype, tiny)
        normal = centre + spread * jax.scipy.special.ndtri(uniform[3:])
        values = jnp.where(np.array(self.binary)[:, None], uniform[3:] < centre, normal)
        leaning = dot(given["confounding"], values) if role == "source" else 0
        arm = (uniform[0] < jax.nn.sigmoid(given["allocation"] + leaning)).astype(values.dtype)

        def predictor(model: Array) -> Array:
            return model[2] * arm + dot(model[3:], values)

        def weibull(model: Array, score: Array, draw: Array) -> Array:
            return jnp.exp((jnp.log(-jnp.log(draw)) - model[1] - score) / model[0])

        score = predictor(given["event"]) + arm * dot(given["interactions"], values)
        sample = dict(zip(self.names, values, strict=True)) | {"arm": arm}
        if self.outcome is not None:
            return sample | {"response": self._response(key, score, uniform[1], given)}
        lost = weibull(given["censoring"], predictor(given["censoring"]), uniform[2])
        times = {"time": weibull(given["event"], score, uniform[1]), "dropout": lost}
        if self.visits:
            marker = Marker.drawn(jax.random.fold_in(key, 2), self.visits, arm, given["marker"])
            models = zip(times, ("event", "censoring"), given["marker_effects"], strict=True)
            times = {x: marker.delayed(times[x], given[model][0], y) for x, model, y in models}
            return sample | times | {MARKER: marker}
        return sample | times

    def _response(self, key: Array, score: Array, uniform: Array, given: dict[str, Array]) -> Array:
        model = given["outcome"]
        if self.outcome == "ordinal":
            latent = model[0] + score + jax.scipy.special.logit(uniform)
            return jnp.sum(latent[None] > given["cutpoints"][:, None], axis=0)
        if self.outcome == "continuous":
            return model[0] + score + model[1] * jax.scipy.special.ndtri(uniform)
        if self.outcome == "binary":
            return uniform < jax.nn.sigmoid(model[0] + score)
        return jax.random.poisson(jax.random.fold_in(key, 1), jnp.exp(model[0] + score))

    def _published(self, key: Array, target: Sample, given: dict[str, Array]) -> Sample:
        # Patients are in random order, so a run of them from a random start is a random subset.
        size = target["arm"].shape[0]
        starts = jax.random.randint(key, (len(self.names),), 0, size, jnp.int32)
        published = {}
        for j, (name, binary) in enumerate(zip(self.names, self.binary, strict=True)):
            values = target[name]
            chosen = (jnp.arange(size) + starts[j]) % size < jnp.round(given["spoilt"][j] * size)
            spoilt = 1 - values if binary else values + given["multiplier"] * values.std(ddof=1)
            published[name] = jnp.where(chosen, spoilt, values)
        return published

    def __call__(
        self, key: Array, n: int, target_n: int, given: dict[str, Array]
    ) -> tuple[Sample, ...]:
        """See `Generator`."""
        keys = jax.random.split(key, 3)
        trial = self.patients(keys[0], n, given, "source")
        target = self.patients(keys[1], target_n, given, "target")
        if self.outcome is None:
            time, lost = trial["time"], trial["dropout"]
            observed = jnp.minimum(jnp.minimum(time, lost), given["follow_up"])
            trial |= {"time": observed, "event": time == observed, "dropout": lost == observed}
            del target["dropout"]
        return trial, target, self._published(keys[2], target, given)


@functools.partial(jax.jit, static_argnames="mechanism")
def _latent_times(
    mechanism: Mechanism, given: dict[str, Array]
) -> tuple[Array, Array, Marker | None]:
    sample = mechanism.patients(derive(key_words(0)), _CALIBRATION_SIZE, given, "source")
    return sample["time"], sample["dropout"], sample.get(MARKER)


def calibrate(design: Design, partitionable: bool = True) -> tuple[float, float]:
    """The censoring intercept, solved for `censoring.rate` if given, and the share censored."""
    censoring = design.censoring
    if design.outcome is not None:
        return 0.0, 0.0
    with jax.enable_x64(True), fixed_streams(partitionable):
        given = {key: np.asarray(value, float) for key, value in parameters_of(design, 0).items()}
        *times, marker = _latent_times(Mechanism.of(design), given)
        (time, lost), shape = map(np.asarray, times), given["censoring"][0]
        # A patient is censored exactly when the intercept is above their own threshold.
        thresholds = shape * np.log(lost / time)
        if marker is not None:
            ends = [marker.exposure(x, shape, given["marker_effects"][1]) for x in times]
            thresholds = np.log(ends[1] / ends[0])
    thresholds = np.where(time > given["follow_up"], -np.inf, thresholds)
    if censoring is None or censoring.rate is None:
        intercept = (censoring.intercept if censoring else None) or 0.0
        return intercept, float(np.mean(thresholds < intercept))
    intercept = float(np.quantile(thresholds, censoring.rate, method="lower"))
    if np.isinf(intercept):
        raise OptionError(
            f"follow_up = {design.follow_up:g} alone censors {np.isinf(thresholds).mean():.0%}, "
            f"more than censoring.rate = {censoring.rate:g}. Raise one of them."
        )
    return round(intercept, 4), censoring.rate
