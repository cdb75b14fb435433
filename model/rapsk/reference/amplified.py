"""Symbols through pulse shaping, an amplifier and the matched filter; pre-equalisation."""

import math
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Complexes
from rapsk.errors import require_number
from rapsk.reference import shaping
from rapsk.reference.amplifier import BACKOFF_RANGE_DB, Amplifier, BackedOff

_FITS = 6


@dataclass(frozen=True)
class Transmission:
    """How a signal is sent. `backoff_db` is saturation over the mean output power."""

    amplifier: Amplifier
    backoff_db: float
    pre_equalized: bool = False
    roll_off: float = shaping.ROLL_OFF

    def __post_init__(self) -> None:
        require_number("backoff", self.backoff_db, *BACKOFF_RANGE_DB)
        require_number("roll_off", self.roll_off, 0.01, 1)

    def __str__(self) -> str:
        fitted = ", pre-equalised" * self.pre_equalized
        return f"amplifier {self.amplifier} at {self.backoff_db:g} dB back-off{fitted}"


class AmplifiedPath:
    """`points` sent by `transmission`, to a receiver with ideal gain and phase.

    `sent` are the points that go into the pulse shaper. Pre-equalised, those of each radius are
    scaled and turned alike, until they arrive, on average, where they belong. `distortion` is the
    power of the errors that remain, and `useful` the share of the output's power that is signal.
    """

    def __init__(self, points: Complexes, transmission: Transmission) -> None:
        self._roll_off, self.sent = transmission.roll_off, points
        labels = shaping.probe_labels(len(points))
        _, rings = np.unique(np.abs(points).round(9), return_inverse=True)
        wanted, ring = points[labels].ravel(), rings[labels].ravel()
        energies = np.bincount(ring, np.abs(wanted) ** 2)
        for fits_left in range(_FITS * transmission.pre_equalized, -1, -1):
            signal = shaping.shape(self.sent[labels], self._roll_off)
            self._stage = BackedOff.for_signal(
                transmission.amplifier, transmission.backoff_db, signal
            )
            output = self._stage(signal)
            got = shaping.matched(output, self._roll_off).ravel()
            products = got * wanted.conj()
            self._gain = products.sum() / energies.sum()
            if fits_left:
                by_ring = np.bincount(ring, products.real) + 1j * np.bincount(ring, products.imag)
                self.sent = self.sent * (self._gain * energies / by_ring)[rings]
                self.sent /= np.sqrt(np.mean(np.abs(self.sent) ** 2))
        self.useful = float(abs(self._gain) ** 2)
        self.distortion = float(np.mean(np.abs(got / self._gain - wanted) ** 2))
        self.adjacent_power_db = shaping.adjacent_power_db(output, self._roll_off)

    def __call__(self, symbols: Complexes) -> Complexes:
        """From frames of `sent` points to the receiver's symbols, at the scale of `points`."""
        output = self._stage(shaping.shape(symbols, self._roll_off))
        return shaping.matched(output, self._roll_off) / self._gain

    def white_snr_db(self, snr_db: float) -> float:
        """Over the white noise, for an Es/N0 that counts all of the output's power."""
        return snr_db + 10 * math.log10(self.useful)

    def seen_snr_db(self, snr_db: float) -> float:
        """As a receiver measures it, with the distortion."""
        return -10 * math.log10(10 ** (-self.white_snr_db(snr_db) / 10) + self.distortion)

    def snr_db_for(self, seen_db: float) -> float:
        """The inverse of `seen_snr_db`; infinite if the distortion alone is too much."""
        room = 10 ** (-seen_db / 10) - self.distortion
        return -10 * math.log10(room * self.useful) if room > 0 else math.inf
