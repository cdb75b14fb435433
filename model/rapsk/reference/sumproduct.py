"""Layered sum-product decoding in floating point.

Beliefs are likelihood ratios P(0)/P(1) and messages are differences P(0) − P(1), so an iteration
takes products and quotients alone, which the compiler turns into vector instructions.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base._arguments import numbers, require_type
from rapsk.base.arrays import Floats, Ints
from rapsk.base.checks import real_llrs
from rapsk.base.compiling import cached_jit
from rapsk.errors import RapskError, require_integer
from rapsk.ldpc.codes import Code
from rapsk.ldpc.minsum import Decoded
from rapsk.ldpc.schedule import layers
from rapsk.ldpc.structure import AddressTable

ITERATION_LIMIT = 50
# As LLRs. A message can overturn any input, and a bit's 24 messages cannot overflow a double.
_INPUT_LIMIT, _MESSAGE_LIMIT = 24.0, 27.0
_MOST_MESSAGES = 24
_SUREST = math.tanh(_MESSAGE_LIMIT / 2)


def decode_rows(code: Code, llrs: ArrayLike, iteration_limit: int = ITERATION_LIMIT) -> Decoded:
    """Decode real LLRs (..., n) in row order, positive for 0. Stops at the first codeword."""
    limit = require_integer("iteration_limit", iteration_limit, 1, 10_000)
    require_type("code", code, AddressTable)
    real = real_llrs(numbers("LLRs", llrs))
    if real.shape[-1:] != (code.n,):
        raise RapskError(f"code {code.rate} takes {code.n} LLRs a frame, not shape {real.shape}")
    if np.isnan(real).any():
        raise RapskError(f"LLR {np.argwhere(np.isnan(real))[0].tolist()} is NaN")
    ratios = np.exp(np.clip(real, -_INPUT_LIMIT, _INPUT_LIMIT), order="C")
    iterations, converged = np.empty(real.shape[:-1], np.int64), np.empty(real.shape[:-1], bool)
    for frame in np.ndindex(iterations.shape):
        iterations[frame], converged[frame] = _decode(
            ratios[frame], *_graph(code), code.lifting, limit
        )
    return Decoded((ratios < 1).astype(np.uint8), iterations, converged)


@functools.cache
def _graph(code: Code) -> tuple[Ints, Ints]:
    """Each edge's first bit, rotation and whether lane 0 lacks it; where each layer starts."""
    if max(map(len, code.addresses)) > _MOST_MESSAGES:
        raise RapskError(f"code {code.rate}: a bit may meet {_MOST_MESSAGES} checks at most")
    schedule = layers(code, code.lifting)
    edges = [(e.word * code.lifting, e.rotation, e.open_lane) for layer in schedule for e in layer]
    return np.array(edges, np.int64), np.cumsum([0, *map(len, schedule)], dtype=np.int64)


@cached_jit(error_model="numpy")
def _decode(
    ratios: Floats, edges: Ints, starts: Ints, lifting: int, limit: int
) -> tuple[int, bool]:
    messages = np.zeros((len(edges), lifting))
    beliefs, earlier = np.empty_like(messages), np.empty_like(messages)
    for iteration in range(limit):
        for layer in range(len(starts) - 1):
            first, last = starts[layer], starts[layer + 1]
            _update_layer(ratios, edges[first:last], messages[first:last], beliefs, earlier)
        if _is_codeword(ratios, edges, starts, lifting):
            return iteration + 1, True
    return limit, False


@cached_jit(error_model="numpy")
def _update_layer(
    ratios: Floats, edges: Ints, messages: Floats, beliefs: Floats, earlier: Floats
) -> None:
    """A message is the product of the beliefs before its edge and of those after it."""
    lifting = messages.shape[1]
    lanes, product = np.empty(lifting), np.ones(lifting)
    for edge in range(len(edges)):
        _read(ratios, edges[edge], lanes)
        message, belief, before = messages[edge], beliefs[edge], earlier[edge]
        for lane in range(lifting):
            zero, one = lanes[lane] * (1 - message[lane]), 1 + message[lane]
            belief[lane] = (zero - one) / (zero + one)
        if edges[edge, 2]:
            belief[0] = 1
        for lane in range(lifting):
            before[lane] = product[lane]
            product[lane] *= belief[lane]
    product = np.full(lifting, _SUREST)
    for edge in range(len(edges) - 1, -1, -1):
        message, belief, before = messages[edge], beliefs[edge], earlier[edge]
        for lane in range(lifting):
            old, new = message[lane], before[lane] * product[lane]
            # Applying the change, not the result, lets several edges of a layer meet one bit.
            lanes[lane] = (1 + new) * (1 - old) / ((1 - new) * (1 + old))
            message[lane] = new
            product[lane] *= belief[lane]
        if edges[edge, 2]:
            lanes[0] = 1
        _scale(ratios, edges[edge], lanes)


@cached_jit()
def _is_codeword(ratios: Floats, edges: Ints, starts: Ints, lifting: int) -> bool:
    lanes = np.empty(lifting)
    for layer in range(len(starts) - 1):
        parity = np.zeros(lifting, np.bool_)
        for edge in range(starts[layer], starts[layer + 1]):
            _read(ratios, edges[edge], lanes)
            if edges[edge, 2]:
                lanes[0] = 1
            for lane in range(lifting):
                parity[lane] ^= lanes[lane] < 1
        if parity.any():
            return False
    return True


@cached_jit()
def _read(ratios: Floats, edge: Ints, lanes: Floats) -> None:
    for bits, checks in _runs(ratios, edge, lanes):
        for index in range(len(bits)):
            checks[index] = bits[index]


@cached_jit()
def _scale(ratios: Floats, edge: Ints, lanes: Floats) -> None:
    for bits, checks in _runs(ratios, edge, lanes):
        for index in range(len(bits)):
            bits[index] *= checks[index]


@cached_jit(inline="always")
def _runs(ratios: Floats, edge: Ints, lanes: Floats) -> tuple[tuple[Floats, Floats], ...]:
    """A rotation as two straight runs of bits, each with the check lanes that it meets."""
    start, rotation, lifting = edge[0], edge[1], len(lanes)
    return (
        (ratios[start + rotation : start + lifting], lanes[: lifting - rotation]),
        (ratios[start : start + rotation], lanes[lifting - rotation :]),
    )
