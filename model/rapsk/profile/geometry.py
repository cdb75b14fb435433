"""Where the points lie, and which bits name them.

There are N equidistant rings of K aligned points, with a mean power of 1. Bit i of a point's label
is level i: the ring index lies below the phase index.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Bits, Complexes, Floats, Ints
from rapsk.base.checks import integers, reals
from rapsk.errors import RapskError, require_choice, require_integer, require_number

RING_COUNTS = (1, 2, 4, 8, 16, 32, 64)
PHASE_COUNTS = (4, 8, 16, 32, 64, 128, 256)


@dataclass(frozen=True)
class Constellation:
    """`rings` × `phases` points, the innermost ring at radius `r0`.

    >>> c = Constellation(8, 32, 0.6)
    >>> round(c.spacing, 6), round(c.papr, 4)
    (0.105769, 1.7966)
    """

    rings: int
    phases: int
    r0: float

    def __post_init__(self) -> None:
        for key, counts in (("rings", RING_COUNTS), ("phases", PHASE_COUNTS)):
            require_choice(key, getattr(self, key), counts)
            count = require_integer(key, getattr(self, key), counts[0], counts[-1])
            object.__setattr__(self, key, count)
        r0 = require_number("r0", self.r0, 0, 1)
        if self.rings == 1 and r0 != 1:
            raise RapskError(f"r0 = {r0}: must be 1 with one ring, for a mean power of 1")
        if self.rings > 1 and not 0 < r0 < 1:
            raise RapskError(f"r0 = {r0}: must be above 0 and below 1 with several rings")
        object.__setattr__(self, "r0", r0)

    @classmethod
    def from_papr(cls, rings: int, phases: int, papr: float) -> Self:
        """The constellation whose peak-to-average power ratio (linear) is `papr`."""
        require_choice("rings", rings, RING_COUNTS)
        papr = require_number("papr", papr, 1, math.inf)
        if rings == 1:
            if papr != 1:
                raise RapskError(f"papr = {papr}: must be 1 with one ring")
            return cls(1, phases, 1.0)
        highest = 6 * (rings - 1) / (2 * rings - 1)
        if not 1 < papr < highest:
            raise RapskError(
                f"papr = {papr}: must be above 1 and below {highest:.4f} with {rings} rings"
            )
        # Counted inward from the peak radius, the mean power is a quadratic in the spacing.
        peak, mean, mean_square = math.sqrt(papr), *_index_moments(rings)
        root = math.sqrt((peak * mean) ** 2 - mean_square * (papr - 1))
        return cls(rings, phases, peak - (rings - 1) * (peak * mean - root) / mean_square)

    @property
    def size(self) -> int:
        return self.rings * self.phases

    @property
    def spacing(self) -> float:
        """D, the distance between rings; 0 with one ring."""
        if self.rings == 1:
            return 0.0
        mean, mean_square = _index_moments(self.rings)
        root = math.sqrt((self.r0 * mean) * (self.r0 * mean) + mean_square * (1 - self.r0**2))
        return (root - self.r0 * mean) / mean_square

    @property
    def radii(self) -> Floats:
        return self.r0 + self.spacing * np.arange(self.rings)

    @property
    def min_distance(self) -> float:
        chord = 2 * self.r0 * math.sin(math.pi / self.phases)
        return min(chord, self.spacing) if self.rings > 1 else chord

    @property
    def papr(self) -> float:
        return float(self.radii[-1] ** 2)

    @property
    def papr_reduction(self) -> float:
        """How far the PAPR lies below that of QAM of the same size, as a fraction of the latter."""
        return 1 - self.papr / qam_papr(self.size)

    def points(self, ring: ArrayLike, phase: ArrayLike) -> Complexes:
        radius = self.radii[integers(ring, "rings", -self.rings, self.rings - 1)]
        phasor: Complexes = np.exp(2j * np.pi * reals(phase, "phases") / self.phases)
        return phasor * radius

    def pre_equalized(self, drive: ArrayLike, response: ArrayLike) -> Complexes:
        """One coefficient a ring that an amplifier turns into the plain constellation.

        `response` is the amplifier's complex output at each rising input amplitude in `drive`
        (its AM/AM and AM/PM curves). Between samples both are taken as straight.
        """
        drive, response = reals(drive, "the drive's amplitudes"), np.asarray(response, complex)
        if drive.ndim != 1 or drive.shape != response.shape or drive.size < 2:
            raise RapskError("drive and response must be lists of one length, 2 or more")
        output = np.abs(response)
        if not (np.all(np.diff(drive) > 0) and np.all(np.diff(output) > 0)):
            raise RapskError("drive and the magnitude of response must both rise at every sample")
        if not (output[0] <= self.r0 and self.radii[-1] <= output[-1]):
            raise RapskError(
                f"the response covers amplitudes {output[0]:.4g} to {output[-1]:.4g}, "
                f"but the rings need {self.r0:.4g} to {self.radii[-1]:.4g}"
            )
        turn = np.interp(self.radii, output, np.unwrap(np.angle(response)))
        return np.interp(self.radii, output, drive) * np.exp(-1j * turn)


def qam_papr(size: int) -> float:
    """The PAPR of square QAM. Odd powers of two get the same formula, as a yardstick."""
    side = math.sqrt(size)
    return 3 * (side - 1) / (side + 1)


def labels_of(rows: Bits) -> Ints:
    """Rows of shape (..., levels, symbols) to one label a symbol."""
    weights = 1 << np.arange(rows.shape[-2], dtype=np.int64)
    return (integers(rows, "rows of bits", 0, 1) * weights[:, None]).sum(axis=-2)


def rows_of(labels: Ints, levels: int) -> Bits:
    """The inverse of `labels_of`."""
    return ((labels[..., None, :] >> np.arange(levels)[:, None]) & 1).astype(np.uint8)


def ring_and_phase(labels: Ints, rings: int) -> tuple[Ints, Ints]:
    """The ring and phase indices that labels name.

    >>> [int(index) for index in ring_and_phase(np.int64(0b10_011), rings=8)]
    [3, 2]
    """
    return labels % rings, labels // rings


def _index_moments(rings: int) -> tuple[float, float]:
    """The mean and mean square of 0 … rings − 1."""
    return (rings - 1) / 2, (rings - 1) * (2 * rings - 1) / 6
