"""Preambles for the frame search. Its powers show only in marks, so each test takes a frame."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.modem.stimulus import Path
from rapsk.modem import Modem
from rapsk.modem.air_format import BACKHAUL_AIR, PREAMBLE_SEGMENTS, AirFormat
from rapsk.modem.receive.frame_search import (
    DIAGONAL,
    HOLD,
    ON_AXIS,
    preamble_powers,
    search_plan,
)
from rapsk.modem.receive.streams import MOST
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.modem.waveform import PORT, Shorts, turned

# Where samples (2, n) begin, and those.
Burst = tuple[int, Ints]

_SCALE = 600
_PHASES = [(0, 0), *((sign * ON_AXIS, 0) for sign in (1, -1))]
_PHASES += [(0, sign * ON_AXIS) for sign in (1, -1)]
_PHASES += [(i * DIAGONAL, q * DIAGONAL) for i in (1, -1) for q in (1, -1)]
_CONJUGATE = np.array([[1], [-1]], np.int64)
_CANDIDATES = 50_000
_CHANGES_AT_ONCE = 1000
_LONGEST_CLIMB = 100  # rounds of those


class _Bursts:
    """Sizes of a burst that holds one preamble, and the powers at which its peak is tried."""

    def __init__(self, air: AirFormat) -> None:
        self.air, self.plan = air, search_plan(air)
        self.peak = self.plan.mark_delay - HOLD  # from its first sample
        self.samples = self.peak + 2 * HOLD
        self.segment = self.plan.places.shape[1]
        self.largest_sum = ON_AXIS * self.segment
        # A peak of the second power just fails to take over from one of the first.
        self.remembered, self.ignored = 48 * self.segment**2, 36 * self.segment**2


def _shaped_preamble(modem: Modem) -> Shorts:
    """With one more slot, for the pulse's delay."""
    return Transmitter(modem).idle()[: (modem.air.preamble_slots.stop + 1) * modem.air.slot_samples]


def preambles_at_the_windows_edges(modem: Modem, entropy: Entropy) -> Iterator[tuple[str, Shorts]]:
    """Samples that begin with a preamble and last until the next, in noise."""
    preamble, window = _shaped_preamble(modem), search_plan(modem.air).window
    path = Path(entropy, modem.roll_off, snr_db=10, clock_ppm=0)
    plan = [
        (f"the next preamble {late:+} samples off", late, 0)
        for late in (window, window + 1, -window, -window - 1, 0)
    ]
    plan += [("a weak false preamble", 0, 24), ("a strong false preamble", 0, 100)]
    plan += [("the true preambles again", 0, 0)] * 2
    for name, late, false_percent in plan:
        sent = np.zeros((modem.air.frame_samples + late, 2), np.int16)
        sent[: len(preamble)], false = preamble, preamble.astype(int) * false_percent // 100
        sent[modem.air.frame_samples // 2 :][: len(preamble)] = false
        path.carrier_offset = int(entropy.integers(-30, 30, 1)[0]) / 1000
        yield name, np.clip(path(sent), -MOST, MOST)


def faint_and_clipped_preambles(modem: Modem, entropy: Entropy) -> Ints:
    """At a few steps of amplitude the prefilter's rounding and the limiter's ties set phases."""
    preamble, bursts = _shaped_preamble(modem), []
    for frame, amplitude in enumerate((3, 3, 5, 8, 12, 3 * MOST)):
        level, turn = amplitude / (1 << PORT.fraction), 0.003 * frame
        path = Path(entropy, modem.roll_off, 12, turn, clock_ppm=0, level=level)
        bursts.append(
            (frame * modem.air.frame_samples, np.clip(path(preamble), -MOST, MOST).astype(int))
        )
    return _laid_out(_Bursts(modem.air), bursts)


def peaks_at_ties(entropy: Entropy, air: AirFormat = BACKHAUL_AIR) -> Iterator[tuple[str, Ints]]:
    """Runs from reset."""
    sizes = _Bursts(air)
    for powers in ([0, 1, 1, 0], [1, 1]):
        bursts = [_of_power(sizes, entropy, sizes.plan.threshold + beyond) for beyond in powers]
        yield (
            "at the threshold",
            _laid_out(sizes, zip(itertools.count(0, air.frame_samples), bursts)),
        )
    strong, late = _of_power(sizes, entropy, sizes.remembered), 2 * sizes.samples
    weak = _of_power(sizes, entropy, sizes.ignored + 1)
    yield (
        "a weaker peak takes over",
        _laid_out(sizes, [(0, strong), (late, weak), (late + air.frame_samples, weak)]),
    )

    # If any square in any of these is too large, that peak takes over and the mark is lost.
    ignored = [_burst(sizes, sums) for sums in _every_sum(sizes, entropy, sizes.ignored)]
    between = zip(itertools.count(sizes.samples, sizes.samples), ignored)
    rows = _laid_out(sizes, [(0, strong), *between, (air.frame_samples, strong)])
    yield "every sum of every segment", rows
    yield "every sum of every segment, mirrored", rows * _CONJUGATE

    clean = _burst(sizes, [(sizes.largest_sum, 0)] * PREAMBLE_SEGMENTS)
    both_images = clean + clean[::-1]
    two = clean + np.roll(clean, HOLD, axis=1)[::-1] * _CONJUGATE
    for name, start, cost, peak in (
        ("a peak two samples wide", clean, _flat_top, 0),
        ("a peak that leans by one", clean, _leaning, 0),
        ("both images alike", both_images, _images_alike, 0),
        ("an equal peak as the first is taken", two, _twins, 0),
        ("a peak on another's falling side", two, _convex, HOLD + 1),
    ):
        place = air.frame_samples - peak
        yield name, _laid_out(sizes, [(0, clean), (place, _climbed(sizes, start, cost))])


def _laid_out(sizes: _Bursts, bursts: Iterable[Burst]) -> Ints:
    placed = list(bursts)
    end = max(place + burst.shape[1] for place, burst in placed)
    rows = np.zeros((2, end + sizes.samples), np.int64)
    for place, burst in placed:
        rows[:, place : place + burst.shape[1]] += burst
    return rows


@functools.cache
def _ways(symbols: int) -> dict[tuple[int, int], list[tuple[int, int]]]:
    """For each sum that a segment can have, phases that add up to it."""
    ways: dict[tuple[int, int], list[tuple[int, int]]] = {(0, 0): []}
    for _ in range(symbols):
        ways = {
            (i + phase[0], q + phase[1]): [*way, phase]
            for (i, q), way in ways.items()
            for phase in _PHASES
        }
    return ways


def _burst(sizes: _Bursts, sums: Iterable[Iterable[int]]) -> Ints:
    """With silence between its symbols, which the prefilter then passes as they are."""
    phases = np.array([phase for i, q in sums for phase in _ways(sizes.segment)[i, q]], np.int16)
    rows = np.zeros((2, sizes.samples), np.int64)
    rows[:, sizes.plan.places.ravel()] = _SCALE * turned(phases, sizes.air.preamble_turns).T
    return rows


def _sums_of_power(sizes: _Bursts, entropy: Entropy, power: int, tries: int) -> Ints:
    """(some, PREAMBLE_SEGMENTS, 2). One segment makes up what the others lack."""
    sums = np.array(list(_ways(sizes.segment)))
    powers = (sums * sums).sum(axis=1)
    by_power = {each: index for index, each in enumerate(powers.tolist())}
    drawn = entropy.integers(0, len(sums) - 1, tries, PREAMBLE_SEGMENTS - 1)
    rest = [by_power.get(each, -1) for each in (power - powers[drawn].sum(axis=1)).tolist()]
    chosen = np.column_stack([drawn, rest])[np.array(rest) >= 0]
    turns = np.arange(len(chosen))[:, None] + np.arange(PREAMBLE_SEGMENTS)
    found: Ints = sums[np.take_along_axis(chosen, turns % PREAMBLE_SEGMENTS, axis=1)]
    return found


def _of_power(sizes: _Bursts, entropy: Entropy, power: int) -> Ints:
    return _burst(sizes, _sums_of_power(sizes, entropy, power, _CANDIDATES // 10)[0].tolist())


def _every_sum(sizes: _Bursts, entropy: Entropy, power: int) -> Iterator[list[list[int]]]:
    """Few peaks of this power that give both parts of each segment's sum every value."""
    candidates = _sums_of_power(sizes, entropy, power, 4 * _CANDIDATES)
    values = 2 * sizes.largest_sum + 1
    entries = (
        candidates.reshape(-1, 2 * PREAMBLE_SEGMENTS)
        + sizes.largest_sum
        + values * np.arange(2 * PREAMBLE_SEGMENTS)
    )
    # Large sums fit beside few others, so they count for more.
    worth = np.tile(100 + (np.arange(values) - sizes.largest_sum) ** 2, 2 * PREAMBLE_SEGMENTS)
    for _ in range(sizes.air.frame_samples // sizes.samples - 2):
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


def _climbed(sizes: _Bursts, start: Ints, cost: Callable[[_Bursts, _Powers], int]) -> Ints:
    """`start` with one sample changed at a time, until its powers cost nothing."""

    def cost_of(rows: Shorts) -> int:
        sent, mirrored = preamble_powers(rows, sizes.air)[:, sizes.peak - 1 :].tolist()
        return cost(sizes, _Powers(sent[0], sent[1:], mirrored[1]))

    # A climb can stick, so it takes no seed but one that arrives for `backhaul`.
    rows, entropy = start.astype(np.int16), Entropy(0, "climb")
    least = cost_of(rows)
    for _ in range(_LONGEST_CLIMB):
        if not least:
            break
        places = entropy.integers(0, sizes.peak + HOLD, _CHANGES_AT_ONCE)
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


def _flat_top(sizes: _Bursts, powers: _Powers) -> int:
    peak, after = powers.onwards[:2]
    return abs(peak - after) + _shortfall((peak, sizes.ignored))


def _leaning(sizes: _Bursts, powers: _Powers) -> int:
    peak, after = powers.onwards[:2]
    return abs(after + 1 - powers.before) + _shortfall(
        (peak, max(sizes.ignored, powers.before + 1))
    )


def _images_alike(sizes: _Bursts, powers: _Powers) -> int:
    peak = powers.onwards[0]
    return abs(peak - powers.mirrored) + _shortfall((peak, sizes.plan.threshold + 1))


def _twins(sizes: _Bursts, powers: _Powers) -> int:
    peak = powers.onwards[0]
    return abs(peak - powers.onwards[HOLD]) + _shortfall((peak, sizes.plan.threshold + 1))


def _convex(sizes: _Bursts, powers: _Powers) -> int:
    """One peak is taken, and the very next sample is another, with no parabola to fit."""
    onwards = powers.onwards
    before, peak, after = onwards[HOLD : HOLD + 3]
    return _shortfall(
        (onwards[0], max(onwards[1 : HOLD + 1])),
        (peak, max(sizes.plan.threshold + 1, *onwards[HOLD + 2 :])),
        (before + after, 2 * peak + 1),
    )
