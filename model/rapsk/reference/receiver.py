"""The multistage receiver in floating point."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base._arguments import numbers, require_type
from rapsk.base.arrays import Bits, Bytes, Complexes, Flags, Floats, Ints
from rapsk.base.checks import complex_samples
from rapsk.errors import RapskError, require_choice, require_number
from rapsk.frame import bch
from rapsk.frame.framing import deframe
from rapsk.profile import Core, OperatingPoint
from rapsk.profile.geometry import rows_of
from rapsk.receive.multistage import information_of
from rapsk.reference.exact import exact_llrs
from rapsk.reference.paper import PolarDemapper
from rapsk.reference.sumproduct import ITERATION_LIMIT, decode_rows
from rapsk.reference.uncoded import rapsk_points

DEMAPPERS = ("paper", "clamped", "exact")


@dataclass(frozen=True)
class Reception:
    """`rows` is (..., levels, symbols); `iterations` and `converged` are (..., levels).

    An uncoded level converges in 0 iterations.
    """

    payload: Bytes
    crc_ok: Flags
    information: Bytes
    rows: Bits
    iterations: Ints
    converged: Flags
    uncorrectable: Flags | None = None  # by the outer code


@dataclass(frozen=True)
class _ExactDemapper:
    points: Complexes
    samples: Complexes
    snr_db: float
    kappa: float

    def llrs(self, level: int, labels: Ints) -> Floats:
        return exact_llrs(self.points, self.samples, labels, level, self.snr_db, self.kappa)

    def decisions(self, level: int, labels: Ints) -> Ints:
        return (self.llrs(level, labels) < 0).astype(np.int64)


def own_demapper(profile: Core) -> str:
    """The one of `DEMAPPERS` that the profile's bit-true receiver follows."""
    return "clamped" if profile.clamp else "paper"


def receive(
    profile: Core,
    samples: ArrayLike,
    snr_db: float | None = None,
    kappa: float | None = None,
    *,
    demapper: str | None = None,
    ring_gain: bool = False,
    iteration_limit: int = ITERATION_LIMIT,
) -> Reception:
    """Receive complex samples (..., symbols), in the constellation's units.

    The SNR, κ and the choice between "paper" and "clamped" are the profile's unless given.
    `ring_gain` is that of `PolarDemapper`.

    >>> from rapsk.profile.builtin import PROFILES
    >>> from rapsk.channel import Channel
    >>> from rapsk.frame.framing import split_payload
    >>> from rapsk.transmit.transmitter import transmit
    >>> p = PROFILES["rapsk256"]
    >>> noisy = Channel(p.snr_db, p.kappa)(transmit(p, split_payload(p, b"hello")).samples)
    >>> receive(p, noisy).payload[0, :5].tobytes()
    b'hello'
    """
    require_type("profile", profile, Core)
    received = _checked(samples, profile.symbols)
    if isinstance(profile, OperatingPoint):
        snr_db = profile.snr_db if snr_db is None else snr_db
        kappa = profile.kappa if kappa is None else kappa
    if snr_db is None or kappa is None:
        raise RapskError("only a Profile has an SNR and a kappa of its own: give both")
    kappa = require_number("kappa", kappa, 1, math.inf)
    demapper = own_demapper(profile) if demapper is None else demapper
    require_choice("demapper", demapper, DEMAPPERS)
    source: _ExactDemapper | PolarDemapper
    if demapper == "exact":
        source = _ExactDemapper(rapsk_points(profile.constellation), received, snr_db, kappa)
    else:
        clamp = demapper == "clamped"
        source = PolarDemapper(
            profile.constellation, received, snr_db, kappa, clamp=clamp, ring_gain=ring_gain
        )

    labels = np.zeros(received.shape, np.int64)
    iterations = np.zeros((*received.shape[:-1], profile.label_bits), np.int64)
    converged = np.ones(iterations.shape, bool)
    for level in profile.levels:
        if level.code:
            decoded = decode_rows(level.code, source.llrs(level.index, labels), iteration_limit)
            labels |= decoded.rows.astype(np.int64) << level.index
            iterations[..., level.index] = decoded.iterations
            converged[..., level.index] = decoded.converged
        else:
            labels |= source.decisions(level.index, labels) << level.index
    rows = rows_of(labels, profile.label_bits)
    information = information_of(profile, rows)
    outer = bch.decode(profile, information)
    payload, crc_ok = deframe(profile, outer.message)
    return Reception(payload, crc_ok, information, rows, iterations, converged, outer.uncorrectable)


def _checked(samples: ArrayLike, symbols: int) -> Complexes:
    received = np.asarray(complex_samples(numbers("samples", samples)), complex)
    if received.shape[-1:] != (symbols,):
        raise RapskError(f"a frame is {symbols} complex samples, not shape {received.shape}")
    if not np.isfinite(received).all():
        raise RapskError(f"sample {np.flatnonzero(~np.isfinite(received))[0]} is not finite")
    return received
