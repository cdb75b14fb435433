"""Whole frames whose pilots give the noise estimator chosen results."""

import bisect
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Ints
from rapsk.modem import Modem
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.design import BACKHAUL_DESIGN, ReceiverDesign
from rapsk.modem.receive.noise_estimator import SUDDEN, advice_levels, estimate
from rapsk.modem.receive.streams import MOST, ONE, Slots
from rapsk.modem.waveform import turned

Frames = Iterator[tuple[str, Slots]]

# A step of this many modes is sudden, so the adviser's mean lands exactly on it.
_MODES_APART = 3
_SMALL_SUM_BITS = 8


def frames_at_the_advice_levels(modem: Modem) -> Frames:
    """Both sides of where each mode is earned, of where it is held, and of a sudden step."""
    (needs, hysteresis), air = advice_levels(modem), modem.air
    lowest, highest = needs[0] - 2 * SUDDEN, needs[-1] + 2 * SUDDEN
    held = [need - short for need in needs[1:] for short in (1, 0)]
    earned = [level + hysteresis for level in held]
    ends = 2 * _MODES_APART
    for down, up in zip([lowest] * ends + held, earned + [highest] * ends, strict=True):
        yield from (_frame_of_quality(air, quality) for quality in (down, up))
    # The advice changes only if the mean takes the last step at once.
    middle = needs[len(needs) // 2]
    for far, last, sign in ((lowest, middle + hysteresis, 1), (highest, middle - 1, -1)):
        for step in (SUDDEN, SUDDEN + 1):
            yield from (_frame_of_quality(air, each) for each in (far, last - sign * step, last))


def starts(modem: Modem) -> Iterator[list[tuple[str, Slots]]]:
    """Runs from reset. Steps just short of sudden carry a small fault in the mean to the advice."""
    (needs, hysteresis), air = advice_levels(modem), modem.air
    second = needs[:2][-1]
    yield [_frame_of_quality(air, second)]  # which holds that mode, but does not earn it
    earned = second + hysteresis
    ladder = [_frame_of_quality(air, each) for each in reversed(range(earned, 0, -SUDDEN))]
    yield ladder
    yield [_without_lock(air, 0), *ladder]


def _frame_of_quality(air: AirFormat, quality: int) -> tuple[str, Slots]:
    def falling(total: int) -> int:
        return -estimate(_frame(air, _spread(air, total), 0), air).quality

    total = bisect.bisect_left(range((MOST - ONE) * air.frame_slots), -quality, key=falling)
    return f"a frame of quality {quality}", _frame(air, _spread(air, total), 0)


def frames_at_ties(
    air: AirFormat = BACKHAUL_AIR, design: ReceiverDesign = BACKHAUL_DESIGN
) -> Frames:
    """Sums of every small size, where one more shows, and each window's factor at a step of κ."""
    yield _frame_of_quality(air, 1)
    yield "no errors", _frame(air, 0, 0)
    yield "no smoothing", _frame(air, 0, MOST, 0)
    for bits in range(_SMALL_SUM_BITS):
        along, across = (_with_squares(air, 1 << each) for each in (bits, bits + _SMALL_SUM_BITS))
        yield f"errors of {bits} bits", _frame(air, along, across, design.widest_smoothing)
    for size in (ONE // 2, ONE, 2 * ONE):
        yield "large errors", _frame(air, size, MOST * size // (2 * ONE))
    for first in (1, 2):
        smoothings = np.resize(np.arange(first, design.widest_smoothing + 1, 2), air.frame_slots)
        yield from (("a tie in kappa", frame) for frame in _around_a_step_of_kappa(air, smoothings))
    yield from (_without_lock(air, slot) for slot in (0, air.frame_slots // 2, air.frame_slots - 1))


def _without_lock(air: AirFormat, slot: int) -> tuple[str, Slots]:
    frame = _frame(air, 10, 10)
    frame.about["locked"][slot] = 0
    return f"no lock in slot {slot}", frame


def _around_a_step_of_kappa(air: AirFormat, smoothings: Ints) -> Iterator[Slots]:
    def frame(total: int) -> Slots:
        return _frame(air, 0, _spread(air, total), smoothings)

    def falling(total: int) -> int:
        return -estimate(frame(total), air).kappa

    step = bisect.bisect_left(
        range(MOST * air.frame_slots), falling(ONE * air.frame_slots // 2), key=falling
    )
    return map(frame, (step - 1, step))


def _spread(air: AirFormat, total: int) -> Ints:
    return (total + np.arange(air.frame_slots)) // air.frame_slots


def _with_squares(air: AirFormat, total: int) -> Ints:
    errors = np.zeros(air.frame_slots, np.int64)
    for slot in range(air.frame_slots):
        errors[slot] = math.isqrt(total)
        total -= int(errors[slot]) ** 2
    return errors


def _frame(air: AirFormat, along: ArrayLike, across: ArrayLike, smoothing: ArrayLike = 1) -> Slots:
    """In lock, with these errors in its pilots."""
    frame, pilots = Slots.zeros(air.frame_slots, air), np.zeros((air.frame_slots, 2), np.int16)
    frame.about["number"], frame.about["locked"] = np.arange(air.frame_slots), 1
    frame.about["age"], frame.about["smoothing"] = 1, smoothing
    pilots[:, 0], pilots[:, 1] = np.add(ONE, along), across
    frame.iq[:, :, 0] = turned(pilots, air.pilot_turns)
    return frame
