"""numba's compiler, with a cache wherever one can be had, which no edit leaves stale."""

import functools
import hashlib
import inspect
import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numba.core.runtime import rtsys

from rapsk.base.caches import user_cache

Function = TypeVar("Function", bound=Callable[..., Any])

_LOG = logging.getLogger("rapsk.compiling")
_LOCK = threading.RLock()


def cached_jit(**options: Any) -> Callable[[Function], Function]:
    """As `numba.njit`. The cache is beside the source, or else in the user's cache folder.

    The logger `rapsk.compiling` says at level INFO when something first has to be compiled.
    """

    def compiled(function: Function) -> Function:
        return cast(Function, _Compiled(function, options))

    return compiled


class _Compiled:
    """numba freezes the constants and functions that a kernel reads, but watches only its file.

    So a digest of all that it reads goes into the cache's file name. That waits for the first
    call, when its whole module has run. Closures over different values get files of their own too.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, options
        functools.update_wrapper(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._dispatcher(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        """numba's own attributes, by one of which it lets a kernel call this one."""
        if name.startswith("_") and name != "_numba_type_":
            raise AttributeError(name)
        return getattr(self._dispatcher, name)

    def __reduce__(self) -> str:
        return str(self.__wrapped__.__qualname__)

    @functools.cached_property
    def _dispatcher(self) -> Any:
        given = self._function
        parts = (given.__code__, given.__globals__, given.__name__, given.__defaults__)
        function = FunctionType(*parts, given.__closure__)
        digest = hashlib.sha256(repr(self._options).encode())
        for part in _contents(given, set()):
            digest.update(part)
        function.__qualname__ = f"{given.__qualname__}_{digest.hexdigest()[:12]}"
        with _LOCK:
            _listen()
            for _ in range(2):
                with suppress(RuntimeError):  # numba finds no folder to write
                    return _loading_quickly(numba.njit(cache=True, **self._options)(function))
                user_cache()
            return numba.njit(**self._options)(function)


def _loading_quickly(dispatcher: Any) -> Any:
    """numba imports all of its compiler before it looks in its cache: a third of a short run.

    Cached code needs only the runtime, and the compiler prepares itself when it is needed. A numba
    with another kind of cache is left as it is.
    """
    cache: Any = getattr(dispatcher, "_cache", None)

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with cache._guard_against_spurious_io_errors():
            return cache._load_overload(signature, context)

    if hasattr(cache, "_load_overload") and hasattr(cache, "_guard_against_spurious_io_errors"):
        cache.load_overload = load
    return dispatcher


def _contents(value: Any, seen: set[int]) -> Iterator[bytes]:
    """All of a value that could shape compiled code, alike in every process."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple | list):
        yield repr((getattr(value, "_fields", ()), len(value))).encode()
        for item in value:
            yield from _contents(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code + repr(value.co_names).encode()
        yield from _contents(value.co_consts, seen)
    elif isinstance(value, frozenset):
        yield repr(sorted(value, key=repr)).encode()
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value).encode()
    elif isinstance(value, type):
        yield repr((value.__qualname__, getattr(value, "_fields", ()))).encode()
    elif callable(value) and id(value) not in seen:
        seen.add(id(value))
        yield from _function_contents(inspect.unwrap(value), seen)


def _function_contents(function: Any, seen: set[int]) -> Iterator[bytes]:
    if not isinstance(function, FunctionType) or not _is_followed(function.__module__):
        return
    yield from _contents((function.__code__, function.__defaults__), seen)
    yield from _contents([cell.cell_contents for cell in function.__closure__ or ()], seen)
    # An intrinsic's module also defines its types and their operators, which no name leads to.
    if "llvmlite.ir" in (getattr(each, "__name__", 0) for each in _modules_of(function)):
        yield _source(function.__module__)
    names = sorted(set(_names(function.__code__)))
    scopes = [function.__globals__]
    scopes += [vars(each) for each in _modules_of(function) if _is_followed(each.__name__)]
    for scope in scopes:
        yield from _contents([scope[name] for name in names if name in scope], seen)


def _modules_of(function: FunctionType) -> list[ModuleType]:
    return [each for each in function.__globals__.values() if isinstance(each, ModuleType)]


def _is_followed(module: str | None) -> bool:
    """numba's cache knows the versions of Python and of itself."""
    package = (module or "").partition(".")[0]
    return package not in {*sys.stdlib_module_names, "numpy", "numba", "llvmlite", "scipy"}


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


@functools.cache
def _source(module: str) -> bytes:
    return inspect.getsource(sys.modules[module]).encode()


class _Announcer(event.Listener):
    """numba raises this event only for what is not in its cache."""

    def __init__(self) -> None:
        self._has_spoken = False

    def on_start(self, started: Any) -> None:
        function = started.data["dispatcher"].py_func
        if not self._has_spoken and (function.__module__ or "").startswith("rapsk"):
            self._has_spoken = True
            _LOG.info("compiling the model for this machine, which later runs need not do")

    def on_end(self, ended: Any) -> None:
        pass


@functools.cache
def _listen() -> None:
    event.register("numba:compile", _Announcer())
