"""The bit-true modem transmitter."""

import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.checks import as_bytes
from rapsk.errors import RapskError, require_integer
from rapsk.kernels.transmitter import _points, _transmit
from rapsk.modem.definition import Modem
from rapsk.modem.header import (
    _BLOCK_NUMBERS,
    _BURSTS,
    END,
    IDLE,
    LENGTHS,
    NUMBERS,
    BlockHeader,
    Header,
)
from rapsk.modem.power import _MOST_STEPS, PowerLimits, _require_unclipped
from rapsk.modem.transmit._power import PowerControl, TransmitGain, shaped_form
from rapsk.modem.transmit.air_framer import air_frame
from rapsk.modem.transmit.shaper import Shaper
from rapsk.modem.waveform import Shorts
from rapsk.moves import moved_names
from rapsk.transmit.mapper import ring_coefficients

__getattr__ = moved_names(__name__)


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def _identity_of(first_payload: bytes) -> int:
    return zlib.crc32(first_payload) % _BURSTS


class Transmitter:
    """Gives each frame's samples, (n, 2) in `waveform.PORT`. They join without a gap.

    `advice` goes into every header: it is the mode that this end's receiver asks for.

    In the second air format each burst has an `identity`. That rises by 1 after each `end`. Unless
    one is given, it is 0, or a first `burst` takes it from its first frame's payload. So two files
    differ, and one file always gives the same samples.

    There a frame's power is the less of its mode's `gain_db` and `far_power_advice`, the
    attenuation that the other end asks for, within `limits`. That is None while the other end is
    not heard. `power_advice` goes into the headers. Both count in `power.STEP_DB`. An idle frame
    has the power of `idle_mode`, which is that of the last payload frame unless it is set.
    """

    def __init__(self, modem: Modem, identity: int | None = None) -> None:
        self.modem, self.advice, self._names_itself = modem, 0, identity is None
        self.identity = require_integer("identity", identity or 0, 0, _BURSTS - 1)
        self.payload_frames = self.payload_blocks = self.payload_bytes = self.idle_frames = 0
        # Of the burst under way:
        self._blocks = self._idles = self._check = 0
        self._ended = False
        self.power_advice = self.idle_mode = 0
        self.far_power_advice: int | None = None
        self._power, self._gain = PowerControl(modem), TransmitGain(modem)
        self._points = [
            _points(core, ring_coefficients(core, mode._sent_rings)) if mode.ring_real else None
            for mode, core in zip(modem.modes, modem.cores, strict=True)
        ]
        self._shaper = Shaper(shaped_form(modem), modem.roll_off)

    @property
    def limits(self) -> PowerLimits:
        """Those of the modem, unless they are set."""
        return self._power.limits

    @limits.setter
    def limits(self, limits: PowerLimits) -> None:
        self._power.limits = replace(self.modem, power=limits).power

    def write_mode(
        self, mode: int, gain_db: float | None = None, rings: ArrayLike | None = None
    ) -> None:
        """From the next frame on, give a mode another gain, or each ring a complex coefficient."""
        core = self.modem.cores[mode := self._place(mode)]
        if not self.modem.air.has_blocks:
            raise RapskError(f"a mode's gain and rings are fixed in {self.modem.name}'s air format")
        if gain_db is not None:
            self._power.by_mode[mode] = replace(
                self.modem.modes[mode], gain_db=gain_db
            )._attenuation
        if rings is not None:
            coefficients = ring_coefficients(core, rings)
            _require_unclipped(np.asarray(rings, complex))
            self._points[mode] = _points(core, coefficients)

    def is_ready_for(self, mode: int) -> bool:
        """Whether this mode's power is at most 6 dB up or 1.5 down. Idle frames in it get there."""
        return self._power.reaches(self._place(mode), self._advised)

    def send(self, mode: int, payload: bytes) -> Shorts:
        """A frame in the mode at this place in the modem's list. Zeros fill it."""
        return self.shape(*self.next_frame(mode, payload))

    def idle(self) -> Shorts:
        return self.shape(*self.next_idle())

    def end(self) -> Shorts:
        """The frame that ends a burst. In the first air format it is an idle one."""
        return self.shape(*self.next_end())

    def next_frame(self, mode: int, payload: bytes) -> tuple[Header, Shorts]:
        """The first half of `send`: the header, and the mapper's symbols."""
        core, blocks = self.modem.cores[self._place(mode)], self.modem.air.blocks
        payload, room = bytes(as_bytes(payload)), blocks * core.payload_bytes
        if not 0 < len(payload) <= room:
            raise RapskError(f"mode {core.name} carries 1 to {room} bytes, not {len(payload)}")
        self.idle_mode = mode
        header, seeds = self._header(mode, len(payload)), None
        used = -(-len(payload) // core.payload_bytes)
        self.payload_frames += 1
        self.payload_blocks += used
        self.payload_bytes += len(payload)
        if isinstance(header, BlockHeader):
            seeds = header._seeds(blocks)
            self._blocks, self._check = self._blocks + used, zlib.crc32(payload, self._check)
        filled = np.frombuffer(payload.ljust(room, b"\0"), np.uint8).reshape(blocks, -1)
        return header, _transmit(core, filled, self._points[mode], seeds).reshape(-1, 2)

    def next_idle(self) -> tuple[Header, None]:
        self._begin_if_ended()
        header = self._header(IDLE, self._idles % LENGTHS)
        self.idle_frames, self._idles = self.idle_frames + 1, self._idles + 1
        return header, None

    def next_end(self) -> tuple[Header, None]:
        if not self.modem.air.has_blocks:
            return self.next_idle()
        header = self._header(END, self._check % LENGTHS)
        self.idle_frames, self._ended = self.idle_frames + 1, True
        return header, None

    def shape(self, header: Header, data: Shorts | None) -> Shorts:
        symbols = air_frame(self.modem.arithmetic.iq, header, data, self.modem.air)
        if isinstance(header, BlockHeader):
            symbols = self._gain(symbols, header.attenuation)
        return self._shaper(symbols)

    def burst(self, payload: _Readable, modes: Sequence[int]) -> Iterator[Shorts]:
        """A whole file, or a `Packer`'s blocks, between idle frames, in each of `modes` in turn."""
        if not np.iterable(modes):
            raise RapskError(f"modes = {modes!r}: must be a list of places, such as [0]")
        if not (places := [self._place(mode) for mode in modes]):
            raise RapskError("a burst needs at least one mode to be sent in")
        return self._burst(payload, places)

    def _burst(self, payload: _Readable, modes: list[int]) -> Iterator[Shorts]:
        frames, self.idle_mode = self._frames_of(payload, modes), modes[0]
        yield self.idle()
        if self.modem.air.has_blocks and self.idle_frames == 1 and self._names_itself:
            first = list(itertools.islice(frames, 1))
            self.identity = _identity_of(b"".join(data for _, data in first))
            frames = itertools.chain(first, frames)
        yield from (self.idle() for _ in range(self.modem.air.lead_in - 1))
        for mode, data in frames:
            self.idle_mode = mode
            while not self.is_ready_for(mode):
                yield self.idle()
            yield self.send(mode, data)
        yield from (self.end() for _ in range(self.modem.air.lead_out))

    def _frames_of(self, payload: _Readable, modes: list[int]) -> Iterator[tuple[int, bytes]]:
        """Each block is read by itself, and a short one is its frame's last."""
        for mode in itertools.cycle(modes):
            size = self.modem.modes[mode].block_bytes
            blocks = [payload.read(size)]
            while len(blocks) < self.modem.air.blocks and len(blocks[-1]) == size:
                blocks.append(payload.read(size))
            if not blocks[0]:
                return
            yield mode, b"".join(blocks)

    def _begin_if_ended(self) -> None:
        if self._ended:
            self.identity, self._ended = (self.identity + 1) % _BURSTS, False
            self._blocks = self._idles = self._check = 0

    def _place(self, mode: int) -> int:
        return require_integer("mode", mode, 0, len(self.modem.modes) - 1)

    def _header(self, mode: int, length: int) -> Header:
        fields = {"mode": mode, "advice": self.advice, "length": length}
        if not self.modem.air.has_blocks:
            return Header(**fields, number=self.payload_frames % NUMBERS)
        if mode != END:
            self._begin_if_ended()
        return BlockHeader(
            **fields,
            attenuation=self._power(self._place(self.idle_mode), self._advised),
            least_attenuation=self._power.least,
            power_advice=self.power_advice,
            burst=self.identity,
            number=self._blocks % _BLOCK_NUMBERS,
        )

    @property
    def _advised(self) -> int | None:
        given = self.far_power_advice
        return None if given is None else require_integer("far_power_advice", given, 0, _MOST_STEPS)
