"""Functions that are compiled once for each shape, with as much effort as their work repays."""

import contextlib
import os
import pickle
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import serialize_executable

from tada_jax.inference.cache import Cache
from tada_jax.inference.devices import Runtime, cores
from tada_jax.numerics.effort import Effort, compile_with

_MOST_IN_MEMORY = 512
_lock = threading.Lock()
_built: dict["_Call", Future["_Built"]] = {}
_watchers: list[Callable[[str, bool], None]] = []


class _Array(NamedTuple):
    shape: tuple[int, ...]
    dtype: Any


class _Call(NamedTuple):
    """What shapes a program. `leaves` holds each array's shape, and the other leaves themselves."""

    function: Callable[..., Any]
    effort: Effort
    device: Any
    structure: Any
    leaves: tuple[Any, ...]

    def key(self) -> str | None:
        """The same in words that hold from run to run; `None` if it involves outside code."""
        names = [_name(self.function), _described(self.structure), *map(_name, self.leaves)]
        if "\0" in (text := " ".join(names)) or " at 0x" in text:
            return None
        device, flags = self.device, os.environ.get("XLA_FLAGS")
        where = (str(device), device.device_kind, device.client.platform_version)
        return repr((text, self.effort.name, where, flags, sorted(jax.config.values.items())))


def _name(value: Any) -> str:
    if not callable(value):
        return repr(value)
    name = f"{value.__module__}.{getattr(value, '__qualname__', '<')}"
    return name if name.startswith(("tada_jax.", "builtins.")) and "<" not in name else "\0"


def _described(structure: Any) -> str:
    """A tree's classes and static fields, in full."""
    if (node := structure.node_data()) is None:
        return "*"
    kind, static = node
    return f"{_name(kind)}[{static!r}]({','.join(map(_described, structure.children()))})"


class _Built(NamedTuple):
    """Compiled code from arrays to arrays, and the tree of its results."""

    compiled: Any
    results: Any

    def dumps(self) -> bytes:
        numbered = self.results.unflatten(range(self.results.num_leaves))
        return pickle.dumps((serialize_executable.serialize(self.compiled), numbered))

    @classmethod
    def loads(cls, content: bytes, device: Any) -> "_Built":
        (code, given, found), numbered = pickle.loads(content)
        compiled = serialize_executable.deserialize_and_load(
            code, given, found, backend=device.client, execution_devices=[device]
        )
        return cls(compiled, jax.tree.structure(numbered))


def _compiled(call: _Call) -> tuple[_Built, bool]:
    """The program, and whether it could run in a process that has not traced it."""
    results = []

    def flat(*arrays: Any) -> list[Any]:
        given = iter(arrays)
        leaves = [next(given) if isinstance(x, _Array) else x for x in call.leaves]
        found, structure = jax.tree.flatten(call.function(*call.structure.unflatten(leaves)))
        results.append(structure)
        return found

    flat.__name__ = call.function.__name__
    shapes = (jax.ShapeDtypeStruct(*x) for x in call.leaves if isinstance(x, _Array))
    lowered = jax.jit(flat).lower(*shapes)
    # JAX loads LAPACK and its like as it lowers a call to them.
    portable = "custom_call" not in lowered.as_text()
    return _Built(compile_with(lowered, call.effort, call.device.platform), *results), portable


def _build(call: _Call, words: str) -> _Built:
    # What JAX's own cache has loaded cannot be stored again.
    cache = None if jax.config.values["jax_compilation_cache_dir"] else Cache.chosen()
    key = cache and call.key()
    if cache and key and (content := cache.read(key)):
        with contextlib.suppress(Exception):
            return _Built.loads(content, call.device)
    with contextlib.ExitStack() as stack:
        for watcher in list(_watchers):
            watcher(words, True)
            stack.callback(watcher, words, False)
        built, portable = _compiled(call)
    if cache and key and portable:
        with contextlib.suppress(Exception):
            cache.write(key, built.dumps())
    return built


def _once(call: _Call, words: str) -> _Built:
    """Threads that need the same program wait for the first to build it."""
    with _lock:
        first = call not in _built
        _built[call] = future = Future() if first else _built.pop(call)
        if len(_built) > _MOST_IN_MEMORY:
            del _built[next(iter(_built))]
    if first:
        try:
            future.set_result(_build(call, words))
        except BaseException as error:
            with _lock:
                _built.pop(call, None)
            future.set_exception(error)
    return future.result()


class Program:
    """A pure function of trees. Their leaves that are not arrays are part of the program."""

    def __init__(self, function: Callable[..., Any], words: str) -> None:
        self.function, self.words = function, words

    def shaped(self, effort: Effort, arguments: Any) -> tuple[_Call, list[Any]]:
        """What these arguments fix of the program, and their arrays."""
        leaves, structure = jax.tree.flatten(arguments)
        kinds = (jax.Array, np.ndarray, np.generic)
        shapes = tuple(_Array(x.shape, x.dtype) if isinstance(x, kinds) else x for x in leaves)
        call = _Call(
            self.function, effort, jax.config.values["jax_default_device"], structure, shapes
        )
        return call, [x for x in leaves if isinstance(x, kinds)]

    def __call__(self, effort: Effort, *arguments: Any) -> Any:
        """Run it. The caller must have entered a `Runtime`."""
        call, arrays = self.shaped(effort, arguments)
        built = _once(call, self.words)
        if call.device.platform != "cpu" or jax.local_device_count() > 1:
            arrays = jax.device_put(arrays, call.device)
        return built.results.unflatten(built.compiled(*arrays))


def in_background(runtime: Runtime, *calls: tuple[Any, ...]) -> None:
    """Start to build programs, in order. Each is given with the arguments of a later call."""

    def build(function: Program, effort: Effort, *arguments: Any) -> None:
        # The later call meets any error again, and reports it.
        with runtime.active(), contextlib.suppress(Exception):
            _once(function.shaped(effort, arguments)[0], function.words)

    if cores() > 1:
        pool = ThreadPoolExecutor(min(cores(), len(calls)))
        for call in calls:
            pool.submit(build, *call)
        pool.shutdown(wait=False)


def program(words: str) -> Callable[[Callable[..., Any]], Program]:
    """Make a function a `Program`. `words` name it for whoever waits."""
    return lambda function: Program(function, words)


@contextlib.contextmanager
def watched(watcher: Callable[[str, bool], None]) -> Iterator[None]:
    """Call `watcher(words, starting)` before and after each compilation, from any thread."""
    _watchers.append(watcher)
    try:
        yield
    finally:
        _watchers.remove(watcher)
