"""Where the vector decoder keeps things.

Each word of posteriors is stored twice, end to end, in the rotation of the edge that last wrote
it. Any other rotation is then one unaligned load, from a place that the schedule fixes.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rapsk.errors import RapskError
from rapsk.kernels.vector import LANES
from rapsk.ldpc import Code
from rapsk.ldpc.schedule import layers

_CACHE_LINE = 64
_LONGEST_PERIOD = 840  # iterations: enough for up to 8 edges on one word
NOT_DUE = -1


class Schedule(NamedTuple):
    """Places are flat indices of `Memory.posteriors`.

    `reads` and `writes` are (1 + period, edges): the first iteration, then those that repeat.
    """

    starts: NDArray[np.int32]  # each layer's first edge, and one past the last layer's
    reads: NDArray[np.int32]
    writes: NDArray[np.int32]  # NOT_DUE where it is another edge's turn
    words: NDArray[np.int32]
    rotations: NDArray[np.int32]
    # It reads a copy of its word, in the spare one, since another edge may read the same word.
    open_edge: int
    open_reads: NDArray[np.int32]  # (1 + period,): where that copy comes from


class Memory(NamedTuple):
    """A *span* is a layer's checks, padded to whole vectors."""

    posteriors: NDArray[Any]  # (words and a spare one, 2·span)
    rotations: NDArray[np.int32]  # (words,): how each is stored at the end
    messages: NDArray[Any]  # (edges, span)
    beliefs: NDArray[Any]  # (edges of a layer, span)
    checks: NDArray[Any]  # (3, span): least and second magnitude, and the product of signs
    in_use: NDArray[Any]  # (span,): all ones for a check, 0 for padding
    row: NDArray[Any]  # a codeword, with room for a vector at its end


def span_of(lanes: int) -> int:
    return math.ceil(lanes / LANES) * LANES


@functools.cache
def schedule_of(code: Code, lanes: int) -> Schedule:
    edges = [edge for layer in layers(code, lanes) for edge in layer]
    period, stride = math.lcm(*(edge.turns for edge in edges)), 2 * span_of(lanes)
    if period > _LONGEST_PERIOD:
        raise RapskError(f"code {code.rate}: too many edges of a layer take turns on one word")
    stored_rotation = [0] * (code.n // lanes)
    reads, writes = [], []
    for iteration in range(1 + period):
        for layer in layers(code, lanes):
            for edge in layer:
                shift = (edge.rotation - stored_rotation[edge.word]) % lanes
                reads.append(edge.word * stride + shift)
            for edge in layer:
                due = iteration % edge.turns == edge.turn
                writes.append(edge.word * stride if due else NOT_DUE)
                if due:
                    stored_rotation[edge.word] = edge.rotation
    open_edge = [edge.open_lane for edge in edges].index(True)
    open_reads = np.array(reads[open_edge :: len(edges)], np.int32)
    reads[open_edge :: len(edges)] = [len(stored_rotation) * stride] * (1 + period)
    return Schedule(
        starts=np.cumsum([0, *map(len, layers(code, lanes))], dtype=np.int32),
        reads=np.array(reads, np.int32).reshape(-1, len(edges)),
        writes=np.array(writes, np.int32).reshape(-1, len(edges)),
        words=np.array([edge.word for edge in edges], np.int32),
        rotations=np.array([edge.rotation for edge in edges], np.int32),
        open_edge=open_edge,
        open_reads=open_reads,
    )


@functools.lru_cache(maxsize=64)
def workspace(code: Code, lanes: int, dtype: np.dtype[Any], thread: int) -> Memory:
    """Kept for the next call, and so one for each thread."""
    schedule, span = schedule_of(code, lanes), span_of(lanes)
    return Memory(
        posteriors=_aligned((code.n // lanes + 1, 2 * span), dtype),
        rotations=np.empty(code.n // lanes, np.int32),
        messages=_aligned((len(schedule.words), span), dtype),
        beliefs=_aligned((int(np.diff(schedule.starts).max()), span), dtype),
        checks=_aligned((3, span), dtype),
        in_use=-(np.arange(span) < lanes).astype(dtype),
        row=np.zeros(code.n + span, dtype),
    )


def _aligned(shape: tuple[int, int], dtype: np.dtype[Any]) -> NDArray[Any]:
    size = math.prod(shape) * dtype.itemsize
    spare = np.empty(size + _CACHE_LINE, np.uint8)
    start = -spare.ctypes.data % _CACHE_LINE
    return spare[start : start + size].view(dtype).reshape(shape)
