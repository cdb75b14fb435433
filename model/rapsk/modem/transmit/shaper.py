"""Pulse shaping: symbols to two samples each."""

import numpy as np

from rapsk.base.checks import pairs
from rapsk.base.fixed import Format
from rapsk.errors import RapskError
from rapsk.modem.integers import Filter
from rapsk.modem.pulse import TAP, pulse_taps
from rapsk.modem.waveform import PORT, SAMPLES_PER_SYMBOL, Shorts, shorts


class Shaper:
    """Symbols (n, 2) in `form` to samples (2·n, 2) in `PORT`, `pulse.DELAY` samples late."""

    def __init__(self, form: Format, roll_off: float) -> None:
        shift = form.fraction + TAP.fraction - PORT.fraction
        self._branches = [
            Filter(pulse_taps(roll_off)[phase::SAMPLES_PER_SYMBOL], shift, PORT.max)
            for phase in range(SAMPLES_PER_SYMBOL)
        ]

    def __call__(self, symbols: Shorts) -> Shorts:
        symbols = pairs(symbols, "symbols")
        if symbols.ndim != 2:
            raise RapskError(f"symbols must have shape (n, 2), not {symbols.shape}")
        samples = np.empty((len(symbols), SAMPLES_PER_SYMBOL, 2), np.int16)
        rows = shorts(symbols.T, "symbols")
        for phase, branch in enumerate(self._branches):
            samples[:, phase, 0], samples[:, phase, 1] = branch(rows)
        return samples.reshape(-1, 2)
