"""Checks of single arguments. Each returns its messages, so that all can be reported at once."""

import math
import numbers
from collections.abc import Sequence

from tada_jax.errors import suggest


def is_number(value: object) -> bool:
    """Whether a value is a finite real number, and not a boolean."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value)


def choice_problems(name: str, value: object, choices: Sequence[str]) -> list[str]:
    """A message if an option is none of its choices."""
    if isinstance(value, str) and value in choices:
        return []
    return [f"{name} cannot be {value!r}. {suggest(value, choices)}"]


def count_problems(name: str, value: object, least: int, most: int) -> list[str]:
    """A message if an option is not a whole number in its range."""
    if isinstance(value, numbers.Integral) and is_number(value) and least <= int(value) <= most:
        return []
    return [f"{name} cannot be {value!r}. Give a whole number from {least} to {most:,}."]
