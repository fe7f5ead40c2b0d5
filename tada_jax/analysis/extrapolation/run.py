"""One extrapolation, from a result and its settings."""

import dataclasses
import functools

import numpy as np

from tada_jax.analysis.extrapolation.distribution import Distribution
from tada_jax.analysis.extrapolation.exposure import Exposure, resampled_masses
from tada_jax.analysis.extrapolation.models import Model, fit_model, suited
from tada_jax.analysis.result import Result
from tada_jax.errors import OptionError
from tada_jax.inference.parametric import compile_ahead
from tada_jax.inputs.extrapolation.cohort import Cohort, cohort_of
from tada_jax.inputs.extrapolation.settings import Settings
from tada_jax.survival.parametric.likelihood import Masses

_LONGEST_YEARS = 100


@dataclasses.dataclass(frozen=True, eq=False)
class Extrapolated:
    """Everything that an extrapolation found. `notes` are on its inputs."""

    result: Result
    settings: Settings
    cohort: Cohort | None
    arms: list[Exposure]
    distributions: list[Distribution]
    notes: list[str]

    @functools.cached_property
    def uncapped(self) -> "Extrapolated":
        """The same for the fit without its caps, which has no limits."""
        free = self.result.uncapped
        return self if free is None else extrapolate(free, self.settings)

    @property
    def shared_follow_up(self) -> float:
        """The time to which every arm was followed."""
        return min(arm.end for arm in self.arms)


def _check(result: Result, settings: Settings) -> None:
    result.needs_curves()
    if settings.joint and len(result.arms) == 1:
        raise OptionError("One arm has no treatment effect. Leave joint (--joint) out.")
    last = float(result.of_everyone("time").max())
    if last / settings.year > _LONGEST_YEARS:
        raise OptionError(
            f"The trial's follow-up lasts until {last:g}, which cannot be {settings.time_unit}. "
            "Give its own unit as time_unit (--time-unit)."
        )


def extrapolate(result: Result, settings: Settings) -> Extrapolated:
    """Fit each family to the sample and to its resamples."""
    _check(result, settings)
    notes, cohort, runtime = list(settings.notes), None, result.runtime
    if (table := settings.life_table) is not None:
        cohort = cohort_of(table, result.inputs, settings.age, settings.male, settings.year, notes)
    size, arms = 1 + settings.joint, [Exposure(result, arm) for arm in range(len(result.arms))]
    compile_ahead(runtime, settings.families, size)
    groups = [arms[first : first + size] for first in range(0, len(arms), size)]
    plans = [[(*suited(family, group), group) for group in groups] for family in settings.families]
    # Families with the same knots, or none, share their nodes.
    keys = dict.fromkeys(
        (arm, tuple(family.breaks))
        for plan in plans
        for family, failure, group in plan
        for arm in group * (failure is None)
    )
    found = resampled_masses(result, [(arm, arm.nodes(np.array(x))) for arm, x in keys])
    masses, distributions = dict(zip(keys, found, strict=True)), []
    for plan in plans:
        models, resamples = [], result.bootstrap.resamples
        for family, failure, group in plan:
            if failure is not None:
                models.append(Model.failed(runtime, family, group, failure, resamples))
                continue
            each = zip(*(masses[arm, tuple(family.breaks)] for arm in group), strict=True)
            both = Masses(*(np.stack(parts, axis=-2) for parts in each))
            models.append(fit_model(runtime, family, group, both))
        distributions.append(Distribution(result, models, cohort))
    return Extrapolated(result, settings, cohort, arms, distributions, notes)
