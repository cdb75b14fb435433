"""Samples between the samples, from a polyphase table."""

import functools

import numpy as np
from numpy.typing import NDArray

from rapsk.base.fixed import Format
from rapsk.kernels.jit import inlined
from rapsk.kernels.vector import dot_product
from rapsk.modem.integers import limited32, narrowed
from rapsk.modem.receive.streams import MOST
from rapsk.modem.waveform import Shorts

TAPS = 8
CENTRE = TAPS // 2 - 1  # the tap that a time's whole part points at
BRANCH_BITS = 9
TIME_FRACTION = 32
TAP = Format(signed=True, width=16, fraction=14)
_TAP_FRACTION = TAP.fraction
_weigh = dot_product(TAPS)


@functools.cache
def branches(roll_off: float) -> Shorts:
    """The taps with the least square error over the signal's band, for the middle of each step."""
    band, taps = (1 + roll_off) / 2, np.arange(TAPS)
    times = CENTRE + (np.arange(1 << BRANCH_BITS) + 0.5) / (1 << BRANCH_BITS)
    among, towards = np.sinc(band * (taps[:, None] - taps)), np.sinc(band * (taps[:, None] - times))
    return np.ascontiguousarray(TAP.quantize(np.linalg.solve(among, towards).T), np.int16)


@inlined
def interpolate(
    samples: Shorts, table: Shorts, time: int, step: int, room: NDArray[np.int32], result: Shorts
) -> None:
    """One part of the signal `CENTRE` samples after `time`, and then every `step`.

    Times have `TIME_FRACTION` bits after the point. `room` is to work in.
    """
    for place in range(len(result)):
        branch = time >> (TIME_FRACTION - BRANCH_BITS) & ((1 << BRANCH_BITS) - 1)
        room[place] = _weigh(table, branch * TAPS, samples, time >> TIME_FRACTION)
        time += step
    for place in range(len(result)):
        result[place] = limited32(
            narrowed(room[place] + (1 << _TAP_FRACTION - 1)) >> _TAP_FRACTION, MOST
        )
