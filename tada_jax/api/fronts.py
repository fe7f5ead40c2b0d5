"""What the public fronts share: generated signatures, warnings and display."""

import inspect
import pickle
from collections.abc import Callable
from typing import Any, ParamSpec, Protocol, TypeVar, cast

import jax

from tada_jax.files.frames import AnyFrame
from tada_jax.inputs.options.declaration import documentation
from tada_jax.inputs.target.summaries import Target
from tada_jax.report.render import Section, as_html, as_text

_Arguments = ParamSpec("_Arguments")
_Returned = TypeVar("_Returned", covariant=True)


class Front(Protocol[_Arguments, _Returned]):
    """A function of a trial, a target and options."""

    def __call__(
        self,
        trial: AnyFrame,
        target: Target | AnyFrame | None = None,
        *args: _Arguments.args,
        **options: _Arguments.kwargs,
    ) -> _Returned:
        """Run it."""


def taking(
    options: Callable[_Arguments, Any],
) -> Callable[[Callable[..., _Returned]], Front[_Arguments, _Returned]]:
    """Show a function's `**options` as the fields of a dataclass, to `help` and to type checkers.

    The line `options:` of its docstring gives way to an entry for each.
    """

    def decorate(function: Any) -> Any:
        own = inspect.signature(function)
        parameters = [*own.parameters.values()][:-1]
        parameters += inspect.signature(options).parameters.values()
        function.__signature__ = own.replace(parameters=parameters)
        entries = documentation(cast(type, options))
        function.__doc__ = (inspect.getdoc(function) or "").replace("    options:", entries)
        return function

    return decorate


class Displayed:
    """Prints as text, and shows as tables in a notebook."""

    def _sections(self) -> list[Section]:
        raise NotImplementedError

    def __repr__(self) -> str:
        return as_text(self._sections())

    def _repr_html_(self) -> str:
        return as_html(self._sections())


def unpickled(kind: type[Displayed], state: bytes) -> Displayed:
    """A front, from its pickled attributes."""
    # Outside 64-bit mode, JAX would quietly round the arrays to float32 as it loads them.
    front = kind.__new__(kind)
    with jax.enable_x64(True):
        front.__dict__.update(pickle.loads(state))
    return front
