"""Between row order and the decoder's word order, for arrays of (frames, n)."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rapsk.kernels.jit import kernel
from rapsk.ldpc import GROUP


def to_words(rows: NDArray[Any], lanes: int) -> NDArray[Any]:
    return _reordered(rows, GROUP // lanes, split=True)


def to_rows(words: NDArray[Any], lanes: int) -> NDArray[Any]:
    return _reordered(words, GROUP // lanes, split=False)


def _reordered(values: NDArray[Any], parts: int, split: bool) -> NDArray[Any]:
    result = np.empty(values.shape, values.dtype)
    _transposer(parts, split)(values.reshape(-1, GROUP), result.reshape(-1, GROUP))
    return result


@functools.cache
def _transposer(parts: int, split: bool) -> Callable[[NDArray[Any], NDArray[Any]], None]:
    """With its strides constant, the loop becomes vector shuffles."""

    @kernel
    def transpose(source: NDArray[Any], target: NDArray[Any]) -> None:
        lanes = GROUP // parts
        for group in range(len(source)):
            for lane in range(lanes):
                for part in range(parts):
                    if split:
                        target[group, part * lanes + lane] = source[group, lane * parts + part]
                    else:
                        target[group, lane * parts + part] = source[group, part * lanes + lane]

    return transpose
