"""RAPSK and square QAM without codes: points by label, and hard decisions."""

import math

import numpy as np

from rapsk.base.arrays import Complexes, Ints
from rapsk.base.checks import complex_samples
from rapsk.errors import require_choice
from rapsk.profile.geometry import Constellation, ring_and_phase

QAM_SIZES = tuple(4**power for power in range(1, 8))


def rapsk_points(constellation: Constellation) -> Complexes:
    """The point of each label."""
    return constellation.points(*ring_and_phase(np.arange(constellation.size), constellation.rings))


def slice_rapsk(constellation: Constellation, samples: Complexes) -> Ints:
    """The label of the nearest ring and the nearest phase."""
    radii, samples = constellation.radii, complex_samples(samples)
    ring = np.searchsorted((radii[1:] + radii[:-1]) / 2, np.abs(samples))
    phase = np.rint(np.angle(samples) * constellation.phases / math.tau).astype(np.int64)
    return ring + phase % constellation.phases * constellation.rings


def qam_points(size: int) -> Complexes:
    """Square QAM of mean power 1. A label's low half counts along I, its high half along Q.

    >>> (qam_points(4) * 2**0.5).round().tolist()
    [(-1-1j), (1-1j), (-1+1j), (1+1j)]
    """
    side, spacing = _grid(size)
    axis = (np.arange(side) - (side - 1) / 2) * spacing
    return (axis + 1j * axis[:, None]).ravel()


def slice_qam(size: int, samples: Complexes) -> Ints:
    """The label of the nearest point of `qam_points`."""
    (side, spacing), samples = _grid(size), complex_samples(samples)
    column, row = (
        np.clip(np.floor(part / spacing + side / 2), 0, side - 1).astype(np.int64)
        for part in (samples.real, samples.imag)
    )
    return column + side * row


def _grid(size: int) -> tuple[int, float]:
    require_choice("square QAM size", size, QAM_SIZES)
    return math.isqrt(int(size)), math.sqrt(6 / (size - 1))
