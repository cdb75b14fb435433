"""Checks on what callers pass to compiled code, which itself checks neither types nor bounds."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from rapsk.errors import RapskError


def require_type(name: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        raise RapskError(f"{name} must be a {kind.__name__}, not {type(value).__name__}")


def numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    """An array of any shape, in the machine's byte order."""
    try:
        array = np.asarray(values)
    except ValueError:
        raise RapskError(f"{name} must be an array, and these rows differ in length") from None
    if array.dtype.kind not in "biufc":
        raise RapskError(f"{name} must be numbers, not {type(values).__name__} of {array.dtype}")
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder())


def shaped(name: str, values: ArrayLike, dtype: DTypeLike, *shape: int | str) -> NDArray[Any]:
    """A contiguous array of just this type and shape. An axis with a name may have any length."""
    array = numbers(name, values)
    fits = array.ndim == len(shape) and all(
        isinstance(wanted, str) or wanted == size
        for wanted, size in zip(shape, array.shape, strict=True)
    )
    if array.dtype != dtype or not fits:
        raise RapskError(
            f"{name} must be {np.dtype(dtype)} of shape ({', '.join(map(str, shape))}), "
            f"not {array.dtype} of shape {array.shape}"
        )
    return np.ascontiguousarray(array)


def require_within(name: str, values: NDArray[Any], low: float, high: float) -> None:
    if values.size and not (low <= values.min() and values.max() <= high):
        raise RapskError(f"{name} must lie from {low} to {high}")
