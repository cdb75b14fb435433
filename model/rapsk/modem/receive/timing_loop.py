"""Symbol timing: a slope detector on each pilot, and a loop of the second order.

With the pilot's error e = wanted − y[0], and its neighbours y[−1] and y[1]:

    timing_error = Re{e · conj(y[−1] − y[1])}                    within ±1
    correction   = −2^-gains.timing · timing_error / 64
    clock       ←  clock − 2^-gains.clock · timing_error / 64    within ±977 ppm
    step         =  1 + clock + correction                       from sample to sample

A slot's samples are interpolated `step` apart. 64 stands in for their number.
"""

from rapsk.kernels.jit import inlined
from rapsk.modem.integers import limited, rounded
from rapsk.modem.receive.interpolator import TIME_FRACTION
from rapsk.modem.receive.streams import FRACTION, ONE, State
from rapsk.modem.waveform import Shorts

# `clock` and `correction` are in 2^-32 samples a sample.
MOST_CLOCK = 1 << 22
PER_ERROR_BITS = TIME_FRACTION - FRACTION - 6


@inlined
def detect_timing_error(state: State, symbols: Shorts) -> None:
    """From a slot (2, n) whose pilot's error is known. Above 0, it was sampled too late."""
    slope_i, slope_q = state.last_i - symbols[0, 1], state.last_q - symbols[1, 1]
    product = state.error_i * slope_i + state.error_q * slope_q
    state.timing_error = limited(rounded(product, FRACTION), ONE)
    state.last_i, state.last_q = symbols[0, -1], symbols[1, -1]


@inlined
def update_timing(state: State, gains: State) -> None:
    error = -state.timing_error << PER_ERROR_BITS
    state.correction = error >> gains.timing
    if not state.holds_clock:
        state.clock = limited(state.clock + rounded(error, gains.clock), MOST_CLOCK)
