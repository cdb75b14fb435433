"""Automatic gain control: brings the samples to a mean power of 1, by feed-forward.

With E the log2 of a period's energy, and n the periods since the level last changed:

    drift ← drift + 2^-DRIFT_SHIFT · (E − level − drift)
    level ← level + 2^-k · (E − level)    k = floor(log2 n), at most TRACKING_SHIFT
    gain  = 2^((UNIT_LEVEL − level) / 2)
"""

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.kernels.jit import kernel
from rapsk.modem.integers import (
    LOG_FRACTION,
    exp2_mantissa,
    limited,
    log2,
    narrowed,
    rounded,
    top_bit,
)
from rapsk.modem.receive.streams import (
    FRACTION,
    MOST,
    PERIOD,
    PERIOD_BITS,
    State,
    new_state,
    periods_in,
)
from rapsk.modem.waveform import PORT, Shorts, sample_rows
from rapsk.moves import moved_names

__getattr__ = moved_names(__name__)

# Levels are log2 of a period's energy. This is that of the transmitter's own samples.
NOMINAL_LEVEL = (2 * PORT.fraction + PERIOD_BITS) << LOG_FRACTION
TRACKING_SHIFT = 8
# One period this far off (3.8 dB), or their recent mean this far (0.75 dB), is a new level.
JUMP = 5 << (LOG_FRACTION - 2)
DRIFT = 1 << (LOG_FRACTION - 2)
DRIFT_SHIFT = 4
LEAST_ENERGY = 16 * PERIOD
UNIT_LEVEL = (2 * FRACTION + PERIOD_BITS) << LOG_FRACTION


class GainControl:
    """Samples (2, n) in `PORT` to `SAMPLE`. `levels` has the one assumed in each period."""

    def __init__(self) -> None:
        self.state = new_state("periods", "level", "drift", "applied")
        self.state["applied"] = NOMINAL_LEVEL
        self.state["level"] = NOMINAL_LEVEL << TRACKING_SHIFT
        self.levels = np.zeros(0, np.int64)

    def __call__(self, iq: Shorts) -> Shorts:
        iq = sample_rows(iq)
        result, self.levels = np.empty_like(iq), np.empty(periods_in(iq), np.int64)
        _control(self.state, iq, result, self.levels)
        return result


@kernel
def _control(state: State, iq: Shorts, result: Shorts, levels: Ints) -> None:
    for period in range(len(levels)):
        exponent = (UNIT_LEVEL - state.applied) >> 1
        gain = narrowed(exp2_mantissa(exponent))
        shift = (LOG_FRACTION - (exponent >> LOG_FRACTION)) & 31
        energy = 0
        for part in range(2):
            values, row = iq[part, period * PERIOD :], result[part, period * PERIOD :]
            for place in range(PERIOD):
                row[place] = limited(narrowed(rounded(values[place] * gain, shift)), MOST)
                energy += narrowed(values[place] * values[place])
        levels[period], state.applied = state.applied, state.level >> TRACKING_SHIFT

        measured = log2(max(energy, LEAST_ENERGY))
        error = measured - state.applied
        state.drift += (error - state.drift) >> DRIFT_SHIFT
        if abs(error) > JUMP or abs(state.drift) > DRIFT:
            state.periods = state.drift = 0
        state.periods = min(state.periods + 1, 1 << TRACKING_SHIFT)
        state.level += ((measured << TRACKING_SHIFT) - state.level) >> top_bit(state.periods)
