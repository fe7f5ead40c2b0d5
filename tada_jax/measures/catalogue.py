"""The list of families, and measures by name: `rmst_difference:1825`, `piecewise:365,730`."""

from collections.abc import Iterable, Sequence

from tada_jax.errors import OptionError, listed, suggest
from tada_jax.measures import (
    additive,
    anchored,
    conditional,
    curves,
    hazard_ratios,
    means,
    ordinal,
    trend,
    weibull,
)
from tada_jax.measures.base import Form, Request, Spelling, TermsOf, without_columns

_FAMILIES = (hazard_ratios, curves, additive, weibull, trend, conditional, anchored, means, ordinal)


def forms(arms: int, outcome: str | None) -> dict[str, Form]:
    """The forms that apply to this number of arms and kind of outcome, by name."""
    every: list[Form] = [form for family in _FAMILIES for form in family.FORMS]
    return {x.name: x for x in every if x.outcome == outcome and (arms > 1 or not x.two_arms)}


def parse(
    text: str, arms: Sequence[str], outcome: str | None = None, terms: TermsOf = without_columns
) -> list[Request]:
    """The numbers that a name stands for: several for `piecewise` and for each arm's figures."""
    name, _, rest = str(text).strip().partition(":")
    name, known = name.lower(), forms(len(arms), outcome)
    if name not in known:
        subject = "There is" if outcome is None else f"This {outcome} outcome has"
        why = " It compares two arms." * (name in forms(2, outcome))
        raise OptionError(f"{subject} no measure '{name}' here.{why} {suggest(name, known)}")
    if len(arms) > 2 and (why_not := known[name].not_anchored):
        raise OptionError(f"An anchored comparison has no measure '{name}'. {why_not}")
    found = known[name].parse(Spelling(name, rest, arms, terms))
    if found is None:
        raise OptionError(f"Cannot read the measure '{text}'. Write it like {known[name].example}.")
    return found


def parse_all(
    texts: Iterable[str], arms: Sequence[str], outcome: str | None, terms: TermsOf = without_columns
) -> list[Request]:
    """The numbers that some names stand for, each once."""
    found = (request for text in texts for request in parse(text, arms, outcome, terms))
    return list({request.name: request for request in found}.values())


def parse_one(
    text: str, arms: Sequence[str], outcome: str | None = None, terms: TermsOf = without_columns
) -> Request:
    """The single number that a name stands for."""
    found = parse(text, arms, outcome, terms)
    if len(found) > 1:
        names = listed(f"'{request.name}'" for request in found)
        raise OptionError(f"'{text}' is several numbers. Choose one of {names}.")
    return found[0]


def usual_measures(arms: int, outcome: str | None) -> list[str]:
    """What is reported without being asked for, the main effect first."""
    return [name for name, form in forms(arms, outcome).items() if form.usual]
