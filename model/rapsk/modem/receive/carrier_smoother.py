"""Takes the carrier's phase off each symbol, from the pilots on both sides of it.

The pilots' phases pass through triangular windows, which follow any steady frequency without lag.
Each frame uses the window that would have served the frames before it best.
"""

import numpy as np
from numpy.typing import NDArray

from rapsk.kernels.jit import inlined, kernel
from rapsk.modem.air import FRAME_SLOTS, SLOT_SYMBOLS, Shorts
from rapsk.modem.integers import (
    ANGLE_BITS,
    PHASE_BITS,
    limited,
    narrowed,
    rotate_run,
    rounded,
    wrapped,
)
from rapsk.modem.receive.streams import MOST, UNWRAPPED_BITS, Records, Slots, State, new_state

# A window of smoothing s gives the pilot d slots away the weight 2^s − |d|, for s from 1 to this.
WIDEST = 6
DELAY = 1 << WIDEST  # in slots
# A narrow window keeps near the pilots for their noise's sake too, so their squared distances from
# it weigh more. With these weights two neighbouring windows tie where, for a random walk in white
# noise, their errors on the data do.
PENALTIES = np.array([0, 3516, 1722, 1289, 1128, 1057, 1024])
# A narrower window must be better by 2^-this. By chance alone it often is by less.
PREFERENCE_BITS = 7
MOST_DISTANCE = 1 << (ANGLE_BITS - 1)
STEP_FRACTION = 20
PER_SYMBOL = round(2**STEP_FRACTION / SLOT_SYMBOLS)


class CarrierSmoother:
    """`Slots` to the same, `DELAY` slots later, with their `smoothing`."""

    def __init__(self) -> None:
        self.state = new_state("phase", "smoothing", squares=(WIDEST + 1,))
        self.state["smoothing"] = WIDEST
        self._waiting = Slots.zeros(0)
        self._earlier = np.zeros(DELAY, np.int64)

    def __call__(self, slots: Slots) -> Slots:
        slots = self._waiting + slots
        count = max(len(slots) - DELAY, 0)
        phases = np.concatenate([self._earlier, slots.about["phase"]])
        self._waiting, self._earlier = slots[count:], phases[count : count + DELAY]
        _smooth(self.state, phases.astype(np.int32), slots.iq[:count], slots.about[:count])
        return slots[:count]


@kernel
def _smooth(state: State, phases: NDArray[np.int32], iq: Shorts, about: Records) -> None:
    turns, room = np.empty(SLOT_SYMBOLS, np.int16), np.empty(SLOT_SYMBOLS, np.int32)
    for index in range(len(about)):
        if about[index].number == 0:
            _choose(state, about[index].age)
        about[index].smoothing = state.smoothing
        start, following = state.phase, DELAY + index + 1
        for smoothing in range(1, WIDEST + 1):
            distance = _mean_distance(phases, following, smoothing)
            state.squares[smoothing] += limited(distance, MOST_DISTANCE) ** 2
            if smoothing == state.smoothing:
                state.phase = wrapped(phases[following] + distance, UNWRAPPED_BITS)

        step = wrapped(state.phase - start, ANGLE_BITS) * PER_SYMBOL
        for symbol in range(SLOT_SYMBOLS):
            angle = (start << STEP_FRACTION) + symbol * step
            turns[symbol] = -rounded(angle, STEP_FRACTION + ANGLE_BITS - PHASE_BITS)
        rotate_run(iq[index, 0], iq[index, 1], turns, MOST, room)


@inlined
def _mean_distance(phases: NDArray[np.int32], centre: int, smoothing: int) -> int:
    """From the pilot at `centre` to the mean of the window around it."""
    reach, total = 1 << smoothing, 0
    window = phases[centre - reach : centre + reach]
    for place in range(len(window)):
        total = narrowed(total + (reach - abs(narrowed(place - reach))) * window[place])
    total -= reach * reach * phases[centre]
    # Sums may wrap anywhere on the way, so hardware can keep them running.
    return rounded(wrapped(total, UNWRAPPED_BITS), 2 * smoothing)


@inlined
def _choose(state: State, age: int) -> None:
    least = 0
    for smoothing in range(WIDEST, 0, -1):
        score = state.squares[smoothing] * PENALTIES[smoothing]
        if smoothing == WIDEST or score < least - (least >> PREFERENCE_BITS):
            least, state.smoothing = score, smoothing
    # Earlier frames count half each, unless the channel has just changed.
    for smoothing in range(WIDEST + 1):
        state.squares[smoothing] = state.squares[smoothing] >> 1 if age >= 2 * FRAME_SLOTS else 0
