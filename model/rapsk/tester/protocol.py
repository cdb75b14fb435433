"""The packets that pass over the UART, nine bytes each way."""

import binascii
import struct
from typing import NamedTuple, Self

BAUD = 115200
READ, WRITE, DONE, REFUSED = b"RWDE"
# The tester forgets a part of a request after this many bit times of silence.
GAP_BITS = 256

_BODY = struct.Struct(">BHI")
_CRC_BYTES = 2
BODY_BYTES = _BODY.size
PACKET_BYTES = BODY_BYTES + _CRC_BYTES


class Packet(NamedTuple):
    """A request (`READ`, `WRITE`) or its reply (`DONE`, `REFUSED`), then a CRC-16/IBM-3740.

    >>> Packet(READ, 0x1200).encode().hex(" ")
    '52 12 00 00 00 00 00 ea 7e'
    """

    kind: int
    address: int
    word: int = 0

    def encode(self) -> bytes:
        body = _BODY.pack(*self)
        return body + binascii.crc_hqx(body, 0xFFFF).to_bytes(_CRC_BYTES)

    @classmethod
    def decode(cls, received: bytes) -> Self | None:
        """None unless `received` is one whole packet with a right CRC."""
        if len(received) != PACKET_BYTES:
            return None
        packet = cls(*_BODY.unpack_from(received))
        return packet if packet.encode() == received else None
