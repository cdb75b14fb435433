"""Block `packet_queue`: holds packets until they are whole, and gives each with its length."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Fields, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.ethernet._traffic import EDGE_LENGTHS, LENGTH, data_of, packets_in, random_packets
from rapsk.blocks.modem.streams import SentAirFrame
from rapsk.blocks.ports import BIT, Field
from rapsk.modem import Modem
from rapsk.packets.packing import LONGEST, SHORTEST

# Two of the longest keep the air busy while a third is dropped.
_LONGEST_HELD, _PACKETS_HELD = 2, 2048


def _model(modem: Modem, given: Given) -> Answer:
    """`bad` counts on a packet's last beat. On its own it drops none for want of room."""
    data = given.data["data"]
    if given.data["bad"][-1] or not SHORTEST <= len(data) <= LONGEST:
        data = data[:0]
    return Answer({"data": data, "length": np.full(len(data), len(data))})


def _beats(packet: bytes, bad_at: int | None = None) -> Fields:
    return {**data_of(packet), "bad": 1 * (np.arange(len(packet)) == bad_at)}


def _when_sent(frame: SentAirFrame) -> Stimuli:
    return ((_beats(packet), {}) for packet in packets_in(frame))


def _directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    wrong = (1, SHORTEST - 1, LONGEST + 1, (1 << LENGTH.format.width) + SHORTEST, 4 * LONGEST)
    for length in (*EDGE_LENGTHS, *wrong):
        for packet in random_packets(entropy, (length, SHORTEST)):
            yield Case(block, "a length at a limit", _beats(packet))
    for packet in random_packets(entropy, entropy.integers(SHORTEST, 60, 20)):
        yield Case(block, "marked bad", _beats(packet, len(packet) - 1 - packet[0] % 2))
    for place, packet in enumerate(random_packets(entropy, (SHORTEST - 1, SHORTEST))):
        yield Case(block, "too short, and first", _beats(packet), after_reset=not place)
    # The bench's one long jam comes early in a run, and then fills the queue.
    for name, length, count in (("long", LONGEST, 5), ("short", SHORTEST, _PACKETS_HELD + 50)):
        for place, packet in enumerate(random_packets(entropy, [length] * count)):
            yield Case(block, f"many {name} packets", _beats(packet), after_reset=not place)


def _corners(beats: Beats) -> Corners:
    for length in (SHORTEST - 1, SHORTEST, LONGEST, LONGEST + 1):
        yield "length", f"{length} bytes", beats.lengths == length
    yield "framing", "marked bad", (beats.i["bad"] == 1) & (beats.i["last"] == 1)


BLOCK = Block(
    name="packet_queue",
    after="modem_receiver",
    of_modem=True,
    needs="has_blocks",
    fields=lambda modem: PortFields(i=(*fields.DATA, Field("bad", BIT)), o=(*fields.DATA, LENGTH)),
    input_last="required",
    model=_model,
    state=lambda modem: (),  # none, but its runs begin with an empty queue
    when_sent=_when_sent,
    directed=_directed,
    corners=(_corners,),
)
