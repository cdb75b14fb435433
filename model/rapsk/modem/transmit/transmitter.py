"""The bit-true modem transmitter."""

import itertools
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from rapsk import kernels
from rapsk.base.checks import as_bytes
from rapsk.errors import RapskError, require_integer
from rapsk.modem.air import Shorts
from rapsk.modem.definition import Modem
from rapsk.modem.header import IDLE, LENGTHS, NUMBERS, Header
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper

# Idle frames before a payload, in which a receiver acquires, and after it, which flush one.
LEAD_IN = 4
LEAD_OUT = 1


class Transmitter:
    """Gives each frame's samples, (FRAME_SAMPLES, 2) in `air.PORT`. They join without a gap.

    `advice` goes into every header: it is the mode that this end's receiver asks for.
    """

    def __init__(self, modem: Modem) -> None:
        self.modem, self.advice = modem, 0
        self.payload_frames = self.payload_bytes = self.idle_frames = 0
        self._shaper = Shaper(modem.arithmetic.iq, modem.roll_off)

    def send(self, mode: int, payload: bytes) -> Shorts:
        """A frame in the mode at this place in the modem's list. Zeros fill it."""
        return self.shape(*self.next_frame(mode, payload))

    def idle(self) -> Shorts:
        return self.shape(*self.next_idle())

    def next_frame(self, mode: int, payload: bytes) -> tuple[Header, Shorts]:
        """The first half of `send`: the header, and the mapper's symbols."""
        core = self.modem.cores[require_integer("mode", mode, 0, len(self.modem.modes) - 1)]
        payload = as_bytes(payload)
        if not 0 < len(payload) <= core.payload_bytes:
            raise RapskError(
                f"mode {core.name} carries 1 to {core.payload_bytes} bytes, not {len(payload)}"
            )
        header = self._header(mode, len(payload))
        self.payload_frames += 1
        self.payload_bytes += len(payload)
        filled = np.frombuffer(bytes(payload).ljust(core.payload_bytes, b"\0"), np.uint8)
        return header, kernels.transmit(core, filled)

    def next_idle(self) -> tuple[Header, None]:
        header = self._header(IDLE, self.idle_frames % LENGTHS)
        self.idle_frames += 1
        return header, None

    def shape(self, header: Header, data: Shorts | None) -> Shorts:
        return self._shaper(air_frame(self.modem.arithmetic.iq, header, data))

    def burst(self, payload: BinaryIO, modes: Sequence[int]) -> Iterator[Shorts]:
        """A whole file between idle frames, in each of `modes` in turn."""
        yield from (self.idle() for _ in range(LEAD_IN))
        for mode in itertools.cycle(modes):
            if not (data := payload.read(self.modem.modes[mode].payload_bytes)):
                break
            yield self.send(mode, data)
        yield from (self.idle() for _ in range(LEAD_OUT))

    def _header(self, mode: int, length: int) -> Header:
        number = self.payload_frames % NUMBERS
        return Header(mode=mode, advice=self.advice, number=number, length=length)
