"""Payload bytes to a frame's message and back: frame length, CRC and scrambler."""

import functools
import zlib

import numpy as np

from rapsk.base.arrays import Bytes, Flags, Ints
from rapsk.base.checks import as_bytes, octets
from rapsk.errors import RapskError
from rapsk.profile import CRC_BYTES, Mode

# Stage 1 first. The sequence is stage 14 xor stage 15, which also feeds stage 1.
SCRAMBLER_START = (1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0)
SCRAMBLER_TAPS = (14, 15)


@functools.cache
def scrambler_sequence(length: int) -> Bytes:
    """The first `length` bytes of the DVB-S2 baseband scrambler.

    >>> scrambler_sequence(6).tobytes().hex(" ")
    '03 f6 08 34 30 b8'
    """
    bits = list(reversed(SCRAMBLER_START))
    for _ in range(8 * length):
        bits.append(bits[-SCRAMBLER_TAPS[0]] ^ bits[-SCRAMBLER_TAPS[1]])
    sequence = np.packbits(np.array(bits[len(SCRAMBLER_START) :], np.uint8))
    sequence.flags.writeable = False
    return sequence


def split_payload(profile: Mode, data: bytes) -> Bytes:
    """Cut `data` into (frames, payload_bytes), padding the last frame with zeros."""
    data = as_bytes(data)
    padded = data + bytes(-len(data) % profile.payload_bytes)
    return np.frombuffer(padded, np.uint8).reshape(-1, profile.payload_bytes)


def align(values: Ints, last: Flags, length: int) -> tuple[Ints, Flags]:
    """Cut a stream as the cores do: a frame ends at `last` or at `length`, whichever is first.

    Returns the frames, short ones padded with zeros, and for each whether its length was wrong.
    Values after the final frame's end are still waiting, and are left out.
    """
    frames, wrong_length, start = [], [], 0
    while True:
        marks = np.flatnonzero(last[start : start + length])
        size = int(marks[0]) + 1 if marks.size else length
        if start + size > len(values):
            break
        frames.append(np.zeros((length, *values.shape[1:]), np.int64))
        frames[-1][:size] = values[start : start + size]
        wrong_length.append(size < length or not marks.size)
        start += size
    shape = (len(frames), length, *values.shape[1:])
    return np.array(frames, np.int64).reshape(shape), np.array(wrong_length, bool)


def frame(profile: Mode, payload: Bytes) -> Bytes:
    """(..., payload_bytes) to (..., message_bytes), which `bch.encode` takes."""
    if payload.dtype != np.uint8 or payload.shape[-1:] != (profile.payload_bytes,):
        raise RapskError(
            f"a frame of {profile.name} carries {profile.payload_bytes} bytes (uint8), "
            f"not {payload.dtype} of shape {payload.shape}"
        )
    if profile.framing == "none":
        return payload
    checked = np.concatenate([payload, _crc(payload)], axis=-1)
    return checked ^ scrambler_sequence(checked.shape[-1])


def deframe(profile: Mode, information: Bytes) -> tuple[Bytes, Flags]:
    """The payload, and whether its CRC holds. Without framing there is none to fail."""
    information = octets(information, "information")
    if profile.bch_errors and information.shape[-1:] != (profile.message_bytes,):
        raise RapskError(
            f"the message of {profile.name} is {profile.message_bytes} bytes, not shape "
            f"{information.shape}: take the outer code off first, with bch.decode"
        )
    if profile.framing == "none":
        return information, np.ones(information.shape[:-1], bool)
    checked = information ^ scrambler_sequence(information.shape[-1])
    payload = checked[..., :-CRC_BYTES]
    return payload, np.asarray((_crc(payload) == checked[..., -CRC_BYTES:]).all(axis=-1))


def _crc(payload: Bytes) -> Bytes:
    values = [zlib.crc32(row.tobytes()) for row in payload.reshape(-1, payload.shape[-1])]
    return np.array(values, "<u4").view(np.uint8).reshape(*payload.shape[:-1], CRC_BYTES)
