"""An ideal root-raised-cosine pulse at four samples a symbol, on frames that wrap around."""

import numpy as np
from scipy import fft

from rapsk.base.arrays import Complexes, Floats
from rapsk.errors import require_number
from rapsk.profile import SYMBOLS

ROLL_OFF = 0.15
OVERSAMPLING = 4
PEAK_SHARE = 1e-4  # of the samples lie above what is called the peak
_PROBE_FRAMES = 4


def shape(symbols: Complexes, roll_off: float) -> Complexes:
    """Along the last axis. The mean power is kept."""
    spectrum = np.tile(fft.fft(symbols), OVERSAMPLING)
    return fft.ifft(spectrum * _response(spectrum.shape[-1], roll_off)) * OVERSAMPLING


def matched(samples: Complexes, roll_off: float) -> Complexes:
    """The matched filter's output at each symbol."""
    spectrum = fft.fft(samples) * _response(samples.shape[-1], roll_off)
    return fft.ifft(spectrum.reshape(*samples.shape[:-1], OVERSAMPLING, -1).mean(axis=-2))


def probe_labels(size: int) -> np.ndarray:
    """Some frames in which every label is as frequent. They are the same at each call."""
    labels = np.random.RandomState(0).permutation(_PROBE_FRAMES * SYMBOLS) % size
    return labels.reshape(_PROBE_FRAMES, SYMBOLS)


def shaped_papr_db(points: Complexes, roll_off: float = ROLL_OFF) -> float:
    """The power that `PEAK_SHARE` of the samples exceed, over the mean. Good to about 0.05 dB."""
    powers = np.abs(shape(points[probe_labels(len(points))], roll_off)) ** 2
    return float(10 * np.log10(np.quantile(powers, 1 - PEAK_SHARE) / powers.mean()))


def adjacent_power_db(samples: Complexes, roll_off: float) -> float:
    """In the worse of the two neighbouring channels, over that in the signal's own."""
    channels = np.rint(_frequencies(samples.shape[-1]) / (1 + roll_off))
    spectrum = np.abs(fft.fft(samples)) ** 2
    below, own, above = (spectrum[..., channels == channel].sum() for channel in (-1, 0, 1))
    return float(10 * np.log10(max(below, above, 1e-30 * own) / own))


def _frequencies(count: int) -> Floats:
    return fft.fftfreq(count, 1 / OVERSAMPLING)


def _response(count: int, roll_off: float) -> Floats:
    roll_off = require_number("roll_off", roll_off, 0.01, 1)
    into_edge = (np.abs(_frequencies(count)) - (1 - roll_off) / 2) / roll_off
    return np.sin(np.pi / 2 * (1 - np.clip(into_edge, 0, 1)))
