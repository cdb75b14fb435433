"""Corner cases for the transmit blocks."""

from collections.abc import Iterator

import numpy as np

from rapsk import ldpc
from rapsk.blocks import UNCODED_INDEX
from rapsk.mapper import ring_coefficients
from rapsk.profile import SYMBOLS, Profile
from rapsk.vectors.case import Case, coefficient_fields
from rapsk.vectors.portable import Entropy


def framer(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    length = profile.payload_bytes
    yield Case(block, "tlast on the first byte", {"data": entropy.bytes(1)})
    yield Case(block, "tlast one byte early", {"data": entropy.bytes(length - 1)})
    yield Case(block, "no tlast, all ones", {"data": np.full(length, 0xFF)}, last=False)
    yield Case(block, "late tlast", {"data": entropy.bytes(3)})


def encoder(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    for code in ldpc.CODES:
        data = {"data": entropy.bytes(code.k // 8)}
        yield Case(block, f"code {code.rate}", data, {"code": code.index})
    for index in range(len(ldpc.RATES), UNCODED_INDEX + 1):
        name = "uncoded" if index == UNCODED_INDEX else "unknown codes"
        yield Case(block, name, {"data": entropy.bytes(SYMBOLS // 8)}, {"code": index})
    # Zeros after ones show anything left in the parity memory.
    code = ldpc.CODES[0]
    for name, byte in (("all ones", 0xFF), ("all zeros", 0)):
        yield Case(block, name, {"data": np.full(code.k // 8, byte)}, {"code": code.index})


def frame_store(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    length = profile.label_bits * SYMBOLS // 8
    yield Case(block, "all ones", {"data": np.full(length, 0xFF)})
    yield Case(block, "random rows", {"data": entropy.bytes(length)})


def mapper(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    form, shape = profile.coefficient, (profile.rings, 2)
    every_point = {"label": np.arange(profile.constellation.size)}
    tables = [
        ("plain rings", ring_coefficients(profile)),
        ("largest coefficients", np.full(shape, form.max)),
        ("most negative coefficients", np.full(shape, form.min)),
        ("zero coefficients", np.zeros(shape, np.int64)),
        ("rounding ties", entropy.values(form, *shape) & ~3 | 2),
        *(("random coefficients", entropy.values(form, *shape)) for _ in range(8)),
    ]
    for name, table in tables:
        yield Case(block, name, every_point, coefficient_fields(table))
    # New coefficients must not reach symbols that are still in the pipeline.
    for length in (1, 1, 1, 2, 3, 5):
        labels = {"label": entropy.integers(0, profile.constellation.size - 1, length)}
        yield Case(block, "short runs", labels, coefficient_fields(entropy.values(form, *shape)))


def transmitter(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    form, shape, length = profile.coefficient, (profile.rings, 2), profile.payload_bytes
    plain = ring_coefficients(profile)
    equalised = np.clip(plain + (entropy.values(form, *shape) >> 4), form.min, form.max)
    extreme = np.where(entropy.integers(0, 1, *shape), form.max, form.min)
    for name, data, table, last in (
        ("early tlast, changed rings", entropy.bytes(length // 2), equalised, True),
        ("no tlast, extreme rings", entropy.bytes(length), extreme, False),
        ("late tlast, plain rings", entropy.bytes(1), plain, True),
    ):
        yield Case(block, name, {"data": data}, coefficient_fields(table), last)
