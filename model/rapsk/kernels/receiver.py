"""`rapsk.receive.receiver` on tables that the plain model fills, and the vector decoder."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rapsk.base._arguments import numbers, require_type
from rapsk.base.arrays import Bits, Bytes, Flags
from rapsk.errors import RapskError
from rapsk.frame.framing import deframe
from rapsk.kernels import bch
from rapsk.kernels.jit import kernel
from rapsk.kernels.minsum import _decode_checked, llr_type
from rapsk.kernels.order import to_rows, to_words
from rapsk.kernels.positions import positions
from rapsk.kernels.transmitter import _add_level
from rapsk.profile import Core, Level
from rapsk.receive.llr import level_llrs, slice_uncoded
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import Status, check_iq, frame_status

Labels = NDArray[np.uint16]


class _Table(NamedTuple):
    """A level's LLRs or sliced label bits, by ring and by position − known, which wraps."""

    values: NDArray[Any]  # flat: one period for each ring that matters
    period_bits: int
    ring_mask: int
    known_shift: int
    known_mask: int
    fraction: int


def receive(
    profile: Core,
    iq: NDArray[Any],
    settings: ReceiverSettings | None = None,
    wrong_length: Flags | None = None,
    limit_after: Callable[[list[int]], int] | None = None,
) -> tuple[Bytes, Status]:
    """Integer IQ (..., symbols, 2) to payload and status, as the plain `receive` does.

    For a single frame, `limit_after` may give each coded level's iteration limit, from the
    iterations of those before it.
    """
    require_type("profile", profile, Core)
    iq = numbers("I and Q", iq)
    check_iq(profile, iq)
    if limit_after is not None and iq.ndim > 2:
        raise RapskError("limit_after serves one frame at a time")
    if limit_after is not None and not callable(limit_after):
        raise RapskError(f"limit_after must be a function, not {type(limit_after).__name__}")
    settings = ReceiverSettings.for_channel(profile) if settings is None else settings
    require_type("settings", settings, ReceiverSettings)
    batch, lanes, symbols = iq.shape[:-2], profile.decoder.lanes, profile.symbols
    if wrong_length is not None:
        wrong_length = _flag_a_frame(wrong_length, batch)
    # Everything up to the final labels is in the decoder's word order.
    pairs = np.require(iq, np.int16, ["C", "W"]).view(np.int32).reshape(-1, symbols)
    words = to_words(pairs, lanes, profile.lifting).view(np.int16).reshape(-1, symbols, 2)
    radial, angular = positions(profile, words)
    labels, indices = np.zeros_like(radial), np.empty(symbols, np.uint32)
    iterations = np.zeros((len(labels), profile.label_bits), np.int64)
    converged = np.ones(iterations.shape, bool)
    for level, table in _tables(profile, int(settings.noise), int(settings.kappa)):
        values = np.empty(labels.shape, table.values.dtype)
        _look_up(table, radial if level.radial else angular, labels, indices, values)
        if level.code:
            spent = [count for count in iterations[:1].ravel().tolist() if count]
            limit = limit_after(spent) if limit_after else settings.iteration_limit
            bits, iterations[:, level.index], converged[:, level.index] = _decode_checked(
                level.code, values, profile.decoder, limit
            )
            _add_level(labels, bits, 0, level.index)
        else:
            labels |= values

    labels = to_rows(labels, lanes, profile.lifting)
    runs = np.empty((len(labels), profile.information_bits), np.uint8)
    for level in profile.levels:
        _take_level(labels, level.index, runs, level.start, level.k)
    information = np.packbits(runs, axis=-1).reshape(*batch, runs.shape[-1] // 8)
    outer = bch.decode(profile, information)
    payload, crc_ok = deframe(profile, outer.message)
    by_level = (*batch, profile.label_bits)
    return payload, frame_status(
        profile,
        iq,
        crc_ok,
        converged.reshape(by_level),
        iterations.reshape(by_level),
        wrong_length,
        outer,
    )


def _flag_a_frame(values: Flags, batch: tuple[int, ...]) -> Flags:
    flags = numbers("wrong_length", values)
    if flags.size != 1 and flags.shape != batch:
        raise RapskError(f"wrong_length must have the frames' shape, {batch}, not {flags.shape}")
    return flags != 0


@functools.lru_cache(maxsize=256)  # a modem's estimates wander among a few values in each mode
def _tables(profile: Core, noise: int, kappa: int) -> list[tuple[Level, _Table]]:
    """One for each coded level, and one for the first uncoded level of each domain."""
    return [
        (level, _table(profile, level, noise, kappa))
        for level in profile.levels
        if level.bit <= profile.coded_bits(level.radial)
    ]


def _table(profile: Core, level: Level, noise: int, kappa: int) -> _Table:
    by_ring = level.code is not None and not level.radial
    # The cosine repeats; the clamp and the slicer need every difference, negative ones too.
    whole = profile.position(level.radial).width - profile.position_fraction
    period_bits = (level.bit if by_ring else whole) + profile.position_fraction + 1
    period = 1 << period_bits
    difference = (np.arange(period) + period // 2) % period - period // 2
    # These labels name a ring at most, so that the known part is 0.
    labels = np.arange(profile.rings if by_ring else 1)[:, None]
    if level.code:
        llrs = level_llrs(profile, level, difference, labels, noise, kappa)
        values = llrs.astype(llr_type(profile.decoder))
    else:
        values = slice_uncoded(profile, level.radial, difference, labels).astype(np.uint16)
    return _Table(
        values=values.ravel(),
        period_bits=period_bits,
        ring_mask=len(labels) - 1,
        known_shift=level.index - level.bit,
        known_mask=(1 << level.bit) - 1,
        fraction=profile.position_fraction,
    )


@kernel
def _look_up(
    table: _Table, position: Labels, labels: Labels, indices: NDArray[np.uint32], out: NDArray[Any]
) -> None:
    wrap = (1 << table.period_bits) - 1
    ring_weight, known_shift = np.uint32(1 << table.period_bits), table.known_shift & 15
    for frame in range(len(labels)):
        # Apart from the look-up, this loop vectorises in 32 bits.
        for symbol in range(len(indices)):
            label = labels[frame, symbol]
            known = (np.uint16(label >> known_shift) & table.known_mask) << (table.fraction & 15)
            difference = (position[frame, symbol] - known) & wrap
            indices[symbol] = (label & table.ring_mask) * ring_weight + difference
        for symbol in range(len(indices)):
            out[frame, symbol] = table.values[indices[symbol]]


@kernel
def _take_level(labels: Labels, level: int, runs: Bits, start: int, count: int) -> None:
    weight = np.uint16(1 << level)
    for frame in range(len(labels)):
        run = runs[frame, start:]
        for symbol in range(count):
            run[symbol] = np.uint16(labels[frame, symbol] & weight) != 0
