"""The pulse of both ends: a root-raised cosine, refitted so that a short pair is still Nyquist."""

import functools

import numpy as np

from rapsk.base.arrays import Floats, Ints
from rapsk.base.fixed import Format

TAPS = 49
DELAY = TAPS // 2
TAP = Format(signed=True, width=14, fraction=12)

_GRID = 8192
_STOP_BAND_POINTS = 256
# Many pulses are nearly as good. This small pull picks the one that is nearest the ideal.
_PULL = 0.01
_STEPS = 30


def root_raised_cosine(roll_off: float, reach: int) -> Floats:
    """The ideal pulse at two samples a symbol, from −`reach` to `reach`. Its energy is 2."""
    into_edge = np.clip((np.fft.rfftfreq(_GRID, 0.5) - (1 - roll_off) / 2) / roll_off, 0, 1)
    return _mirrored(2 * np.fft.irfft(np.cos(np.pi / 2 * into_edge))[: reach + 1])


@functools.cache
def pulse_taps(roll_off: float) -> Ints:
    """The taps with the least sum of a pair's interference and one pulse's power out of band."""
    ideal = root_raised_cosine(roll_off, DELAY)[DELAY:]
    stop_band = np.linspace((1 + roll_off) / 2, 1, _STOP_BAND_POINTS)
    response = np.cos(np.pi * np.outer(stop_band, np.arange(-DELAY, DELAY + 1))) / 2
    response *= np.sqrt((1 - roll_off) / _STOP_BAND_POINTS)

    # The errors are quadratic in the taps, so a central difference is their exact derivative.
    def errors(half: Floats) -> Floats:
        taps = _mirrored(half)
        pair = np.convolve(taps, taps)[2 * DELAY :: 2] / 2
        pair[0] -= 1
        return np.concatenate([np.sqrt(2) * pair, response @ taps, _PULL * (half - ideal)])

    half = ideal
    for _ in range(_STEPS):
        slopes = [(errors(half + unit) - errors(half - unit)) / 2 for unit in np.eye(len(half))]
        half = half - np.linalg.lstsq(np.transpose(slopes), errors(half), rcond=None)[0] / 2
    return TAP.quantize(_mirrored(half))


def _mirrored(half: Floats) -> Floats:
    return np.concatenate([half[:0:-1], half])
