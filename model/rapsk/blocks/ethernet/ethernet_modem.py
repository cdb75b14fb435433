"""Block `ethernet_modem`: one end of a link, from packets to samples and back.

Its vectors hold the way from samples to packets, and those of `ethernet_modem_sending` the other.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Top
from rapsk.blocks.ethernet._traffic import EDGE_LENGTHS, packed, packet_beats, random_packets
from rapsk.blocks.modem import modem_receiver, modem_transmitter, streams
from rapsk.blocks.modem._written_rings import ring_fields
from rapsk.blocks.modem.stimulus import Path, case_samples, in_cases
from rapsk.blocks.modem.streams import HEADER, unsigned
from rapsk.blocks.ports import BIT, Field, Port
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.modem.receive.receiver import Frame, Receiver
from rapsk.modem.receive.step_timer import _TARGET_LEVEL, GainStep
from rapsk.modem.receive.streams import periods_in
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.modem.waveform import Shorts
from rapsk.packets.packing import LONGEST, SHORTEST, Packer, Unpacker

_PULSES = Field("gain_up", BIT), Field("gain_down", BIT)
_PACKET_COUNTS = (
    *("sent_packets", "dropped_packets", "refused_packets", "received_packets", "lost_packets"),
    *("undelivered_packets", "malformed_blocks", "bad_blocks"),
)
_CLEAR_SNR_DB = 50
_MARGIN_DB, _SHORT = 1, 200  # so that a small fault loses a block, and that loses packets


class _Receiving:
    def __init__(self, modem: Modem) -> None:
        self._receiver, self._unpacker = Receiver(modem), Unpacker()
        self._samples, self._steps = 0, list[GainStep]()
        self._frames: list[Frame] = []

    def __call__(self, given: Given) -> Answer:
        if not given.settings["lossless"]:
            raise RapskError("lossless must be 1, as the model has no clock to drop blocks by")
        rows = streams.rows_of(given.data)
        periods_in(rows)
        self._frames += (frames := self._receiver(rows.T))
        blocks = (each for frame in frames for each in frame.block_payloads if each)
        packets = [packet for block in blocks for packet in self._unpacker(block)]

        self._samples, steps = (
            self._samples + rows.shape[1],
            self._steps + self._receiver.gain_steps,
        )
        due = [step.direction for step in steps if step.sample < self._samples]
        self._steps = steps[len(due) :]
        pulses = {
            pin.name: [1, 0] * due.count(way) for pin, way in zip(_PULSES, (1, -1), strict=True)
        }
        return replace(packet_beats(packets), outputs=pulses, registers=self._registers())

    def _registers(self) -> dict[str, int]:
        frames, unpacker, modem = self._frames, self._unpacker, self._receiver.modem
        counts = {
            "received_packets": unpacker.packets,
            "lost_packets": unpacker.lost,
            "malformed_blocks": unpacker.malformed,
            "bad_blocks": sum(frame.blocks.count("bad") for frame in frames),
        }
        if not frames:
            return counts
        names = (field.name for field in modem_receiver._status_fields(modem))
        status = dict(zip(names, np.array([*map(modem_receiver._status, frames)]).T, strict=True))
        of_frames = modem_receiver._counts(modem, {"status": status})
        return counts | {name: np.asarray(value).item() for name, value in of_frames.items()}


def _link(modem: Modem, entropy: Entropy) -> Iterator[Shorts]:
    """Packets through every mode and some lost blocks, first too weak and then too strong."""
    sender, path = Transmitter(modem), Path(entropy, modem.roll_off, _CLEAR_SNR_DB)
    lengths = [*EDGE_LENGTHS, *entropy.integers(SHORTEST, 1518, 60), *[SHORTEST] * 500]
    packer, top = Packer(random_packets(entropy, lengths)), len(modem.modes) - 1
    yield from (path(sender.idle()) for _ in range(modem.air.lead_in))
    for count, mode in enumerate(itertools.cycle((top, 0, top // 2, top))):
        blocks = list(packed(packer, [modem.modes[mode].block_bytes] * modem.air.blocks))
        if not blocks:
            break
        header, symbols = sender.next_frame(mode, b"".join(blocks))
        symbols[: modem.air.block_symbols // 2] *= -1 if count == 3 else 1
        yield path(sender.shape(header, symbols))
    most = sum(mode.payload_bytes for mode in modem.modes)
    packer = Packer(random_packets(entropy, [_SHORT] * (most // _SHORT)))
    for mode, each in enumerate(modem.modes):
        path.snr_db = each.threshold_db + _MARGIN_DB
        blocks = list(packed(packer, [each.block_bytes] * modem.air.blocks))
        yield path(sender.send(mode, b"".join(blocks)))
    path.level, path.snr_db = 2, _CLEAR_SNR_DB
    yield from (path(sender.end()) for _ in range(4))


def _directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    for rows in in_cases(_link(modem, entropy), modem):
        yield Case(block, "packets", streams.sample_beats(rows), {"lossless": 1})


def _corners(beats: Beats) -> Corners:
    lengths = np.diff(np.flatnonzero(beats.o["last"]), prepend=-1)
    for length in (SHORTEST, LONGEST):
        yield "length", f"{length} bytes", lengths == length


def _controls(modem: Modem) -> dict[Field, int | list[int]]:
    power = modem_transmitter._own_power(modem) | {"identity": 0}
    controls: dict[Field, int | list[int]] = {
        **{Field("follow", BIT): 1, replace(HEADER["mode"], name="fixed_mode"): 0},
        **{Field("drop_when_full", BIT): 0},
        **{field: power[field.name] for field in modem_transmitter._own_fields(modem)},
        **dict.fromkeys(ring_fields(modem), 0),
        **modem_receiver._controls(modem),
    }
    if modem.takes_steps:
        controls |= {
            replace(streams._LEVEL, name="target_level"): _TARGET_LEVEL,
            streams._STEP_LEAD: 0,
        }
    return controls


def _readings(modem: Modem) -> tuple[Field, ...]:
    counters = (unsigned(name, 32) for name in (*modem_receiver._COUNTED, *_PACKET_COUNTS))
    sent = (replace(HEADER["mode"], name="mode_sent"), streams._attenuation("attenuation_sent"))
    return *counters, *sent, *modem_receiver._status_fields(modem), Field("far_end_heard", BIT)


BLOCK = Block(
    name="ethernet_modem",
    after="unpacker",
    of_modem=True,
    needs="has_blocks",
    fields=lambda modem: PortFields(
        settings=(Field("lossless", BIT),), i=streams.PORT_IQ, o=fields.DATA
    ),
    input_last="absent",
    model=lambda modem, given: given.state(given),
    state=_Receiving,
    when_received=modem_receiver._when_received,
    directed=_directed,
    corners=(_corners,),
    top=Top(
        identity=b"RAME",
        at_reset=lambda modem: {"lossless": 0},
        air_port="i",
        frame_beats=lambda modem: case_samples(modem.air),
        outputs=_PULSES,
        counts=lambda modem, ports: {},
        readings=modem_receiver.READINGS,
        more_readings=_readings,
        controls=_controls,
        labels={"i": "iq", "o": "packet"},
        other_streams=(
            Port("packets", "in", fields.DATA, framed=True, label="packet"),
            Port("samples", "out", streams.PORT_IQ, framed=True, label="iq"),
        ),
    ),
)
