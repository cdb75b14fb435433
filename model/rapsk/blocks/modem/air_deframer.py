"""Block `air_deframer`: each frame's header, and its data as the mapper gave them."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.directed.slots import (
    broken_frames,
    headers_at_their_threshold,
    headers_with_ties,
)
from rapsk.blocks.modem.stimulus import upsets
from rapsk.blocks.modem.streams import _header_fields
from rapsk.blocks.ports import BIT, Field
from rapsk.modem import Modem
from rapsk.modem.air_format import AirFormat
from rapsk.modem.header import IDLE
from rapsk.modem.receive.air_deframer import AirDeframer, AirFrame
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.streams import Slots
from rapsk.modem.waveform import Shorts

_SLOTS = streams.slot_ports("number", "locked", "age")
_BROKEN_RUNS = 8


def _status(air: AirFormat) -> tuple[Field, ...]:
    flags = (Field(name, BIT) for name in ("found", "whole", "held"))
    return *flags, *_header_fields(air).values()


class _Streaming:
    """Data leave as they come, unless the header is missing or idle.

    A frame that is cut short ends in one more beat of zeros, for its TLAST.
    """

    def __init__(self, air: AirFormat) -> None:
        self._air, self._deframer, self._given = air, AirDeframer(air), 0

    def __call__(self, slots: Slots) -> Answer:
        pieces, ends, rows = [np.zeros((0, 2), np.int16)], [], []
        for frame in self._deframer(slots):
            header = frame.header()
            if header and not header.is_idle:
                pieces += [self._fresh(frame), np.zeros((int(not frame.whole), 2), np.int16)]
                ends.append(sum(map(len, pieces)) - 1)
            values = [getattr(header, name, 0) for name in _header_fields(self._air)]
            rows.append((header is not None, frame.whole, frame.held, *values))
            self._given = 0
        data = np.concatenate([*pieces, self._fresh(AirFrame(self._deframer.begun, self._air))])
        last = np.isin(np.arange(len(data)), ends)
        return Answer(
            {"i": data[:, 0], "q": data[:, 1]}, streams.columns(_status(self._air), rows), last
        )

    def _fresh(self, frame: AirFrame) -> Shorts:
        header = frame.header()
        if not header or header.is_idle:
            return np.zeros((0, 2), np.int16)
        data = frame.data(header)
        fresh, self._given = data[self._given :], len(data)
        return fresh


def _when_received(stages: Stages) -> Stimuli:
    return streams.slot_stimuli(stages.scaled, _SLOTS)


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from upsets(_when_received)(modem, entropy, block)
    slots = headers_at_their_threshold(modem, entropy)
    yield Case(block, "headers at their threshold", streams.slot_beats(slots, _SLOTS))
    for _ in range(_BROKEN_RUNS):
        beats = streams.slot_beats(broken_frames(modem, entropy), _SLOTS)
        yield Case(block, "broken frames", beats, after_reset=True)
    if modem.air.has_blocks:
        beats = streams.slot_beats(headers_with_ties(modem, entropy), _SLOTS)
        yield Case(block, "headers with ties", beats, after_reset=True)


def _corners(beats: Beats) -> Corners:
    for name in ("found", "whole", "held"):
        for value in (0, 1):
            yield "framing", f"{name} = {value}", beats.status[name] == value
    yield "framing", "idle", beats.status["mode"] == IDLE


BLOCK = Block(
    name="air_deframer",
    after="noise_estimator",
    of_modem=True,
    fields=lambda modem: PortFields(i=_SLOTS, o=streams.SAMPLE_IQ, status=_status(modem.air)),
    input_last="absent",
    model=lambda modem, given: given.state(
        streams.slots_of(given.data, modem.air, modem.receiver_design)
    ),
    state=lambda modem: _Streaming(modem.air),
    when_received=_when_received,
    directed=directed,
    corners=(_corners,),
)
