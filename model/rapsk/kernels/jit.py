"""How every kernel is compiled: on first use, for the CPU at hand, and then cached."""

from typing import cast

import numba

from rapsk.base.compiling import Function, cached_jit

# Without fastmath, floating-point kernels give the same bits on every CPU.
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile `function`, or load it from the cache."""
    # Closures over different constants get their own cache files, for processes that race.
    for cell in function.__closure__ or ():
        function.__qualname__ += f"_{cell.cell_contents}"
    return cached_jit(**_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """A part of a kernel. It becomes part of its caller, and is optimised for its constants.

    It has no entry for Python, where a call crashes the interpreter.
    """
    options = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(Function, numba.njit(**options, **_OPTIONS)(function))
