"""Whole frames whose pilots give the noise estimator chosen results."""

import bisect
import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Ints
from rapsk.modem import Modem, air
from rapsk.modem.air import FRAME_SLOTS
from rapsk.modem.receive.carrier_smoother import WIDEST
from rapsk.modem.receive.noise_estimator import SUDDEN, advice_levels, estimate
from rapsk.modem.receive.streams import MOST, ONE, Slots

Frames = Iterator[tuple[str, Slots]]

# A step of this many modes is sudden, so the adviser's mean lands exactly on it.
_MODES_APART = 3
_SMALL_SUM_BITS = 8


def frames_at_the_advice_levels(modem: Modem) -> Frames:
    """Both sides of where each mode is earned, of where it is held, and of a sudden step."""
    needs, hysteresis = advice_levels(modem)
    lowest, highest = needs[0] - 2 * SUDDEN, needs[-1] + 2 * SUDDEN
    held = [need - short for need in needs[1:] for short in (1, 0)]
    earned = [level + hysteresis for level in held]
    ends = 2 * _MODES_APART
    for down, up in zip([lowest] * ends + held, earned + [highest] * ends, strict=True):
        yield from (_frame_of_quality(quality) for quality in (down, up))
    # The advice changes only if the mean takes the last step at once.
    middle = needs[len(needs) // 2]
    for far, last, sign in ((lowest, middle + hysteresis, 1), (highest, middle - 1, -1)):
        for step in (SUDDEN, SUDDEN + 1):
            yield from (_frame_of_quality(each) for each in (far, last - sign * step, last))


def starts(modem: Modem) -> Iterator[list[tuple[str, Slots]]]:
    """Runs from reset. Steps just short of sudden carry a small fault in the mean to the advice."""
    needs, hysteresis = advice_levels(modem)
    second = needs[:2][-1]
    yield [_frame_of_quality(second)]  # which holds that mode, but does not earn it
    earned = second + hysteresis
    ladder = [_frame_of_quality(each) for each in reversed(range(earned, 0, -SUDDEN))]
    yield ladder
    yield [_without_lock(0), *ladder]


def _frame_of_quality(quality: int) -> tuple[str, Slots]:
    def falling(total: int) -> int:
        return -estimate(_frame(_spread(total), 0)).quality

    total = bisect.bisect_left(range((MOST - ONE) * FRAME_SLOTS), -quality, key=falling)
    return f"a frame of quality {quality}", _frame(_spread(total), 0)


def frames_at_ties() -> Frames:
    """Sums of every small size, where one more shows, and each window's factor at a step of κ."""
    yield _frame_of_quality(1)
    yield "no errors", _frame(0, 0)
    yield "no smoothing", _frame(0, MOST, 0)
    for bits in range(_SMALL_SUM_BITS):
        along, across = (_with_squares(1 << each) for each in (bits, bits + _SMALL_SUM_BITS))
        yield f"errors of {bits} bits", _frame(along, across, WIDEST)
    for size in (ONE // 2, ONE, 2 * ONE):
        yield "large errors", _frame(size, MOST * size // (2 * ONE))
    for first in (1, 2):
        smoothings = np.resize(np.arange(first, WIDEST + 1, 2), FRAME_SLOTS)
        yield from (("a tie in kappa", frame) for frame in _around_a_step_of_kappa(smoothings))
    yield from map(_without_lock, (0, FRAME_SLOTS // 2, FRAME_SLOTS - 1))


def _without_lock(slot: int) -> tuple[str, Slots]:
    frame = _frame(10, 10)
    frame.about["locked"][slot] = 0
    return f"no lock in slot {slot}", frame


def _around_a_step_of_kappa(smoothings: Ints) -> Iterator[Slots]:
    def frame(total: int) -> Slots:
        return _frame(0, _spread(total), smoothings)

    def falling(total: int) -> int:
        return -estimate(frame(total)).kappa

    step = bisect.bisect_left(
        range(MOST * FRAME_SLOTS), falling(ONE * FRAME_SLOTS // 2), key=falling
    )
    return map(frame, (step - 1, step))


def _spread(total: int) -> Ints:
    return (total + np.arange(FRAME_SLOTS)) // FRAME_SLOTS


def _with_squares(total: int) -> Ints:
    errors = np.zeros(FRAME_SLOTS, np.int64)
    for slot in range(FRAME_SLOTS):
        errors[slot] = math.isqrt(total)
        total -= int(errors[slot]) ** 2
    return errors


def _frame(along: ArrayLike, across: ArrayLike, smoothing: ArrayLike = 1) -> Slots:
    """In lock, with these errors in its pilots."""
    frame, pilots = Slots.zeros(FRAME_SLOTS), np.zeros((FRAME_SLOTS, 2), np.int16)
    frame.about["number"], frame.about["locked"] = np.arange(FRAME_SLOTS), 1
    frame.about["age"], frame.about["smoothing"] = 1, smoothing
    pilots[:, 0], pilots[:, 1] = np.add(ONE, along), across
    frame.iq[:, :, 0] = air.turned(pilots, air.PILOT_TURNS)
    return frame
