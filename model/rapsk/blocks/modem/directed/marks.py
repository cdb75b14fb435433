"""Marks, for the derotator and the synchroniser."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.streams import MARK_FIELDS, TURNED_BY
from rapsk.modem import Modem, air
from rapsk.modem.air import FRAME_SAMPLES, Shorts
from rapsk.modem.receive.derotator import CREEP, DEAD_BAND, JUMP, PATIENCE
from rapsk.modem.receive.frame_search import WINDOW
from rapsk.modem.receive.streams import MARK, MOST, ONE, TIME_BITS, Records
from rapsk.modem.receive.synchronizer import (
    FIRST_STEP,
    MOST_CLOCK,
    MOST_TURNING,
    PER_FREQUENCY,
    Synchronizer,
)

_NEAREST_MARKS = FRAME_SAMPLES - WINDOW
_WILD_SAMPLES = 70 * air.SLOT_SAMPLES  # the loops adapt until 64 slots have failed to lock
_FIRST_MARKS, _AFTER_A_FIRST_MARK = 16, 200


def marks_at_the_tuning_limits() -> Iterator[tuple[str, int, Records]]:
    """For the derotator: so many samples, whose last has this mark."""
    tuned = MARK_FIELDS["frequency"].format.min // 2
    plan = [(_NEAREST_MARKS, 0)]
    for limit in (DEAD_BAND, JUMP):
        plan += [(_NEAREST_MARKS, sign * off) for off in (limit - 1, limit) for sign in (1, -1)]
    for samples, error in [*plan, (PATIENCE - 1, 1), (PATIENCE, 1)]:
        marks = np.zeros(1, MARK)
        marks["sample"], marks["frequency"] = samples - 1, tuned + error
        yield f"a mark {error:+} off after {samples} samples", samples, marks
        if abs(error) >= DEAD_BAND:
            tuned += error if abs(error) >= JUMP else CREEP * int(np.sign(error))


def first_marks(entropy: Entropy) -> Iterator[tuple[int, Records]]:
    """For the derotator, from reset: so many samples, with a mark that is too near to jump to."""
    for index in range(_FIRST_MARKS):
        marks = _random_mark(entropy, JUMP - 1)
        marks["sample"] = index * index
        yield index * index + _AFTER_A_FIRST_MARK, marks


def starts_in_noise(entropy: Entropy) -> Iterator[tuple[Shorts, Shorts, Records]]:
    """For the synchroniser, from reset. With nothing to follow, its loops magnify any fault."""
    edges = [sign * (MOST_TURNING // PER_FREQUENCY + more) for sign in (1, -1) for more in (0, 1)]
    for index in range(2 * _FIRST_MARKS):
        marks = _random_mark(entropy, MARK_FIELDS["frequency"].format.max >> index % 4)
        marks["sample"], marks["retuned"] = index * index, index % 2
        if index < len(edges):
            marks["frequency"] = edges[index]
        rows = entropy.integers(-ONE, ONE, 2, _WILD_SAMPLES) * (2 + index % 7) // 4
        phases = entropy.integers(0, TURNED_BY.format.max, _WILD_SAMPLES)
        yield rows.astype(np.int16), phases.astype(np.int16), marks


def _random_mark(entropy: Entropy, most_frequency: int) -> Records:
    marks = np.zeros(1, MARK)
    bounds = 1 << TIME_BITS - 1, MARK_FIELDS["stretch"].format.max, most_frequency
    for name, most in zip(("fraction", "stretch", "frequency"), bounds, strict=True):
        marks[name] = entropy.integers(-most, most, 1)
    return marks


def wild_start(modem: Modem, entropy: Entropy, sign: int) -> tuple[Shorts, Shorts, Records]:
    """For the synchroniser: a mark at one end of its fields, and noise that drives its loops on.

    Returns samples, their phases and the mark. Noise is drawn until both loops meet bounds.
    """
    marks = np.zeros(1, MARK)
    marks["sample"], marks["retuned"] = FRAME_SAMPLES - _WILD_SAMPLES, 1
    marks["fraction"] = sign << TIME_BITS - 1
    for name in ("stretch", "frequency"):
        marks[name] = sign * MARK_FIELDS[name].format.max
    while True:
        rows = (MOST * (2 * entropy.integers(0, 1, 2, FRAME_SAMPLES) - 1)).astype(np.int16)
        phases = entropy.integers(0, TURNED_BY.format.max, FRAME_SAMPLES).astype(np.int16)
        about = Synchronizer(modem.roll_off)(rows, phases, marks).about
        stepping = about[about["age"] > FIRST_STEP][-_WILD_SAMPLES // air.SLOT_SAMPLES :]
        bounds = {"clock": MOST_CLOCK, "turning": MOST_TURNING}
        if all((stepping[name] == sign * most).sum() > 1 for name, most in bounds.items()):
            return rows, phases, marks
