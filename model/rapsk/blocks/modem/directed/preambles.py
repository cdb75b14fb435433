"""Preambles for the frame search. Its powers show only in marks, so each test takes a frame."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.stimulus import Path
from rapsk.modem import Modem, air
from rapsk.modem.air import FRAME_SAMPLES, Shorts
from rapsk.modem.receive.frame_search import (
    DIAGONAL,
    HOLD,
    MARK_DELAY,
    ON_AXIS,
    PLACES,
    SEGMENTS,
    THRESHOLD,
    WINDOW,
    preamble_powers,
)
from rapsk.modem.receive.streams import MOST
from rapsk.modem.transmit.transmitter import Transmitter

# Where samples (2, n) begin, and those.
Burst = tuple[int, Ints]

_PREAMBLE_SAMPLES = 3 * air.SLOT_SAMPLES  # with the pulse's delay
_PEAK = MARK_DELAY - HOLD  # from a burst's first sample
_BURST_SAMPLES = _PEAK + 2 * HOLD
_SCALE = 600
_PHASES = [(0, 0), *((sign * ON_AXIS, 0) for sign in (1, -1))]
_PHASES += [(0, sign * ON_AXIS) for sign in (1, -1)]
_PHASES += [(i * DIAGONAL, q * DIAGONAL) for i in (1, -1) for q in (1, -1)]
_CONJUGATE = np.array([[1], [-1]], np.int64)
_LARGEST_SUM = ON_AXIS * PLACES.shape[1]
# A peak of the second power just fails to take over from one of the first.
_REMEMBERED, _IGNORED = 4800, 3600
_CANDIDATES = 50_000
_CHANGES_AT_ONCE = 1000


def preambles_at_the_windows_edges(modem: Modem, entropy: Entropy) -> Iterator[tuple[str, Shorts]]:
    """Samples that begin with a preamble and last until the next, in noise."""
    preamble = Transmitter(modem).idle()[:_PREAMBLE_SAMPLES]
    path = Path(entropy, modem.roll_off, snr_db=10, clock_ppm=0)
    plan = [
        (f"the next preamble {late:+} samples off", late, 0)
        for late in (WINDOW, WINDOW + 1, -WINDOW, -WINDOW - 1, 0)
    ]
    plan += [("a weak false preamble", 0, 24), ("a strong false preamble", 0, 100)]
    plan += [("the true preambles again", 0, 0)] * 2
    for name, late, false_percent in plan:
        sent = np.zeros((FRAME_SAMPLES + late, 2), np.int16)
        sent[:_PREAMBLE_SAMPLES] = preamble
        sent[FRAME_SAMPLES // 2 :][:_PREAMBLE_SAMPLES] = preamble.astype(int) * false_percent // 100
        path.carrier_offset = int(entropy.integers(-30, 30, 1)[0]) / 1000
        yield name, np.clip(path(sent), -MOST, MOST)


def faint_and_clipped_preambles(modem: Modem, entropy: Entropy) -> Ints:
    """At a few steps of amplitude the prefilter's rounding and the limiter's ties set phases."""
    preamble, bursts = Transmitter(modem).idle()[:_PREAMBLE_SAMPLES], []
    for frame, amplitude in enumerate((3, 3, 5, 8, 12, 3 * MOST)):
        level, turn = amplitude / (1 << air.PORT.fraction), 0.003 * frame
        path = Path(entropy, modem.roll_off, 12, turn, clock_ppm=0, level=level)
        bursts.append((frame * FRAME_SAMPLES, np.clip(path(preamble), -MOST, MOST).astype(int)))
    return _laid_out(bursts)


def peaks_at_ties(entropy: Entropy) -> Iterator[tuple[str, Ints]]:
    """Runs from reset."""
    for powers in ([0, 1, 1, 0], [1, 1]):
        bursts = [_of_power(entropy, THRESHOLD + beyond) for beyond in powers]
        yield "at the threshold", _laid_out(zip(itertools.count(0, FRAME_SAMPLES), bursts))
    strong, late = _of_power(entropy, _REMEMBERED), 2 * _BURST_SAMPLES
    weak = _of_power(entropy, _IGNORED + 1)
    yield (
        "a weaker peak takes over",
        _laid_out([(0, strong), (late, weak), (late + FRAME_SAMPLES, weak)]),
    )

    # If any square in any of these is too large, that peak takes over and the mark is lost.
    ignored = [_burst(sums) for sums in _every_sum(entropy, _IGNORED)]
    between = zip(itertools.count(_BURST_SAMPLES, _BURST_SAMPLES), ignored)
    rows = _laid_out([(0, strong), *between, (FRAME_SAMPLES, strong)])
    yield "every sum of every segment", rows
    yield "every sum of every segment, mirrored", rows * _CONJUGATE

    clean = _burst([(_LARGEST_SUM, 0)] * SEGMENTS)
    both_images = clean + clean[::-1]
    two = clean + np.roll(clean, HOLD, axis=1)[::-1] * _CONJUGATE
    for name, start, cost, peak in (
        ("a peak two samples wide", clean, _flat_top, 0),
        ("a peak that leans by one", clean, _leaning, 0),
        ("both images alike", both_images, _images_alike, 0),
        ("an equal peak as the first is taken", two, _twins, 0),
        ("a peak on another's falling side", two, _convex, HOLD + 1),
    ):
        place = FRAME_SAMPLES - peak
        yield name, _laid_out([(0, clean), (place, _climbed(start, cost))])


def _laid_out(bursts: Iterable[Burst]) -> Ints:
    placed = list(bursts)
    end = max(place + burst.shape[1] for place, burst in placed)
    rows = np.zeros((2, end + _BURST_SAMPLES), np.int64)
    for place, burst in placed:
        rows[:, place : place + burst.shape[1]] += burst
    return rows


@functools.cache
def _ways() -> dict[tuple[int, int], list[tuple[int, int]]]:
    """For each sum that a segment can have, phases that add up to it."""
    ways: dict[tuple[int, int], list[tuple[int, int]]] = {(0, 0): []}
    for _ in range(PLACES.shape[1]):
        ways = {
            (i + phase[0], q + phase[1]): [*way, phase]
            for (i, q), way in ways.items()
            for phase in _PHASES
        }
    return ways


def _burst(sums: Iterable[Iterable[int]]) -> Ints:
    """With silence between its symbols, which the prefilter then passes as they are."""
    phases = np.array([phase for i, q in sums for phase in _ways()[i, q]], np.int16)
    rows = np.zeros((2, _BURST_SAMPLES), np.int64)
    rows[:, PLACES.ravel()] = _SCALE * air.turned(phases, air.PREAMBLE_TURNS).T
    return rows


def _sums_of_power(entropy: Entropy, power: int, tries: int) -> Ints:
    """(some, SEGMENTS, 2). One segment makes up what the others lack."""
    sums = np.array(list(_ways()))
    powers = (sums * sums).sum(axis=1)
    by_power = {each: index for index, each in enumerate(powers.tolist())}
    drawn = entropy.integers(0, len(sums) - 1, tries, SEGMENTS - 1)
    rest = [by_power.get(each, -1) for each in (power - powers[drawn].sum(axis=1)).tolist()]
    chosen = np.column_stack([drawn, rest])[np.array(rest) >= 0]
    turns = np.arange(len(chosen))[:, None] + np.arange(SEGMENTS)
    found: Ints = sums[np.take_along_axis(chosen, turns % SEGMENTS, axis=1)]
    return found


def _of_power(entropy: Entropy, power: int) -> Ints:
    return _burst(_sums_of_power(entropy, power, _CANDIDATES // 10)[0].tolist())


def _every_sum(entropy: Entropy, power: int) -> Iterator[list[list[int]]]:
    """Few peaks of this power that give both parts of each segment's sum every value."""
    candidates = _sums_of_power(entropy, power, 4 * _CANDIDATES)
    values = 2 * _LARGEST_SUM + 1
    entries = candidates.reshape(-1, 2 * SEGMENTS) + _LARGEST_SUM + values * np.arange(2 * SEGMENTS)
    # Large sums fit beside few others, so they count for more.
    worth = np.tile(100 + (np.arange(values) - _LARGEST_SUM) ** 2, 2 * SEGMENTS)
    for _ in range(FRAME_SAMPLES // _BURST_SAMPLES - 2):
        best = worth[entries].sum(axis=1).argmax()
        if not worth[entries[best]].any():
            return
        worth[entries[best]] = 0
        yield candidates[best].tolist()


class _Powers(NamedTuple):
    """Around where a burst's preamble peaks. `onwards` begins there, and `mirrored` is there."""

    before: int
    onwards: list[int]
    mirrored: int


def _climbed(start: Ints, cost: Callable[[_Powers], int]) -> Ints:
    """`start` with one sample changed at a time, until its powers cost nothing."""

    def cost_of(rows: Shorts) -> int:
        sent, mirrored = preamble_powers(rows)[:, _PEAK - 1 :].tolist()
        return cost(_Powers(sent[0], sent[1:], mirrored[1]))

    # A climb can stick, so it takes no seed but one that is known to arrive.
    rows, entropy = start.astype(np.int16), Entropy(0, "climb")
    least = cost_of(rows)
    while least:
        places = entropy.integers(0, _PEAK + HOLD, _CHANGES_AT_ONCE)
        values = entropy.integers(-MOST // 3, MOST // 3, _CHANGES_AT_ONCE, 2)
        for place, value in zip(places, values, strict=True):
            tried = rows.copy()
            tried[:, place] = value
            if least and (found := cost_of(tried)) <= least:
                rows, least = tried, found
    return rows.astype(np.int64)


def _shortfall(*pairs: tuple[int, int]) -> int:
    """By how much the first of each pair is under its second."""
    return sum(max(least - value, 0) for value, least in pairs)


def _flat_top(powers: _Powers) -> int:
    peak, after = powers.onwards[:2]
    return abs(peak - after) + _shortfall((peak, _IGNORED))


def _leaning(powers: _Powers) -> int:
    peak, after = powers.onwards[:2]
    return abs(after + 1 - powers.before) + _shortfall((peak, max(_IGNORED, powers.before + 1)))


def _images_alike(powers: _Powers) -> int:
    peak = powers.onwards[0]
    return abs(peak - powers.mirrored) + _shortfall((peak, THRESHOLD + 1))


def _twins(powers: _Powers) -> int:
    peak = powers.onwards[0]
    return abs(peak - powers.onwards[HOLD]) + _shortfall((peak, THRESHOLD + 1))


def _convex(powers: _Powers) -> int:
    """One peak is taken, and the very next sample is another, with no parabola to fit."""
    onwards = powers.onwards
    before, peak, after = onwards[HOLD : HOLD + 3]
    return _shortfall(
        (onwards[0], max(onwards[1 : HOLD + 1])),
        (peak, max(THRESHOLD + 1, *onwards[HOLD + 2 :])),
        (before + after, 2 * peak + 1),
    )
