"""Holds the pilots at amplitude 1. The rings need that, and an equaliser in noise falls short.

At each pilot y, as it leaves:

    gain ← gain + 2^-k · (1 − Re{y / pilot})    k = floor(log2 age) − 1, from 4 to 8

The gain stays between 1/2 and 4, and is 1 without lock.
"""

from rapsk.kernels.jit import kernel
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.integers import against_pilot, limited, narrowed, rounded, top_bit, widened
from rapsk.modem.receive.streams import (
    FRACTION,
    MOST,
    ONE,
    Records,
    Slots,
    State,
    checked_slots,
    new_state,
)
from rapsk.modem.waveform import Shorts, Turns
from rapsk.moves import moved_names

__getattr__ = moved_names(__name__)

GAIN_FRACTION = 14
ACQUISITION_SHIFT, TRACKING_SHIFT = 4, 8
STORED_FRACTION = FRACTION + TRACKING_SHIFT
UNITY = 1 << STORED_FRACTION


class FineGain:
    """`Slots` to the same. A pilot's error changes the gain from the next slot on."""

    def __init__(self, air: AirFormat = BACKHAUL_AIR) -> None:
        self._air, self._state = air, new_state("gain")
        self._state["gain"] = UNITY

    def __call__(self, slots: Slots) -> Slots:
        result = checked_slots(slots, self._air).copy()
        _scale(self._state, self._air.pilot_turns, result.iq, result.about)
        return result


@kernel
def _scale(state: State, pilots: Turns, iq: Shorts, about: Records) -> None:
    for index in range(len(about)):
        slot = about[index]
        slot.gain = gain = narrowed(state.gain >> (STORED_FRACTION - GAIN_FRACTION))
        for part in range(2):
            for symbol in range(iq.shape[2]):
                scaled = rounded(iq[index, part, symbol] * gain, GAIN_FRACTION)
                iq[index, part, symbol] = limited(scaled, MOST)
        i, q = widened(iq[index, 0, 0]), widened(iq[index, 1, 0])
        along, _ = against_pilot(i, q, pilots[slot.number])
        shift = min(max(top_bit(slot.age) - 1, ACQUISITION_SHIFT), TRACKING_SHIFT)
        stepped = state.gain + ((ONE - along) << (TRACKING_SHIFT - shift))
        state.gain = min(max(stepped, UNITY // 2), 4 * UNITY - 1) if slot.locked else UNITY
