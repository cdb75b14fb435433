"""A frame's header: its fields, a CRC-16, and a convolutional code of rate 1/3."""

import binascii
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Bits, Ints
from rapsk.base.checks import reals
from rapsk.errors import RapskError, require_integer
from rapsk.kernels.jit import kernel
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat

# In the order sent, each from its highest bit.
FIELD_BITS = {"version": 1, "mode": 5, "advice": 5, "number": 7, "length": 15}
CRC_BITS = 16
IDLE = 31
MOST_MODES = 28  # the values between this and `IDLE` are spare
NUMBERS = 1 << FIELD_BITS["number"]
LENGTHS = 1 << FIELD_BITS["length"]
SOFT_LIMIT = 7

MESSAGE_BITS = sum(FIELD_BITS.values())
MEMORY = 4
STATES = 1 << MEMORY
STEPS = MESSAGE_BITS + CRC_BITS + MEMORY
GENERATORS = (0o25, 0o33, 0o37)
# The code bits for each content of the shift register, whose lowest bit is the newest.
OUTPUTS = np.array(
    [[(register & taps).bit_count() & 1 for taps in GENERATORS] for register in range(2 * STATES)]
)
_UNREACHED = -1 << 20


@dataclass(frozen=True, kw_only=True)
class Header:
    """What a frame says about itself.

    `mode` is a place in the modem's list, or `IDLE`. `length` is the payload's bytes; idle frames
    count themselves there. `number` counts payload frames, and an idle frame has the next one's.
    `advice` is the mode that this end asks of the other.

    >>> sent = Header(mode=3, advice=7, number=100, length=4321)
    >>> decode(SOFT_LIMIT * (1 - 2 * encode(sent).astype(int))) == sent
    True
    """

    version: int = 0
    mode: int
    advice: int = 0
    number: int
    length: int

    def __post_init__(self) -> None:
        for name, width in FIELD_BITS.items():
            value = require_integer(name, getattr(self, name), 0, (1 << width) - 1)
            object.__setattr__(self, name, value)

    @property
    def word(self) -> int:
        word = 0
        for name, width in FIELD_BITS.items():
            word = word << width | getattr(self, name)
        return word

    @property
    def crc(self) -> int:
        return binascii.crc_hqx(self.word.to_bytes(-(-MESSAGE_BITS // 8)), 0xFFFF)


def encode(header: Header, air: AirFormat = BACKHAUL_AIR) -> Bits:
    """The bits of the symbols in the header's slots, I then Q of each."""
    word = (header.word << CRC_BITS | header.crc) << MEMORY
    registers = [word >> shift & (2 * STATES - 1) for shift in reversed(range(STEPS))]
    bits = np.zeros_like(air.header_scrambler)
    bits[2 * air.header_fill :][: STEPS * len(GENERATORS)] = OUTPUTS[registers].ravel()
    return bits ^ air.header_scrambler


def decode(soft: Ints, air: AirFormat = BACKHAUL_AIR) -> Header | None:
    """From a value for each bit, positive for 0. None if the CRC fails."""
    soft, flips = reals(soft, "a header's values").astype(np.int64), air.header_scrambler
    if soft.shape != flips.shape:
        raise RapskError(f"a header is {len(flips)} values, not shape {soft.shape}")
    word = _viterbi(np.where(flips, -soft, soft)[2 * air.header_fill :])
    rest, crc = divmod(word, 1 << CRC_BITS)
    fields = {}
    for name, width in reversed(FIELD_BITS.items()):
        rest, fields[name] = divmod(rest, 1 << width)
    header = Header(**fields)
    return header if header.crc == crc else None


@kernel
def _viterbi(soft: Ints) -> int:
    """The likeliest message. Of two equal paths, the one whose oldest bit is 0 survives."""
    metrics, paths = np.full(STATES, _UNREACHED), np.zeros(STATES, np.int64)
    metrics[0] = 0
    for step in range(STEPS):
        before, earlier = metrics.copy(), paths.copy()
        for register in range(2 * STATES):
            metric, state = before[register >> 1], register % STATES
            for output in range(len(GENERATORS)):
                metric -= OUTPUTS[register, output] * soft[step * len(GENERATORS) + output]
            if register < STATES or metric > metrics[state]:
                metrics[state], paths[state] = metric, earlier[register >> 1] << 1 | register & 1
    return paths[0] >> MEMORY
