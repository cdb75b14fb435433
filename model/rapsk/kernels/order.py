"""Between row order and the decoder's word order, for arrays of (frames, n)."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rapsk.base._arguments import numbers
from rapsk.errors import RapskError, require_integer
from rapsk.kernels.jit import kernel
from rapsk.ldpc import GROUP, LENGTH


def to_words(rows: NDArray[Any], lanes: int, lifting: int = GROUP) -> NDArray[Any]:
    return _reordered(rows, lanes, lifting, split=True)


def to_rows(words: NDArray[Any], lanes: int, lifting: int = GROUP) -> NDArray[Any]:
    return _reordered(words, lanes, lifting, split=False)


def _reordered(values: NDArray[Any], lanes: int, lifting: int, split: bool) -> NDArray[Any]:
    lifting = require_integer("lifting", lifting, 1, LENGTH)
    lanes, values = require_integer("lanes", lanes, 1, lifting), numbers("rows", values)
    if lifting % lanes:
        raise RapskError(f"lanes = {lanes}: must divide the lifting size, {lifting}")
    if not values.ndim or values.shape[-1] % lifting or values.dtype.char in "egG":
        raise RapskError(
            f"rows must be whole groups of {lifting} integers, singles or doubles, "
            f"not {values.dtype} of shape {values.shape}"
        )
    result = np.empty(values.shape, values.dtype)
    transpose = _transposer(lanes, lifting // lanes, split)
    transpose(values.reshape(-1, lifting), result.reshape(-1, lifting))
    return result


@functools.cache
def _transposer(
    lanes: int, parts: int, split: bool
) -> Callable[[NDArray[Any], NDArray[Any]], None]:
    """With its strides constant, the loop becomes vector shuffles."""

    @kernel
    def transpose(source: NDArray[Any], target: NDArray[Any]) -> None:
        for group in range(len(source)):
            for lane in range(lanes):
                for part in range(parts):
                    if split:
                        target[group, part * lanes + lane] = source[group, lane * parts + part]
                    else:
                        target[group, lane * parts + part] = source[group, part * lanes + lane]

    return transpose
