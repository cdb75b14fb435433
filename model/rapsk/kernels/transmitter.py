"""`rapsk.transmit.transmitter` on bytes and tables."""

import functools

import numpy as np
from numpy.typing import NDArray

from rapsk.base.arrays import Bits, Bytes, Ints
from rapsk.base.checks import integers
from rapsk.errors import RapskError
from rapsk.frame.framing import frame
from rapsk.kernels import bch
from rapsk.kernels.jit import inlined, kernel
from rapsk.ldpc import GROUP, LENGTH, Code
from rapsk.profile import SYMBOLS, Core
from rapsk.transmit.mapper import map_labels


def transmit(profile: Core, payload: Bytes, coefficients: Ints | None = None) -> NDArray[np.int16]:
    """(..., payload_bytes) to I and Q (..., symbols, 2), as the plain `transmit` does."""
    information = bch.encode(profile, frame(profile, payload))
    bits = np.unpackbits(information.reshape(-1, information.shape[-1]), axis=-1)
    labels = np.zeros((len(bits), SYMBOLS), np.uint16)
    for level in profile.levels:
        if level.code:
            add_level(labels, encode_rows(level.code, bits, level.start), 0, level.index)
        else:
            add_level(labels, bits, level.start, level.index)
    points = _plain_points(profile) if coefficients is None else _points(profile, coefficients)
    iq = np.empty(labels.shape, np.int32)
    _map(labels, points, iq)
    return iq.view(np.int16).reshape(*payload.shape[:-1], SYMBOLS, 2)


def encode_rows(code: Code, bits: Bits, start: int = 0) -> Bits:
    """Codewords (frames, n) in row order, for the k bits from `start` on in each row of `bits`."""
    if bits.ndim != 2 or not 0 <= start <= bits.shape[1] - code.k:
        raise RapskError(f"code {code.rate} takes {code.k} bits a frame, not shape {bits.shape}")
    given = bits[:, start : start + code.k]
    if given.dtype != np.uint8 or given.max(initial=0) > 1:
        integers(given, "information bits", 0, 1)
    rows = np.zeros((len(bits), LENGTH), np.uint8)
    rows[:, : code.k] = given.real
    _add_parity(rows, _diagonals(code), code.k, np.empty(2 * GROUP, np.uint8))
    return rows


def _points(profile: Core, coefficients: Ints | None) -> NDArray[np.int32]:
    """Each label's I and Q, as one word."""
    iq = map_labels(profile, np.arange(1 << profile.label_bits), coefficients)
    return iq.astype(np.int16).view(np.int32).ravel()


@functools.lru_cache(maxsize=32)
def _plain_points(profile: Core) -> NDArray[np.int32]:
    return _points(profile, None)


@functools.cache
def _diagonals(code: Code) -> Ints:
    """For each address: its information group, its parity group and its rotation."""
    return np.array(
        [
            (group, address % code.q, address // code.q)
            for group, row in enumerate(code.addresses)
            for address in row
        ]
    )


@kernel
def _add_parity(rows: Bits, diagonals: Ints, k: int, twice: Bits) -> None:
    for frame_index in range(len(rows)):
        row, loaded = rows[frame_index], -1
        for index in range(len(diagonals)):
            group, target, rotation = diagonals[index, 0], diagonals[index, 1], diagonals[index, 2]
            if group != loaded:
                members, loaded = row[group * GROUP :], group
                for place in range(GROUP):
                    twice[place] = twice[place + GROUP] = members[place]
            _add_group(row[k + target * GROUP :], twice[GROUP - rotation :])
        # The accumulator runs down each column of the parity groups, then on to the next column.
        for start in range(k + GROUP, LENGTH, GROUP):
            _add_group(row[start:], row[start - GROUP :])
        carry = 0
        for place in range(GROUP):
            twice[place] = carry
            carry ^= row[LENGTH - GROUP + place]
        for start in range(k, LENGTH, GROUP):
            _add_group(row[start:], twice)


@inlined
def _add_group(sums: Bits, bits: Bits) -> None:
    for place in range(GROUP):
        sums[place] ^= bits[place]


@kernel
def add_level(labels: NDArray[np.uint16], bits: Bits, start: int, level: int) -> None:
    """Set bit `level` of labels (frames, symbols) from each row of `bits`, from `start` on."""
    weight = np.uint16(1 << level)
    for frame_index in range(len(labels)):
        run = bits[frame_index, start:]
        for symbol in range(SYMBOLS):
            labels[frame_index, symbol] |= run[symbol] * weight


@kernel
def _map(labels: NDArray[np.uint16], points: NDArray[np.int32], iq: NDArray[np.int32]) -> None:
    for frame_index in range(len(labels)):
        for symbol in range(SYMBOLS):
            iq[frame_index, symbol] = points[labels[frame_index, symbol]]
