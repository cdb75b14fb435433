"""Block `synchronizer`: timing recovery and the equaliser, from samples to slots of symbols."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.corners import lock_and_age, marks_seen
from rapsk.blocks.modem.derotator import DEROTATED, derotated_beats
from rapsk.blocks.modem.directed._express import notched_links, runaway_clocks
from rapsk.blocks.modem.directed._revision_2 import doubtful_stretches, swelling_signal
from rapsk.blocks.modem.directed._steps import stepped_links
from rapsk.blocks.modem.directed.link import steady_link
from rapsk.blocks.modem.directed.marks import starts_in_noise, wild_start
from rapsk.blocks.modem.stimulus import upsets
from rapsk.blocks.modem.streams import unframed
from rapsk.blocks.ports import Field
from rapsk.modem import Modem
from rapsk.modem.design import OLDEST
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.synchronizer import Synchronizer

EQUALIZED = streams.slot_ports("number", "locked", "age", "phase")


def _equalized(takes_steps: bool) -> tuple[Field, ...]:
    return *EQUALIZED, *[streams.SLOT_FIELDS["offset"]] * takes_steps


def _model(modem: Modem, given: Given) -> Answer:
    synchronizer, read_marks = given.state
    rows, phases = streams.samples_of(given.data), given.data["phase"].astype(np.int16)
    slots = synchronizer(rows, phases, read_marks(given.data))
    return unframed(streams.slot_beats(slots, _equalized(modem.takes_steps)))


def _when_received(stages: Stages) -> Stimuli:
    yield derotated_beats(stages.filtered, stages.phases, stages.marks, stages.first), {}


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from upsets(_when_received)(modem, entropy, block)
    for sign in (1, -1):
        yield Case(block, "a wild start", derotated_beats(*wild_start(modem, entropy, sign), 0))
    for start in starts_in_noise(entropy, modem.air):
        yield Case(block, "a start in noise", derotated_beats(*start, 0), after_reset=True)
    links = {
        "a steady link": steady_link(modem, entropy),
        "doubtful stretches": doubtful_stretches(modem),
        "a swelling signal": swelling_signal(modem),
        **(notched_links(modem) if modem.receiver_design.follows_notches else {}),
        **(stepped_links(modem) if modem.takes_steps else {}),
        **(runaway_clocks(modem) if modem.air.has_blocks else {}),
    }
    for name, link in links.items():
        for stages in link:
            for data, _ in _when_received(stages):
                yield Case(block, name, data, after_reset=not stages.first)


def _corners(beats: Beats) -> Corners:
    yield from marks_seen(beats.i)
    yield from lock_and_age(beats.o)
    yield "lock", "the oldest", beats.o["age"] == OLDEST


BLOCK = Block(
    name="synchronizer",
    after="matched_filter",
    of_modem=True,
    fields=lambda modem: PortFields(i=DEROTATED, o=_equalized(modem.takes_steps)),
    input_last="absent",
    model=_model,
    state=lambda modem: (
        Synchronizer(modem.roll_off, modem.air, modem.receiver_design),
        streams.MarkReader(modem.air),
    ),
    when_received=_when_received,
    directed=directed,
    corners=(_corners,),
)
