"""IQ to magnitude and phase, by CORDIC vectoring with its gain compensated."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.checks import integers, pairs
from rapsk.base.fixed import Format, narrow
from rapsk.profile import Arithmetic

# Guard bits that go into the gain multiplier, and its constant's bits beyond the input's.
_PRODUCT_GUARD_BITS = 3


@dataclass(frozen=True)
class CordicPlan:
    """The formats and constants that a profile implies."""

    vector: Format  # x and y inside; two more integer bits hold the gain and the diagonal
    angle: Format  # the accumulator, in turns; it wraps
    arctangents: tuple[int, ...]
    length: Format  # the final x, as the multiplier takes it
    inverse_gain_format: Format
    inverse_gain: int


@functools.cache
def plan(profile: Arithmetic) -> CordicPlan:
    iq, guard, stages = profile.iq, profile.cordic_guard_bits, range(profile.cordic_stages)
    angle = Format(True, profile.phase_bits + guard, profile.phase_bits + guard)
    inverse = Format(False, iq.width + _PRODUCT_GUARD_BITS, iq.width + _PRODUCT_GUARD_BITS)
    gain = math.prod(math.sqrt(1 + 4.0**-stage) for stage in stages)
    return CordicPlan(
        vector=Format(True, iq.width + 2 + guard, iq.fraction + guard),
        angle=angle,
        arctangents=tuple(angle.table([math.atan(2.0**-s) / math.tau for s in stages]).tolist()),
        length=Format(False, iq.width + 1 + _PRODUCT_GUARD_BITS, iq.fraction + _PRODUCT_GUARD_BITS),
        inverse_gain_format=inverse,
        inverse_gain=int(inverse.table(1 / gain)),
    )


def to_polar(profile: Arithmetic, iq: Ints) -> tuple[Ints, Ints]:
    """I and Q (..., 2) to `profile.magnitude` and `profile.phase`. +π reads as −π; (0, 0) as 0, 0.

    >>> from rapsk.profile.builtin import PROFILES
    >>> [v.tolist() for v in to_polar(PROFILES["rapsk256"], np.array([[0, 1024], [-2048, 0]]))]
    [[1024, 2048], [1024, -2048]]
    """
    constants = plan(profile)
    iq = integers(pairs(iq), "I and Q (see mapper.from_complex)", profile.iq.min, profile.iq.max)
    x, y = np.moveaxis(iq << profile.cordic_guard_bits, -1, 0)
    origin = (x == 0) & (y == 0)
    # A half turn brings the left half plane within the stages' reach.
    left = x < 0
    x, y, angle = np.abs(x), np.where(left, -y, y), np.where(left, constants.angle.min, 0)
    for stage, arctangent in enumerate(constants.arctangents):
        sign = np.where(y < 0, -1, 1)
        x, y = x + sign * (y >> stage), y - sign * (x >> stage)
        angle = angle + sign * arctangent

    length = narrow(
        x, constants.vector.fraction, constants.length, rounding="floor", overflow="wrap"
    )
    magnitude = narrow(
        length * constants.inverse_gain,
        constants.length.fraction + constants.inverse_gain_format.fraction,
        profile.magnitude,
        rounding="half_up",
        overflow="wrap",
    )
    phase = narrow(
        angle, constants.angle.fraction, profile.phase, rounding="half_up", overflow="wrap"
    )
    return magnitude, np.where(origin, 0, phase)
