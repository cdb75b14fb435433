"""`rapsk.frame.bch`, with its division and its search for roots compiled."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rapsk.base import galois_field as field
from rapsk.base._arguments import numbers, require_type
from rapsk.base.arrays import Bytes, Ints
from rapsk.frame import bch
from rapsk.kernels.jit import kernel
from rapsk.profile import Mode

Words = NDArray[np.uint64]
_WORD_BYTES = 8


def encode(mode: Mode, message: Bytes) -> Bytes:
    require_type("mode", mode, Mode)
    return bch.encode(mode, numbers("a message", message), _parity_of)


def decode(mode: Mode, information: Bytes) -> bch.Correction:
    require_type("mode", mode, Mode)
    return bch.decode(mode, numbers("information", information), _parity_of, _chien_search)


def _parity_of(errors: int, messages: Bytes) -> Bytes:
    # Zeros in front change no polynomial.
    padded = np.zeros((len(messages), -(-messages.shape[1] // _WORD_BYTES) * _WORD_BYTES), np.uint8)
    padded[:, -messages.shape[1] :] = messages
    table = _word_remainders(errors)
    remainders = np.zeros((len(messages), table.shape[-1] + 1), np.uint64)
    _divide(padded.view(">u8").astype(np.uint64), table, remainders)
    return remainders.astype(">u8").view(np.uint8)[:, : field.DEGREE * errors // 8]


@functools.cache
def _word_remainders(errors: int) -> Words:
    """By a byte's place in a word and its value: its remainder, from the top of as many words."""
    messages = (
        np.arange(256, dtype=np.uint8)[:, None] * np.eye(_WORD_BYTES, dtype=np.uint8)[:, None]
    )
    parity = bch.parity_of(errors, messages.reshape(-1, _WORD_BYTES))
    padded = np.pad(parity, ((0, 0), (0, -parity.shape[1] % _WORD_BYTES)))
    return padded.view(">u8").astype(np.uint64).reshape(_WORD_BYTES, 256, -1)


@kernel
def _divide(messages: Words, table: Words, remainders: Words) -> None:
    """Each remainder has a spare word of zeros at its end, which shifts in."""
    for frame in range(len(messages)):
        remainder = remainders[frame]
        for word in messages[frame]:
            leaving = remainder[0] ^ word
            for index in range(table.shape[2]):
                value = remainder[index + 1]
                for place in range(_WORD_BYTES):
                    byte = leaving >> np.uint64(56 - 8 * place) & np.uint64(0xFF)
                    value ^= table[place, byte, index]
                remainder[index] = value


def _chien_search(locator: Sequence[int], bits: int) -> Ints:
    values = np.zeros(bits, np.int32)
    for degree, term in enumerate(locator):
        if term:
            first = (int(field.logarithms()[term]) + degree * (1 - bits)) % field.ORDER
            _add_term(values, _narrow_powers(), first, degree)
    return np.flatnonzero(values == 0)


@functools.cache
def _narrow_powers() -> NDArray[np.int32]:
    return field.powers().astype(np.int32)


@kernel
def _add_term(
    values: NDArray[np.int32], powers: NDArray[np.int32], exponent: int, degree: int
) -> None:
    for place in range(len(values)):
        values[place] ^= powers[np.uint64(exponent)]
        exponent += degree
        if exponent >= len(powers):
            exponent -= len(powers)
