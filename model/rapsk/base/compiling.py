"""numba's compiler, with a cache wherever one can be had."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from rapsk.base.caches import user_cache

Function = TypeVar("Function", bound=Callable[..., Any])


def cached_jit(**options: Any) -> Callable[[Function], Function]:
    """As `numba.njit`. The cache is beside the source, or else in the user's cache folder."""

    def decorate(function: Function) -> Function:
        for _ in range(2):
            with suppress(RuntimeError):  # numba finds no folder to write
                return cast(Function, numba.njit(cache=True, **options)(function))
            user_cache()
        return cast(Function, numba.njit(**options)(function))

    return decorate
