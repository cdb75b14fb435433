"""Finds preambles at any carrier offset, mirrored too, and marks those that come a frame apart.

It correlates the samples' phases alone, so its threshold holds at any level. The preamble is cut
into segments that a carrier offset turns only a little, and their powers are added.
"""

import numpy as np

from rapsk.kernels.jit import kernel
from rapsk.modem import air
from rapsk.modem.air import FRAME_SAMPLES, SAMPLES_PER_SYMBOL, Shorts
from rapsk.modem.integers import (
    ANGLE_BITS,
    Filter,
    against_pilot,
    angle_of,
    limited,
    narrowed,
    rounded,
    widened,
)
from rapsk.modem.receive.streams import (
    FREQUENCY_BITS,
    MARK,
    MOST,
    TIME_BITS,
    Records,
    State,
    new_state,
)

SEGMENTS = 8
# A rough matched filter. The true one needs the carrier's offset gone.
PREFILTER = np.array([-2, 0, 5, 8, 5, 0, -2])
PREFILTER_SHIFT = 4
# Eight phases, as (±3, 0), (±2, ±2) and (0, ±3).
ON_AXIS, DIAGONAL = 3, 2
# A segment of noise has this power, and one of a clean preamble up to 10 times as much.
NOISE_POWER = 85
THRESHOLD = 27 * NOISE_POWER
HOLD = 24  # a peak is the highest for this many samples after it
WINDOW = 20  # how far from one frame apart two peaks may be: 600 ppm

PLACES = (SAMPLES_PER_SYMBOL * air.PREAMBLE_PLACES).reshape(SEGMENTS, -1)
TURNS = air.PREAMBLE_TURNS.astype(np.int64).reshape(SEGMENTS, -1)
_SIGNS = (1 - (TURNS & 2)).astype(np.int16)
_SEGMENT_SYMBOLS = PLACES.shape[1]
SPAN = int(PLACES.max())
# From the sample of a frame's first pilot to its mark.
MARK_DELAY = len(PREFILTER) // 2 + SPAN + HOLD
# From the angle between neighbouring segments to a frequency, in eighths.
PER_ANGLE = round(8 * 2 ** (FREQUENCY_BITS - ANGLE_BITS) / np.diff(PLACES[:, 0]).mean())
TOO_OLD = FRAME_SAMPLES + WINDOW + 1
_TILE = 1024


class FrameSearch:
    """Samples (2, n) to the marks among them. It counts all `peaks`, and keeps the `strongest`."""

    def __init__(self) -> None:
        self._prefilter = Filter(PREFILTER, PREFILTER_SHIFT, MOST)
        self._phases = np.zeros((2, SPAN), np.int16)
        self._state = new_state(
            *("samples", "previous", "peaks", "strongest"),
            *("power", "before", "after", "held", "frequency", "mirrored"),
            *("last_sample", "last_power", "last_fraction", "last_mirrored"),
        )
        self._state["last_sample"] = -TOO_OLD

    @property
    def samples(self) -> int:
        return int(self._state["samples"])

    @property
    def peaks(self) -> int:
        return int(self._state["peaks"])

    @property
    def strongest(self) -> int:
        return int(self._state["strongest"])

    def __call__(self, iq: Shorts) -> Records:
        count = iq.shape[1]
        phases = np.empty((2, SPAN + count), np.int16)
        phases[:, :SPAN] = self._phases
        _hard_limit(self._prefilter(iq), phases[0, SPAN:], phases[1, SPAN:])
        self._phases = phases[:, count:].copy()
        marks = np.zeros(count // (FRAME_SAMPLES - WINDOW) + 1, MARK)
        return marks[: _search(self._state, phases, marks)]


def preamble_powers(iq: Shorts) -> Shorts:
    """What a search from reset compares with `THRESHOLD`: (2, n), as sent and mirrored."""
    count = iq.shape[1]
    phases, sums = np.zeros((2, SPAN + count), np.int16), np.empty((4, _TILE), np.int16)
    _hard_limit(Filter(PREFILTER, PREFILTER_SHIFT, MOST)(iq), phases[0, SPAN:], phases[1, SPAN:])
    tiles = np.empty((-(-count // _TILE), 2, _TILE), np.int16)
    for tile, powers in enumerate(tiles):
        _correlate(phases, tile * _TILE, sums, powers)
    return np.concatenate(list(tiles), axis=1)[:, :count]


@kernel
def _hard_limit(iq: Shorts, i: Shorts, q: Shorts) -> None:
    for place in range(len(i)):
        x, y = narrowed(iq[0, place]), narrowed(iq[1, place])
        flat, steep = 5 * abs(y) < 2 * abs(x), 5 * abs(x) < 2 * abs(y)
        i[place] = ((x > 0) - (x < 0)) * (ON_AXIS if flat else 0 if steep else DIAGONAL)
        q[place] = ((y > 0) - (y < 0)) * (ON_AXIS if steep else 0 if flat else DIAGONAL)


@kernel
def _search(state: State, phases: Shorts, marks: Records) -> int:
    count, found = phases.shape[1] - SPAN, 0
    sums, powers = np.empty((4, _TILE), np.int16), np.empty((2, _TILE), np.int16)
    for start in range(0, count, _TILE):
        size = min(_TILE, count - start)
        _correlate(phases, start, sums, powers)
        if not state.power and not _any_above_threshold(powers[0, :size], powers[1, :size]):
            state.previous = max(powers[0, size - 1], powers[1, size - 1])
            continue
        for place in range(size):
            power = max(powers[0, place], powers[1, place])
            if power > max(THRESHOLD, state.power):
                state.power, state.before, state.held = power, state.previous, 0
                state.mirrored = powers[1, place] > powers[0, place]
                state.frequency = _frequency(phases, start + place, state.mirrored)
            elif state.power:
                state.held += 1
                if state.held == 1:
                    state.after = power
                if state.held == HOLD:
                    found += _take_peak(state, state.samples + start + place, marks, found)
            state.previous = power
    state.samples += count
    return found


@kernel
def _any_above_threshold(sent: Shorts, mirrored: Shorts) -> bool:
    found = False
    for place in range(len(sent)):
        found |= max(sent[place], mirrored[place]) > THRESHOLD
    return found


@kernel
def _correlate(phases: Shorts, start: int, sums: Shorts, powers: Shorts) -> None:
    """The power at a tile's samples, for the preamble as sent and for its mirror image."""
    size = min(_TILE, phases.shape[1] - SPAN - start)
    powers[:] = 0
    for segment in range(SEGMENTS):
        # Every second symbol lies on one axis. `sums` has I and Q of the real axis first.
        for row in range(4):
            first = (row >> 1 ^ TURNS[segment, 0]) & 1
            signs = _SIGNS[segment, first:]
            values, total = phases[row & 1, start + PLACES[segment, first] :], sums[row]
            for place in range(size):
                value = 0
                for symbol in range(0, _SEGMENT_SYMBOLS, 2):
                    value += signs[symbol] * values[place + SAMPLES_PER_SYMBOL * symbol]
                total[place] = value
        for mirrored in range(2):
            power, sign = powers[mirrored], 1 - 2 * mirrored
            for place in range(size):
                real = sums[0, place] + sign * sums[3, place]
                imaginary = sums[1, place] - sign * sums[2, place]
                power[place] += real * real + imaginary * imaginary


@kernel
def _frequency(phases: Shorts, start: int, mirrored: int) -> int:
    """From how far each segment has turned since the one before."""
    turn_i = turn_q = last_i = last_q = 0
    for segment in range(SEGMENTS):
        sum_i = sum_q = 0
        for symbol in range(_SEGMENT_SYMBOLS):
            place = start + PLACES[segment, symbol]
            i, q = widened(phases[0, place]), phases[1, place] * (1 - 2 * mirrored)
            i, q = against_pilot(i, q, TURNS[segment, symbol])
            sum_i, sum_q = sum_i + i, sum_q + q
        turn_i += sum_i * last_i + sum_q * last_q
        turn_q += sum_q * last_i - sum_i * last_q
        last_i, last_q = sum_i, sum_q
    return rounded(angle_of(turn_i, turn_q) * PER_ANGLE, 3)


@kernel
def _take_peak(state: State, sample: int, marks: Records, index: int) -> int:
    """Mark the peak that was held, if it follows the one remembered. Returns 1 if so."""
    # The top of the parabola through the peak and its neighbours, towards 0.
    slope, bend = state.after - state.before, 2 * state.power - state.before - state.after
    half = 1 << (TIME_BITS - 1)
    fraction = limited(np.sign(slope) * (abs(slope) * half // max(bend, 1)), half)
    since = sample - state.last_sample
    follows = abs(since - FRAME_SAMPLES) <= WINDOW and state.mirrored == state.last_mirrored
    if follows:
        mark = marks[index]
        mark.sample, mark.fraction = sample, fraction
        mark.stretch = ((since - FRAME_SAMPLES) << TIME_BITS) + fraction - state.last_fraction
        mark.frequency, mark.mirrored = state.frequency, state.mirrored
    # A weaker peak may take over, since after a slip the true one need not be the stronger.
    if follows or since >= TOO_OLD or 4 * state.power > 3 * state.last_power:
        state.last_sample, state.last_power = sample, state.power
        state.last_fraction, state.last_mirrored = fraction, state.mirrored
    state.peaks, state.strongest = state.peaks + 1, max(state.strongest, state.power)
    state.power = 0
    return int(follows)
