"""The static part of a problem."""

import dataclasses


@dataclasses.dataclass(frozen=True)
class Method:
    """The choices that shape the compiled program. Numbers belong in `Problem` instead.

    A field with the name of an option's key takes that option's value.
    """

    arms: int = 2
    survival: bool = True
    estimator: str = "tada"
    ties: str = "breslow"
    link: str = "entropy"
    """The method of the participation weights."""
    outcome_hazards: str = "proportional"
    levels: int = 0
    """How many an ordinal outcome has."""
    adjust_censoring: bool = True
    censoring_by_arm: bool = False
    stabilized: bool = False
    tilt_by_arm: bool = False
    weigh_propensity: bool = False
    weigh_administrative: bool = False
    """Whether the censoring that is not dropout has weights too, without covariates."""
    capped_factors: frozenset[str] = frozenset()
    """The factors of the final weight that have a cap of their own."""
    raw_caps: frozenset[str] = frozenset()
    """The caps that are given as weights, not as quantiles."""

    def unadjusted(self) -> "Method":
        """The method of the same outcome with no weight or model. It needs a cap above 1."""
        plain = Method(self.arms, self.survival, ties=self.ties, adjust_censoring=False)
        return dataclasses.replace(plain, levels=self.levels, raw_caps=frozenset({"final"}))
