"""Labels to IQ: a ring's complex coefficient times a unit phasor."""

import functools

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Complexes, Ints
from rapsk.base.checks import complex_samples, integers, pairs
from rapsk.base.fixed import Format, narrow
from rapsk.errors import RapskError
from rapsk.profile import Core
from rapsk.profile.geometry import ring_and_phase


def ring_coefficients(profile: Core, values: ArrayLike | None = None) -> Ints:
    """The mapper's table, (rings, 2), from one complex value a ring; the plain radii by default."""
    given = np.asarray(profile.constellation.radii if values is None else values, complex)
    parts = _parts(given)
    if given.shape != (profile.rings,) or not np.all(np.abs(parts) < 2):
        raise RapskError(f"ring coefficients: give {profile.rings}, each part between -2 and 2")
    return profile.coefficient.table(parts)


@functools.cache
def phasors(profile: Core) -> Ints:
    """(phases, 2): the cosine and sine of each phase."""
    turns = np.arange(profile.phases) / profile.phases
    return profile.coefficient.table(_parts(np.exp(2j * np.pi * turns)))


def map_labels(profile: Core, labels: Ints, coefficients: Ints | None = None) -> Ints:
    """Labels (...) to I and Q (..., 2) in `profile.iq`."""
    table = ring_coefficients(profile) if coefficients is None else _table(profile, coefficients)
    labels = integers(labels, "labels", 0, (1 << profile.label_bits) - 1)
    ring, phase = ring_and_phase(labels, profile.rings)
    real, imaginary = np.moveaxis(table[ring], -1, 0)
    cosine, sine = np.moveaxis(phasors(profile)[phase], -1, 0)
    exact = np.stack([real * cosine - imaginary * sine, real * sine + imaginary * cosine], axis=-1)
    fraction = 2 * profile.coefficient.fraction
    return narrow(exact, fraction, profile.iq, rounding="half_up", overflow="saturate")


def to_complex(iq: Ints, form: Format) -> Complexes:
    """Integer I and Q (..., 2) as complex values in the constellation's units."""
    return np.ascontiguousarray(form.to_real(pairs(iq))).view(np.complex128)[..., 0]


def from_complex(samples: ArrayLike, form: Format) -> Ints:
    """Complex values as an ideal converter would give them: (..., 2), rounded and saturated."""
    parts = _parts(np.asarray(complex_samples(samples), complex))
    if not np.isfinite(parts).all():
        raise RapskError(f"sample {np.flatnonzero(~np.isfinite(parts))[0] // 2} is not finite")
    return form.quantize(parts)


def _table(profile: Core, coefficients: Ints) -> Ints:
    what, form = "ring coefficients (see ring_coefficients)", profile.coefficient
    table = integers(pairs(coefficients, what), what, form.min, form.max)
    if table.shape != (profile.rings, 2):
        raise RapskError(f"{what} must have shape ({profile.rings}, 2), not {table.shape}")
    return table


def _parts(values: Complexes) -> np.ndarray:
    return np.stack([values.real, values.imag], axis=-1)
