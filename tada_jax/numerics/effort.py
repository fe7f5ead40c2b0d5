"""How hard the compiler should try. On a CPU, a small job takes longer to compile than to run."""

import enum
import os
from typing import Any

from tada_jax.errors import OptionError

_FEW_ROWS = 8192


class Effort(enum.Enum):
    """XLA's settings for a CPU. Each step up about doubles the time to compile."""

    LEAST = (("xla_backend_optimization_level", 0), ("xla_cpu_use_fusion_emitters", False))
    SOME = (("xla_backend_optimization_level", 1), ("xla_cpu_use_fusion_emitters", False))
    FULL = (("xla_cpu_prefer_vector_width", 512),)

    @classmethod
    def of(cls, rows: int, fits: int) -> "Effort":
        """What repays itself over the work of so many fits of so many rows."""
        if always_full() or rows > _FEW_ROWS or rows * fits > 4_000_000:
            return cls.FULL
        return cls.SOME if rows * fits > 400_000 else cls.LEAST


def always_full() -> bool:
    """Whether `TADA_COMPILE` asks for the quickest programs, however small the job."""
    choice = os.environ.get("TADA_COMPILE") or "auto"
    if choice not in ("auto", "full"):
        raise OptionError(f"TADA_COMPILE cannot be '{choice}'. Set it to 'auto' or 'full'.")
    return choice == "full"


def compile_with(lowered: Any, effort: Effort, platform: str) -> Any:
    """Compile with the settings that this XLA knows and that `XLA_FLAGS` leaves open."""
    flags = os.environ.get("XLA_FLAGS", "")
    options = {name: x for name, x in effort.value if name not in flags and platform == "cpu"}
    while options:
        try:
            return lowered.compile(options)
        except Exception as error:
            refused = [name for name in options if name in str(error)] or list(options)
            options = {name: x for name, x in options.items() if name not in refused}
    return lowered.compile()
