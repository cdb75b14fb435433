"""Block `fine_gain`: slots whose pilots have amplitude 1."""

from collections.abc import Iterator

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Block, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.carrier_smoother import COHERENT
from rapsk.blocks.modem.corners import lock_and_age, sample_ends
from rapsk.blocks.modem.directed.slots import gains_at_every_age, random_slots
from rapsk.blocks.modem.stimulus import upsets
from rapsk.blocks.modem.streams import (
    unframed,
)
from rapsk.modem import Modem
from rapsk.modem.receive.fine_gain import FineGain
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.streams import MOST, ONE
from rapsk.modem.waveform import on_axes


def _model(modem: Modem, given: Given) -> Answer:
    slots = streams.slots_of(given.data, modem.air, modem.receiver_design)
    return unframed(streams.slot_beats(given.state(slots), COHERENT))


def _when_received(stages: Stages) -> Stimuli:
    return streams.slot_stimuli(stages.coherent, COHERENT)


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from upsets(_when_received)(modem, entropy, block)
    for name, amplitude in (("pilots too weak", ONE // 8), ("pilots too strong", MOST)):
        slots = random_slots(entropy, 128, modem.air)
        slots.iq[:, :, 0] = on_axes(modem.air.pilot_turns[slots.about["number"]], amplitude)
        yield Case(block, name, streams.slot_beats(slots, COHERENT))
    for name, slots in gains_at_every_age(entropy, modem.air):
        yield Case(block, name, streams.slot_beats(slots, COHERENT), after_reset=True)


BLOCK = Block(
    name="fine_gain",
    after="carrier_smoother",
    of_modem=True,
    fields=lambda modem: PortFields(i=COHERENT, o=COHERENT),
    input_last="absent",
    model=_model,
    state=lambda modem: FineGain(modem.air),
    when_received=_when_received,
    directed=directed,
    corners=(sample_ends, lambda beats: lock_and_age(beats.i)),
)
