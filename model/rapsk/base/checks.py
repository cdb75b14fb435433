"""Checks on the arrays that users pass in, where numpy would give a wrong answer without a word.

It wraps unsigned arithmetic, overflows narrow integers, drops imaginary parts and fractions, and
takes booleans for a mask. Each function returns its array in a type that is safe to compute with.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rapsk.base.arrays import Bytes, Floats, Ints
from rapsk.errors import RapskError

# A real array with this many rows of two holds I and Q, and not real samples.
_FEWEST_PAIRS = 16
_SIGNS = "an LLR is positive for 0 and negative for 1, as 1.0 - 2.0 * bits is"


def reals(values: ArrayLike, what: str) -> Floats:
    array = np.asarray(values)
    if array.dtype.kind == "c" and array.imag.any():
        raise RapskError(f"{what} must be real, and these are complex")
    return np.asarray(array.real if array.dtype.kind == "c" else array, float)


def integers(values: ArrayLike, what: str, low: int | None = None, high: int = 0) -> Ints:
    """From `low` to `high`, if `low` is given."""
    array = np.asarray(values)
    if array.dtype.kind not in "biu":
        array = reals(array, what)
        if not (np.isfinite(array) & (array == np.rint(array))).all():
            raise RapskError(f"{what} must be whole numbers, and these have fractions")
    if low is not None and array.size and not low <= int(array.min()) <= int(array.max()) <= high:
        wraps = array.dtype.kind == "u" and low < 0
        hint = f" ({array.dtype} has no negative numbers: view it as signed)" * wraps
        raise RapskError(f"{what} must lie from {low} to {high}{hint}")
    return array.astype(np.int64, copy=False)


def octets(values: ArrayLike, what: str) -> Bytes:
    array = np.asarray(values)
    if array.dtype == bool:
        raise RapskError(f"{what} must be bytes, and these are bits: see numpy.packbits")
    return array if array.dtype == np.uint8 else integers(array, what, 0, 255).astype(np.uint8)


def as_bytes(payload: bytes | NDArray[Any]) -> bytes:
    """An array gives its values, and not its memory."""
    return octets(payload, "a payload").tobytes() if isinstance(payload, np.ndarray) else payload


def pairs(values: ArrayLike, what: str = "I and Q") -> NDArray[Any]:
    """With I and Q on the last axis."""
    array = np.asarray(values)
    if array.dtype.kind == "c" or array.shape[-1:] != (2,):
        hint = " (transpose it)" if array.shape[:1] == (2,) and array.ndim == 2 else ""
        raise RapskError(
            f"{what} must be real pairs, shape (..., 2), not {array.dtype} of {array.shape}{hint}"
        )
    return array


def complex_samples(values: ArrayLike) -> NDArray[Any]:
    """Real ones are taken to lie on the I axis. The type is kept."""
    array = np.asarray(values)
    if array.dtype.kind == "c":
        return array
    rows = array.shape[-2:]
    if len(rows) == 2 and rows[1] == 2 and rows[0] >= _FEWEST_PAIRS:
        raise RapskError(
            f"samples must be complex, and {array.dtype} of shape {array.shape} is I and Q apart "
            "(see mapper.to_complex)"
        )
    if array.dtype.kind == "u" and array.size and array.max() == np.iinfo(array.dtype).max:
        raise RapskError(f"samples reach {array.max()}, as -1 does in {array.dtype}: use floats")
    return array


def unwrapped_llrs(values: ArrayLike) -> NDArray[Any]:
    """Refuses the types that have no negative number, which would decode to zeros."""
    array = np.asarray(values)
    if array.dtype.kind not in "bu" or not array.any():
        return array
    if array.dtype == bool or (array.min(), array.max()) == (0, 1):
        raise RapskError(f"these are bits, not LLRs: {_SIGNS}")
    if array.min() != array.max():
        raise RapskError(
            f"these LLRs are unsigned ({array.dtype}), so negative ones have wrapped: {_SIGNS}"
        )
    return array


def real_llrs(values: ArrayLike) -> Floats:
    """As `unwrapped_llrs`, and refuses bits of any type."""
    array = reals(unwrapped_llrs(values), "LLRs")
    if array.size and (array.min(), array.max()) == (0, 1) and not (array % 1).any():
        raise RapskError(f"these are bits, not LLRs: {_SIGNS}")
    return array
