"""The integer operations that the modem's compiled loops share. Angles are in 2^-16 turns.

`rounded`, `limited` and `wrapped` are the three ways in which a value loses bits, here and in
`rapsk_hdl.modem.integers`. `narrowed`, `widened` and `limited32` only choose the CPU's word.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rapsk.base.fixed import Format
from rapsk.errors import RapskError
from rapsk.kernels.jit import inlined, kernel
from rapsk.kernels.vector import LANES, splat, store, weigh_pairs
from rapsk.modem.waveform import Shorts, sample_rows, shorts
from rapsk.moves import moved_names

__getattr__ = moved_names(__name__)

ANGLE_BITS = 16
LOG_FRACTION = 12
PHASE_BITS = 12
PHASOR = Format(signed=True, width=16, fraction=14)

_PHASOR_FRACTION = PHASOR.fraction
_PHASES = 1 << PHASE_BITS
COSINE = PHASOR.quantize(np.cos(math.tau * np.arange(_PHASES) / _PHASES)).astype(np.int16)
ARCTANGENTS = np.rint(np.arctan(2.0 ** -np.arange(14)) / math.tau * 2**ANGLE_BITS).astype(np.int64)
CORDIC_GUARD_BITS = 4
_LOG_ONE = 1 << LOG_FRACTION
BULGE = 11  # in 32nds: how far log2(1 + x) rises above x, and 2^x − 1 falls below, over x·(1 − x)
_FILTER_TILE = 2 * LANES
_PHASORS = np.roll(COSINE, _PHASES // 4).astype(np.int32) << 16 | COSINE.view(np.uint16)


@inlined
def narrowed(value: int) -> int:
    """A value that fits 32 bits. Told so, the compiler works on twice as many at once."""
    return np.int32(np.int64(value))  # type: ignore[return-value]


@inlined
def widened(value: int) -> int:
    """An array's element, as 64 bits with a sign."""
    return np.int64(value)  # type: ignore[return-value]


@inlined
def rounded(value: int, shift: int) -> int:
    """value / 2^shift, with halves upwards."""
    return (value + (1 << shift >> 1)) >> shift


@inlined
def limited(value: int, most: int) -> int:
    """Saturated at ±`most`."""
    return min(max(value, -most), most)


@inlined
def limited32(value: int, most: int) -> int:
    """`limited`, in 32 bits."""
    return min(max(narrowed(value), narrowed(-most)), narrowed(most))


@inlined
def wrapped(value: int, bits: int) -> int:
    """As a two's complement number of `bits` bits."""
    return ((value + (1 << (bits - 1))) & ((1 << bits) - 1)) - (1 << (bits - 1))


@inlined
def top_bit(value: int) -> int:
    """floor(log2(value)), and 0 for 0."""
    place = 0
    while value >> place > 1:
        place += 1
    return place


@inlined
def log2(value: int) -> int:
    """With `LOG_FRACTION` bits after the point, within 0.009. It takes 0 as 1."""
    whole = top_bit(value)
    part = (max(value, 1) << LOG_FRACTION >> whole) - _LOG_ONE
    return (whole << LOG_FRACTION) + part + _bulge(part)


@inlined
def exp2_mantissa(exponent: int) -> int:
    """2 to the fraction of `exponent`, within 0.4 %. Both have `LOG_FRACTION` bits there."""
    part = exponent & (_LOG_ONE - 1)
    return _LOG_ONE + part - _bulge(part)


@inlined
def _bulge(part: int) -> int:
    return part * (_LOG_ONE - part) * BULGE >> (LOG_FRACTION + 5)


@inlined
def angle_of(i: int, q: int) -> int:
    """By CORDIC, from −1/2 turn to just under 1/2."""
    x, y, angle = i << CORDIC_GUARD_BITS, q << CORDIC_GUARD_BITS, 0
    if x < 0:
        x, y, angle = -x, -y, 1 << (ANGLE_BITS - 1)
    for stage in range(len(ARCTANGENTS)):
        sign = -1 if y < 0 else 1
        x, y = x + sign * (y >> stage), y - sign * (x >> stage)
        angle += sign * ARCTANGENTS[stage]
    return wrapped(angle, ANGLE_BITS)


@inlined
def rotated(i: int, q: int, phase: int) -> tuple[int, int]:
    """(i + j·q)·e^(j·2π·phase/2^PHASE_BITS), rounded."""
    cosine = widened(COSINE[np.uint64(phase & (_PHASES - 1))])
    sine = widened(COSINE[np.uint64((phase - _PHASES // 4) & (_PHASES - 1))])
    return (
        rounded(i * cosine - q * sine, _PHASOR_FRACTION),
        rounded(i * sine + q * cosine, _PHASOR_FRACTION),
    )


@inlined
def packed_phasor(phase: int) -> int:
    """The cosine in the low half of 32 bits, and the sine in the high."""
    return _PHASORS[np.uint64(phase & (_PHASES - 1))]


@inlined
def real_part(i: int, q: int, phasor: int) -> int:
    """The first result of `rotated`, from a packed phasor, in 32 bits. (q, −i) gives the second."""
    cosine, sine = narrowed(phasor << 16) >> 16, narrowed(phasor) >> 16
    return narrowed(i * cosine - q * sine + (1 << _PHASOR_FRACTION - 1)) >> _PHASOR_FRACTION


@inlined
def rotate_run(i: Shorts, q: Shorts, phases: Shorts, most: int, room: NDArray[np.int32]) -> None:
    """`rotated` in place and within ±`most`, in loops that vectorise. It works in `room`."""
    for place in range(len(i)):
        room[place] = packed_phasor(phases[place])
    for place in range(len(i)):
        x, y = narrowed(i[place]), narrowed(q[place])
        i[place] = limited32(real_part(x, y, room[place]), most)
        q[place] = limited32(real_part(y, -x, room[place]), most)


@inlined
def against_pilot(i: int, q: int, turns: int) -> tuple[int, int]:
    """(i + j·q) over a pilot of `turns` quarter turns."""
    along, across = (q, -i) if turns & 1 else (i, q)
    return (-along, -across) if turns & 2 else (along, across)


@kernel
def _filter_row(values: Shorts, taps: Shorts, shift: int, most: int, result: Shorts) -> None:
    """result[n] is the sum of taps[k]·values[n + k], rounded by `shift` and limited to ±`most`.

    `values` must be readable to the end of the last tile, and for as many more as there are taps.
    """
    sums, shift = np.empty((2, LANES), np.int32), shift & 31
    for start in range(0, len(result), _FILTER_TILE):
        for odd in range(2):
            total = splat(sums, 1 << shift >> 1)
            for tap in range(0, len(taps), 2):
                total = total + weigh_pairs(values, start + odd + tap, taps[tap], taps[tap + 1])
            store(sums, odd * LANES, total >> splat(sums, shift))
        tile = result[start : start + _FILTER_TILE]
        for lane in range(len(tile) // 2):
            tile[2 * lane] = limited32(sums[0, lane], most)
            tile[2 * lane + 1] = limited32(sums[1, lane], most)
        if len(tile) & 1:
            tile[-1] = limited32(sums[0, len(tile) // 2], most)


class Filter:
    """An FIR filter on I and Q, (2, n), that remembers its last input."""

    def __init__(self, taps: NDArray[np.integer], shift: int, most: int) -> None:
        taps = shorts(taps, "a filter's taps")
        if taps.ndim != 1 or not len(taps):
            raise RapskError(f"a filter's taps are one row of 1 or more, not shape {taps.shape}")
        taps = np.pad(taps, (0, -len(taps) % 2))
        self._taps, self._shift, self._most = taps[::-1].astype(np.int16), shift, most
        self._history = np.zeros((2, len(taps) - 1), np.int16)

    def __call__(self, iq: Shorts) -> Shorts:
        iq = sample_rows(iq)
        count, kept = iq.shape[1], self._history.shape[1]
        whole = -(-count // _FILTER_TILE) * _FILTER_TILE
        joined, result = np.empty((2, kept + whole + 1), np.int16), np.empty((2, count), np.int16)
        joined[:, :kept], joined[:, kept : kept + count] = self._history, iq
        for values, row in zip(joined, result, strict=True):
            _filter_row(values, self._taps, self._shift, self._most, row)
        self._history = joined[:, count : count + kept].copy()
        return result
