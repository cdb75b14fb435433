"""A frame's power: which attenuation it gets, and the gain that applies that to its symbols."""

import numpy as np

from rapsk.base.fixed import Format
from rapsk.modem.definition import Modem
from rapsk.modem.power import _MOST_STEPS, STEP_DB, _in_steps
from rapsk.modem.waveform import Shorts

GAIN = Format(signed=False, width=17, fraction=16)
GAINS = GAIN.quantize(10 ** (-STEP_DB * np.arange(_MOST_STEPS + 1) / 20))
# The symbols behind the gain. At the most attenuation their rounding is still 60 dB down.
LEVELLED = Format(signed=True, width=16, fraction=14)
# Of the power, from frame to frame. A receiver follows a frame late, so a greater rise would clip
# even QPSK. Power control may act in the densest mode, and takes smaller steps.
LARGEST_RISE, LARGEST_FALL, CONTROLLED_RISE, CONTROLLED_FALL = map(_in_steps, (6, 10, 3, 1))
# A frame after a greater fall finds the receiver's taps and estimates as a harder-driven amplifier
# left them, which costs the densest mode 1.4 dB. An idle frame takes that place.
UNNOTICED_FALL = _in_steps(1.5)


def shaped_form(modem: Modem) -> Format:
    """Of the symbols that enter the pulse shaper."""
    return LEVELLED if modem.air.has_blocks else modem.arithmetic.iq


class PowerControl:
    """All is in steps of attenuation. `by_mode` has the least that each mode may be sent with."""

    def __init__(self, modem: Modem) -> None:
        self.limits, self.by_mode = modem.power, [mode._attenuation for mode in modem.modes]
        self._controlled = 0
        self.last: int | None = None

    @property
    def least(self) -> int:
        return _in_steps(self.limits.least_attenuation_db)

    def reaches(self, mode: int, advised: int | None) -> bool:
        """Whether the next frame can carry payload at this mode's own power."""
        wanted = max(self._following(advised), self.by_mode[mode])
        return self.last is None or -LARGEST_RISE <= wanted - self.last <= UNNOTICED_FALL

    def __call__(self, mode: int, advised: int | None) -> int:
        """The next frame's attenuation. `advised` is None while the far end is not heard."""
        self._controlled = self._following(advised)
        wanted = max(self._controlled, self.by_mode[mode])
        last = wanted if self.last is None else self.last
        self.last = min(max(wanted, last - LARGEST_RISE), last + LARGEST_FALL)
        return self.last

    def _following(self, advised: int | None) -> int:
        if advised is None:
            wanted = _in_steps(self.limits.fallback_attenuation_db)
        else:
            wanted = min(advised, _in_steps(self.limits.most_attenuation_db))
        if self.last is not None:
            earlier = self._controlled
            wanted = min(max(wanted, earlier - CONTROLLED_RISE), earlier + CONTROLLED_FALL)
        return max(wanted, self.least)


class TransmitGain:
    """An air frame to `LEVELLED`. Its symbols before `step_symbol` keep the last frame's gain."""

    def __init__(self, modem: Modem) -> None:
        self._shift = GAIN.fraction + modem.arithmetic.iq.fraction - LEVELLED.fraction
        self._step = modem.air.step_symbol
        self._last: int | None = None

    def __call__(self, symbols: Shorts, attenuation: int) -> Shorts:
        last, self._last = attenuation if self._last is None else self._last, attenuation
        if not (last or attenuation):
            return symbols << GAIN.fraction - self._shift
        scaled = symbols * GAINS[[attenuation]]
        scaled[: self._step] = symbols[: self._step] * GAINS[[last]]
        return (scaled + (1 << self._shift - 1) >> self._shift).astype(np.int16)
