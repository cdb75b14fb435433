"""The channel y = x·e^{jφ} + z: von Mises phase noise and white Gaussian noise."""

import math

import numpy as np

from rapsk.base.arrays import Complexes
from rapsk.base.checks import complex_samples
from rapsk.errors import require_number
from rapsk.profile import SNR_RANGE_DB


def noise_variance(snr_db: float) -> float:
    """σ² on each real axis, for Es/N0 in dB and a mean signal power of 1.

    >>> noise_variance(20)
    0.005
    """
    return 0.5 / 10 ** (require_number("snr", snr_db, *SNR_RANGE_DB) / 10)


class Channel:
    """A seeded channel. Its output does not depend on how the input is cut into calls."""

    def __init__(self, snr_db: float, kappa: float = math.inf, seed: int = 0) -> None:
        self.sigma = math.sqrt(noise_variance(snr_db))
        self.kappa = require_number("kappa", kappa, 1, math.inf)
        self._white, self._phase = np.random.default_rng(seed).spawn(2)

    def __call__(self, samples: Complexes) -> Complexes:
        samples = complex_samples(samples)
        if math.isfinite(self.kappa):
            samples = samples * np.exp(1j * self._phase.vonmises(0, self.kappa, samples.shape))
        white = self._white.standard_normal((*samples.shape, 2))
        return samples + self.sigma * (white[..., 0] + 1j * white[..., 1])
