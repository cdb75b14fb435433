"""The channel y = g·x·e^{jφ} + z at the sample rate, in integers.

φ has a carrier offset and a random walk, and g fades and returns at a steady rate in dB.
"""

import math
from dataclasses import asdict, dataclass, replace
from typing import Self

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.fixed import Format, narrow
from rapsk.channel import noise_variance
from rapsk.errors import RapskError, require_integer, require_number
from rapsk.modem.impairments import SYMBOL_RATE, Impairments
from rapsk.modem.integers import COSINE, PHASE_BITS, PHASOR
from rapsk.modem.waveform import PORT, SAMPLES_PER_SYMBOL
from rapsk.tester.channel_emulator import WHITE_SIGMA
from rapsk.tester.gaussian import GAUSSIAN, OFFSET, to_gaussian
from rapsk.tester.uniform import Uniform

TURN_BITS = 32
GAIN = Format(signed=False, width=31, fraction=30)
FADE_SHIFT = 14  # a step of the fade is this power of two below the gain
FADED_PHASOR = Format(signed=True, width=18, fraction=16)
EXACT_FRACTION = PORT.fraction + FADED_PHASOR.fraction
NOISE_SHIFT = GAUSSIAN.fraction + WHITE_SIGMA.fraction - EXACT_FRACTION
STREAMS = ("i", "q")
# Of Q's uniform word. It turns the walk, and moves the noise by less than its last bit.
WALK_BIT = OFFSET.start
FORMATS = {
    "white_sigma": WHITE_SIGMA,
    "phase_step": Format(signed=False, width=28),
    "frequency": Format(signed=True, width=TURN_BITS),
    "fade_steps": Format(signed=False, width=17),
    "fade_period": Format(signed=False, width=24),
}
_EMULATED = ("carrier_offset", "phase_noise_dbc", "fade_db", "fade_rate")
_STEP_DB = -20 * math.log10(1 - 2.0**-FADE_SHIFT)
_LEAST_PERIOD = 2


@dataclass(frozen=True)
class RadioSettings:
    """The emulator's registers. Each sample turns by `frequency` ± `phase_step`, in 2^-32 turns.

    The fade takes a step every `fade_period` samples, `fade_steps` down and as many up.
    """

    white_sigma: int
    phase_step: int
    frequency: int
    fade_steps: int
    fade_period: int

    def __post_init__(self) -> None:
        for key, value in asdict(self).items():
            least = _LEAST_PERIOD if key == "fade_period" else FORMATS[key].min
            require_integer(key, value, least, FORMATS[key].max)

    @classmethod
    def for_channel(cls, snr_db: float, given: Impairments) -> Self:
        """It refuses an impairment that the emulator lacks.

        >>> RadioSettings.for_channel(43, Impairments(fade_db=30, fade_rate=100)).fade_period
        530
        """
        others = replace(given, **{key: getattr(Impairments(), key) for key in _EMULATED})
        if others != Impairments():
            raise RapskError(
                f"{others}: the board's channel has only noise, phase noise, a carrier offset "
                "and a fade"
            )
        variance = SAMPLES_PER_SYMBOL * noise_variance(require_number("snr", snr_db, 1, 60))
        step = given.phase_step / math.tau / math.sqrt(SAMPLES_PER_SYMBOL)
        rate = require_number("fade_rate", given.fade_rate, 0.01, 5000)
        return cls(
            white_sigma=int(WHITE_SIGMA.quantize(math.sqrt(variance))),
            phase_step=round(step * 2**TURN_BITS),
            frequency=round(given.carrier_offset / SAMPLES_PER_SYMBOL * 2**TURN_BITS),
            fade_steps=round(require_number("fade_db", given.fade_db, 0, 40) / _STEP_DB),
            fade_period=round(_STEP_DB / rate * SAMPLES_PER_SYMBOL * SYMBOL_RATE),
        )


def fade_cycle(steps: int) -> Ints:
    """The gain after each step, down and up. The last step up returns to exactly 1."""
    gains = [1 << GAIN.fraction]
    for step in range(2 * steps - 1):
        gains.append(gains[-1] + (gains[-1] >> FADE_SHIFT) * (-1 if step < steps else 1))
    return np.array(gains)


class RadioEmulator:
    """A seeded channel on (n, 2) samples in `PORT`. It does not matter how they are cut up."""

    def __init__(self, settings: RadioSettings, seed: int = 0) -> None:
        self._settings, self._gains = settings, fade_cycle(settings.fade_steps)
        self._sources = [Uniform(stream, seed) for stream in STREAMS]
        self._samples = self._phase = 0

    def __call__(self, iq: Ints) -> Ints:
        settings, (i, q) = self._settings, np.asarray(iq, np.int64).T
        words = [source.words(len(i)) for source in self._sources]
        walk = np.where(words[-1] >> np.uint64(WALK_BIT) & np.uint64(1), -1, 1)
        turns = np.cumsum(np.append(self._phase, settings.frequency + settings.phase_step * walk))
        steps = (self._samples + np.arange(len(i))) // settings.fade_period
        self._samples, self._phase = self._samples + len(i), int(turns[-1]) % 2**TURN_BITS

        gain = self._gains[steps % len(self._gains)] >> GAIN.fraction - FADED_PHASOR.fraction
        index = turns[1:] >> TURN_BITS - PHASE_BITS
        cosine, sine = (
            gain * COSINE[(index - lag) % len(COSINE)] >> PHASOR.fraction
            for lag in (0, len(COSINE) // 4)
        )
        noise = np.stack(list(map(to_gaussian, words)), -1) * settings.white_sigma >> NOISE_SHIFT
        exact = np.stack([i * cosine - q * sine, i * sine + q * cosine], -1) + noise
        return narrow(exact, EXACT_FRACTION, PORT, rounding="half_up", overflow="saturate")
