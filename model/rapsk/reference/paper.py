"""The paper's demapper: polar noise variances, and the LLR 2·a(s)·cos(π·y)."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import i0e

from rapsk.base.arrays import Complexes, Floats, Ints
from rapsk.base.checks import complex_samples
from rapsk.channel import noise_variance
from rapsk.profile.geometry import Constellation, ring_and_phase
from rapsk.receive.gain import a

# Beyond these a von Mises angle is as good as uniform, or as good as constant.
_CONCENTRATIONS = (1e-12, 1e30)


def angle_variance(concentration: ArrayLike) -> Floats:
    """The variance in rad² of the normal that has a von Mises peak's curvature: about 1/κ.

    >>> round(1 / float(angle_variance(1600)), 1)
    1599.9
    """
    kappa = np.clip(np.asarray(concentration, float), *_CONCENTRATIONS)
    return (kappa / (math.sqrt(math.tau) * i0e(kappa))) ** (-2 / 3)


def radial_deviation(constellation: Constellation, snr_db: float) -> float:
    """s = σ/D: the noise on a magnitude, in ring spacings."""
    return math.sqrt(noise_variance(snr_db)) / constellation.spacing


def angular_deviation(
    constellation: Constellation, snr_db: float, kappa: float, radius: Floats, magnitude: Floats
) -> Floats:
    """s, in phase steps, for a point sent at `radius` and received at `magnitude`."""
    variance = angle_variance(radius * magnitude / noise_variance(snr_db)) + angle_variance(kappa)
    return np.sqrt(variance) * constellation.phases / math.tau


def llr_gain(deviation: ArrayLike) -> Floats:
    """2·a(s), interpolated to a part in 10⁴ while it lies from 0.001 to 10⁵."""
    return 2 * np.exp(np.interp(np.log(deviation), *_gain_curve()))


@functools.cache
def _gain_curve() -> tuple[Floats, Floats]:
    deviations = np.geomspace(2**-10, 4, 2500)
    return np.log(deviations), np.log(a(deviations))


class PolarDemapper:
    """LLRs of `samples`, level by level.

    `clamp` holds the radial position to rings that exist. `ring_gain` takes |y| to be the decided
    ring's radius in the angular variance, as the bit-true receiver does.
    """

    def __init__(
        self,
        constellation: Constellation,
        samples: Complexes,
        snr_db: float,
        kappa: float,
        *,
        clamp: bool,
        ring_gain: bool = False,
    ) -> None:
        self._constellation, self._snr_db, self._kappa = constellation, snr_db, kappa
        self._clamp, self._ring_gain = clamp, ring_gain
        self._magnitude = np.abs(complex_samples(samples))
        self._angular_position = np.angle(samples) * constellation.phases / math.tau

    def llrs(self, level: int, labels: Ints) -> Floats:
        """Positive for 0. Of `labels`, only the levels below `level` count."""
        gain = llr_gain(self._deviation(level, labels))
        return gain * np.cos(np.pi * self._folded(level, labels))

    def decisions(self, level: int, labels: Ints) -> Ints:
        """The signs of `llrs` as bits, for less work."""
        return np.rint(self._folded(level, labels)).astype(np.int64) & 1

    def _folded(self, level: int, labels: Ints) -> Floats:
        """y = (position − known) / 2^bit."""
        points, scale = self._constellation, 1 << level
        ring, phase = ring_and_phase(labels & (scale - 1), points.rings)
        if scale >= points.rings:
            return (self._angular_position - phase) / (scale // points.rings)
        y = ((self._magnitude - points.r0) / points.spacing - ring) / scale
        return np.clip(y, 0, points.rings // scale - 1) if self._clamp else y

    def _deviation(self, level: int, labels: Ints) -> Floats | float:
        points, scale = self._constellation, 1 << level
        if scale < points.rings:
            return radial_deviation(points, self._snr_db) / scale
        radius = points.radii[labels % points.rings]
        magnitude = radius if self._ring_gain else self._magnitude
        deviation = angular_deviation(points, self._snr_db, self._kappa, radius, magnitude)
        return deviation / (scale // points.rings)
