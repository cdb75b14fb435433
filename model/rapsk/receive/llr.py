"""Soft and hard decisions for one level, given the levels below it."""

import functools

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.checks import integers
from rapsk.base.fixed import narrow
from rapsk.profile import Arithmetic, Core, Level
from rapsk.profile.geometry import ring_and_phase
from rapsk.receive.gain import ring_gains


@functools.cache
def cosine_table(profile: Arithmetic) -> Ints:
    """|cos(π·y)| at the middle of each position step, for y from 0 to 1."""
    steps = 1 << profile.position_fraction
    quarter = profile.cosine.table(np.cos(np.pi * (np.arange(steps // 2) + 0.5) / steps))
    return np.concatenate([quarter, quarter[::-1]])


def level_llrs(
    profile: Core, level: Level, position: Ints, labels: Ints, noise: int, kappa: int
) -> Ints:
    """2·a(s)·cos(π·y) in `profile.decoder.llr`, positive for 0.

    `position` is that of the level's domain. Of `labels`, only the lower levels count.
    """
    one, decoder = 1 << profile.position_fraction, profile.decoder
    labels = integers(labels, "labels")
    y = _folded(profile, level.radial, level.bit, position, labels)
    gain = ring_gains(profile, level, noise, kappa)[labels % profile.rings]
    strength = narrow(
        gain * cosine_table(profile)[y % one],
        profile.gain.fraction + profile.cosine.fraction,
        decoder.llr,
        rounding="half_up",
        overflow="saturate",
    )
    return decoder.limit(np.where((y + one // 2) & one, -strength, strength))


def slice_uncoded(profile: Core, radial: bool, position: Ints, labels: Ints) -> Ints:
    """The label bits of a domain's uncoded levels: the nearest point that fits its coded ones."""
    coded, fraction = profile.coded_bits(radial), profile.position_fraction
    y = _folded(profile, radial, coded, position, labels)
    index = ((y + (1 << fraction - 1)) >> fraction) << coded
    return index % profile.rings if radial else index % profile.phases * profile.rings


def _folded(profile: Core, radial: bool, bit: int, position: Ints, labels: Ints) -> Ints:
    """y = (position − known) / 2^bit, rounded down to the position's fraction bits."""
    ring, phase = ring_and_phase(integers(labels, "labels"), profile.rings)
    known = (ring if radial else phase) % (1 << bit)
    y = (integers(position, "positions") - (known << profile.position_fraction)) >> bit
    if radial and profile.clamp:
        return np.clip(y, 0, ((profile.rings >> bit) - 1) << profile.position_fraction)
    return y
