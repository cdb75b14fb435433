"""Block `ethernet_modem_sending`: the way from packets to samples, in `ethernet_modem`'s hardware.

A case gives one payload frame, and any idle ones before it. Nothing is heard, and the queue never
runs dry before the last packet.
"""

import copy
import itertools
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Fields, Given, iq_fields
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.ethernet import ethernet_modem
from rapsk.blocks.ethernet._traffic import EDGE_LENGTHS, packet_beats, random_packets
from rapsk.blocks.modem import modem_transmitter, streams
from rapsk.blocks.modem._written_rings import NO_RING, WrittenRings, all_but, ring_writes
from rapsk.blocks.modem.modem_transmitter import _modes_sent, _set_power
from rapsk.blocks.modem.streams import HEADER, SentAirFrame
from rapsk.blocks.ports import BIT, Field, Port
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.modem.header import _BURSTS
from rapsk.modem.power import _MOST_STEPS
from rapsk.modem.transmit._power import LARGEST_RISE, UNNOTICED_FALL
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.packets.packing import BLOCK_OVERHEAD, FILL, LONGEST, PACKET_OVERHEAD, SHORTEST, Packer

_UNHEARD = dict.fromkeys(("power_advice", "far_power_advice", "far_end_heard"), 0)
_USUAL_LENGTH = 1514
_FIRST_FILL = 2  # bytes, which the packer's input takes as reset ends, before any packet is whole


def _settings(modem: Modem) -> dict[Field, int | list[int]]:
    """With their values at reset."""
    names = {"follow", "fixed_mode", *NO_RING}
    names |= {each.name for each in modem_transmitter._own_fields(modem)}
    return {
        key: value for key, value in ethernet_modem._controls(modem).items() if key.name in names
    }


def _at_reset(modem: Modem) -> dict[str, Any]:
    return {field.name: value for field, value in _settings(modem).items()}


def _controls(modem: Modem) -> dict[Field, int | list[int]]:
    controls, settings = ethernet_modem._controls(modem), _settings(modem)
    return {key: value for key, value in controls.items() if key not in settings} | {
        Field("lossless", BIT): 0
    }


def _mode_of(modem: Modem, settings: Fields) -> int:
    return 0 if settings["follow"] else int(_modes_sent(modem, settings["fixed_mode"]))


def _room(modem: Modem, mode: int) -> int:
    """For records, in one block."""
    return modem.modes[mode].block_bytes - BLOCK_OVERHEAD


def _is_sent(length: int) -> bool:
    return SHORTEST <= length <= LONGEST


class _Sending:
    def __init__(self, modem: Modem) -> None:
        self._modem, self._sender = modem, Transmitter(modem, 0)
        self._written_rings = WrittenRings(self._sender)
        self._waiting, self._has_run_dry = deque[bytes](), False
        self._packer = Packer(
            self._waiting.popleft() if self._waiting else None for _ in itertools.count()
        )
        self._counts, self._fill = {"sent_packets": 0, "refused_packets": 0}, FILL * _FIRST_FILL

    def __call__(self, given: Given) -> Answer:
        modem, sender, frames = self._modem, self._sender, []
        for packet in np.split(given.data["data"], np.flatnonzero(given.data["last"])[:-1] + 1):
            self._queue(packet.astype(np.uint8).tobytes())
        if not sender.idle_frames:  # reset plans one, before a host can write
            self._take(_at_reset(modem) | NO_RING)
            frames.append(sender.idle())
        mode = self._take(given.settings)
        while sender.idle_frames < modem.air.lead_in or not sender.is_ready_for(mode):
            frames.append(sender.idle())
        frames.append(sender.send(mode, b"".join(self._blocks(mode))))
        if sum(map(len, self._waiting)) > 2 * LONGEST:
            raise RapskError("more packets are left over than the queue is sure to hold")

        # As this frame ends, the next has been planned.
        power = copy.copy(sender._power)
        attenuation = power(mode, None) if sender.is_ready_for(mode) else power.last
        registers = self._counts | {"mode_sent": mode, "attenuation_sent": attenuation or 0}
        samples = np.concatenate(frames).astype(np.int64)
        last = np.arange(1, len(samples) + 1) % modem.air.frame_samples == 0
        return Answer(iq_fields(samples), last=last, registers=registers)

    def _take(self, settings: Fields) -> int:
        values = {name: np.asarray(value) for name, value in {**settings, **_UNHEARD}.items()}
        _set_power(self._sender, mode := _mode_of(self._modem, values), values)
        self._written_rings(mode, values)
        self._sender.identity = int(values["identity"])
        return mode

    def _queue(self, packet: bytes) -> None:
        is_sent = _is_sent(len(packet))
        if is_sent and self._has_run_dry:
            raise RapskError("a packet comes after fill, and the model has no clock to place it by")
        self._waiting += [packet] * is_sent
        self._counts["sent_packets" if is_sent else "refused_packets"] += 1

    def _blocks(self, mode: int) -> Iterator[bytes]:
        room = _room(self._modem, mode)
        for _ in range(self._modem.air.blocks):
            header = self._packer.header()
            body, self._fill = self._fill + self._packer.body(room - len(self._fill)), b""
            self._has_run_dry |= len(body) < room
            yield header + body.ljust(room, FILL)


def _beats(packets: list[bytes]) -> Fields:
    beats = packet_beats(packets)
    return {**beats.o, "last": np.asarray(beats.last)}


def _when_sent(frame: SentAirFrame) -> Stimuli:
    """The payload as packets, less the few bytes that their packing takes."""
    if frame.payload:
        room = max(len(frame.payload) - frame._blocks * BLOCK_OVERHEAD, SHORTEST + PACKET_OVERHEAD)
        payload = np.frombuffer(frame.payload.ljust(room, FILL), np.uint8)[:room]
        records = np.array_split(payload, -(-room // (_USUAL_LENGTH + PACKET_OVERHEAD)))
        settings = {name: value for name, value in frame._power.items() if name not in _UNHEARD}
        yield (
            _beats([record[:-PACKET_OVERHEAD].tobytes() for record in records]),
            settings | NO_RING | {"follow": 0, "fixed_mode": frame.header.mode, "identity": 0},
        )


def _changes(modem: Modem, entropy: Entropy) -> Iterator[tuple[str, dict[str, Any]]]:
    """To the settings, from frame to frame. The modes that the channel's frames lack all come."""
    count, near = len(modem.modes), UNNOTICED_FALL
    limits = dict.fromkeys(modem_transmitter._LIMITS, 0)
    steps: list[tuple[str, int, dict[str, int]]] = [
        *(("the largest step", each, limits) for each in (0, near, 2 * near)),
        ("a step that takes an idle frame", 3 * near + 1, {}),
        ("the largest step", LARGEST_RISE + 1, {}),
        ("a step that takes an idle frame", 0, {}),
        *[("no advice", 0, {"fallback_attenuation": near, "most_attenuation": 1})] * 2,
        ("the least attenuation", 0, {"least_attenuation": near + 2}),
        ("another identity", 0, {"identity": _BURSTS - 1}),
    ]
    for place in range(max(count - 2, len(steps))):
        name, own, change = steps[place] if place < len(steps) else ("every mode", 0, {})
        by_mode, mode = entropy.integers(0, _MOST_STEPS, count), (count - 2 - place) % count
        by_mode[mode] = own
        yield name, {"follow": 0, "fixed_mode": mode, "mode_attenuation": by_mode, **change}
    yield (
        "nothing is heard",
        {"follow": 1, "fixed_mode": count - 1, "mode_attenuation": [0] * count},
    )
    yield "a mode that is not in the list", {"follow": 0, "fixed_mode": count}
    for mode in range(count):
        yield "written rings", {"fixed_mode": mode, "written_rings": 1 << mode}


def _directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    lengths = itertools.chain(
        (SHORTEST - 1, *EDGE_LENGTHS, LONGEST + 1, *[SHORTEST] * 2100),
        itertools.cycle(entropy.integers(SHORTEST, _USUAL_LENGTH, 100).tolist()),
    )
    settings, queued, writes = _at_reset(modem), 0, ring_writes(modem, entropy)
    for name, change in _changes(modem, entropy):
        mode, chosen = _mode_of(modem, settings | change), list[int]()
        settings = settings | all_but(modem, mode) | next(writes, {}) | change
        queued -= modem.air.blocks * _room(modem, mode)
        while queued < 0 or not chosen:
            chosen.append(length := next(lengths))
            queued += (length + PACKET_OVERHEAD) * _is_sent(length)
        yield Case(block, name, _beats(random_packets(entropy, chosen)), settings)
    settings |= {"fixed_mode": HEADER["mode"].format.max}
    yield Case(block, "fill", _beats(random_packets(entropy, [SHORTEST])), settings)


def _corners(beats: Beats) -> Corners:
    lengths = np.diff(np.flatnonzero(beats.i["last"]), prepend=-1)
    for length in (SHORTEST - 1, SHORTEST, LONGEST, LONGEST + 1):
        yield "length", f"{length} bytes", lengths == length
    for place, mode in enumerate(beats.profile.modes):
        yield "mode", mode.name, beats.settings["fixed_mode"] == place


assert ethernet_modem.BLOCK.top
BLOCK = Block(
    name="ethernet_modem_sending",
    after="ethernet_modem",
    view_of="ethernet_modem",
    of_modem=True,
    needs="has_blocks",
    fields=lambda modem: PortFields(
        settings=tuple(_settings(modem)), i=fields.DATA, o=streams.PORT_IQ
    ),
    input_last="given",
    model=lambda modem, given: given.state(given),
    state=_Sending,
    when_sent=_when_sent,
    directed=_directed,
    corners=(_corners,),
    top=replace(
        ethernet_modem.BLOCK.top,
        at_reset=_at_reset,
        air_port="o",
        frame_beats=lambda modem: modem.air.frame_samples,
        endless=True,
        outputs=(),
        controls=_controls,
        labels={"i": "packet", "o": "iq"},
        other_streams=(
            Port("samples", "in", streams.PORT_IQ, label="iq"),
            Port("packets", "out", fields.DATA, framed=True, label="packet"),
        ),
    ),
)
