"""Magnitude and phase to positions: where a sample lies, counted in rings and in phase steps.

Positions are rounded down, so each stands for the middle of its step and none lies on a decision
boundary.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.checks import integers
from rapsk.base.fixed import narrow
from rapsk.profile import Core

_SLOPE_BITS = 16


@dataclass(frozen=True)
class RadialScale:
    """(|y| − r0)/D = (magnitude · slope − intercept) · 2^-fraction."""

    slope: int
    intercept: int
    fraction: int


@functools.cache
def radial_scale(profile: Core) -> RadialScale:
    if profile.rings == 1:
        return RadialScale(0, 0, profile.position_fraction)
    mantissa, exponent = math.frexp(profile.magnitude.step / profile.constellation.spacing)
    slope = round(mantissa * 2**_SLOPE_BITS)
    intercept = round(profile.r0 / profile.magnitude.step * slope)
    return RadialScale(slope, intercept, _SLOPE_BITS - exponent)


def locate(profile: Core, magnitude: Ints, phase: Ints) -> tuple[Ints, Ints]:
    """The radial and the angular position, in `profile.position`."""
    scale, magnitude = radial_scale(profile), integers(magnitude, "magnitudes")
    radial = narrow(
        magnitude * scale.slope - scale.intercept,
        scale.fraction,
        profile.position(radial=True),
        rounding="floor",
        overflow="saturate" if profile.clamp else "wrap",
    )
    angular = narrow(
        phase,
        profile.phase.fraction - profile.phase_index_bits,
        profile.position(radial=False),
        rounding="floor",
        overflow="wrap",
    )
    return np.asarray(radial), np.asarray(angular)
