"""The channel y = x·e^{jφ} + z in integers. φ is a wrapped normal that stands in for von Mises."""

import functools
import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import i0e, i1e

from rapsk.base.arrays import Ints
from rapsk.base.checks import integers, pairs
from rapsk.base.fixed import Format, narrow
from rapsk.channel import noise_variance
from rapsk.errors import require_integer, require_number
from rapsk.profile import Profile
from rapsk.tester.gaussian import GAUSSIAN, to_gaussian
from rapsk.tester.uniform import Uniform

WHITE_SIGMA = Format(signed=False, width=17, fraction=17)
PHASE_SIGMA = Format(signed=False, width=17, fraction=18)  # radians
ANGLE = Format(signed=True, width=18, fraction=15)  # radians
COARSE_ANGLE = Format(signed=True, width=9, fraction=6)
FINE_ANGLE = Format(signed=True, width=ANGLE.width - COARSE_ANGLE.width, fraction=ANGLE.fraction)
PHASOR = Format(signed=True, width=18, fraction=16)
STREAMS = ("i", "q", "phase")

# What the two registers can hold. At 60 dB the white noise is set to within 0.05 dB.
SNR_RANGE_DB = (-3.0, 60.0)
LEAST_KAPPA = 5.0


@dataclass(frozen=True)
class NoiseLevels:
    """The emulator's registers: standard deviations of z on each axis, and of φ."""

    white_sigma: int
    phase_sigma: int

    def __post_init__(self) -> None:
        require_integer("white_sigma", self.white_sigma, 0, WHITE_SIGMA.max)
        require_integer("phase_sigma", self.phase_sigma, 0, PHASE_SIGMA.max)

    @classmethod
    def for_channel(cls, snr_db: float, kappa: float) -> Self:
        """φ gets the von Mises mean of cos φ, which makes its variance about 1/κ + 1/2κ².

        >>> NoiseLevels.for_channel(27.5, 1600)
        NoiseLevels(white_sigma=3908, phase_sigma=6555)
        """
        white = noise_variance(require_number("snr", snr_db, *SNR_RANGE_DB))
        kappa = require_number("kappa", kappa, LEAST_KAPPA, math.inf)
        phase = 2 * math.log(i0e(kappa) / i1e(kappa)) if math.isfinite(kappa) else 0.0
        return cls(
            int(WHITE_SIGMA.quantize(math.sqrt(white))),
            int(PHASE_SIGMA.quantize(math.sqrt(max(phase, 0.0)))),
        )


@functools.cache
def phasor_table() -> Ints:
    """(512, 2): cosine and sine, by the two's complement bits of a coarse angle."""
    codes = np.roll(np.arange(COARSE_ANGLE.min, COARSE_ANGLE.max + 1), COARSE_ANGLE.min)
    angles = COARSE_ANGLE.to_real(codes)
    return PHASOR.table(np.stack([np.cos(angles), np.sin(angles)], axis=-1))


def phasor(angle: Ints) -> tuple[Ints, Ints]:
    """Cosine and sine: the nearest table entry, and one step along its tangent."""
    coarse = narrow(angle, ANGLE.fraction, COARSE_ANGLE, rounding="half_up", overflow="wrap")
    fine = narrow(angle, ANGLE.fraction, FINE_ANGLE, rounding="floor", overflow="wrap")
    cosine, sine = np.moveaxis(phasor_table()[coarse], -1, 0)
    return cosine - (sine * fine >> ANGLE.fraction), sine + (cosine * fine >> ANGLE.fraction)


def noise_format(profile: Profile) -> Format:
    """Of z, which is added to the exact rotated sample."""
    fraction = profile.iq.fraction + PHASOR.fraction
    return Format(True, GAUSSIAN.width - GAUSSIAN.fraction + fraction, fraction)


class ChannelEmulator:
    """A seeded channel on integer IQ. Its output does not depend on how the input is cut up."""

    def __init__(self, profile: Profile, levels: NoiseLevels, seed: int = 0) -> None:
        self._profile, self._levels = profile, levels
        self._sources = [Uniform(stream, seed) for stream in STREAMS]

    def __call__(self, iq: Ints) -> Ints:
        """(..., 2) in `profile.iq`, to the same."""
        i, q = np.moveaxis(integers(pairs(iq), "I and Q"), -1, 0)
        *white, phase = (to_gaussian(s.words(i.size)).reshape(i.shape) for s in self._sources)
        angle = narrow(
            phase * self._levels.phase_sigma,
            GAUSSIAN.fraction + PHASE_SIGMA.fraction,
            ANGLE,
            rounding="floor",
            overflow="wrap",
        )
        cosine, sine = phasor(angle)
        form = noise_format(self._profile)
        noise = narrow(
            np.stack(white, axis=-1) * self._levels.white_sigma,
            GAUSSIAN.fraction + WHITE_SIGMA.fraction,
            form,
            rounding="floor",
            overflow="wrap",
        )
        exact = np.stack([i * cosine - q * sine, i * sine + q * cosine], axis=-1) + noise
        return narrow(
            exact, form.fraction, self._profile.iq, rounding="half_up", overflow="saturate"
        )
