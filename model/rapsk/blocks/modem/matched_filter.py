"""Block `matched_filter`: the pulse once more."""

from collections.abc import Iterator

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Block, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.corners import sample_ends
from rapsk.blocks.modem.directed.filters import impulses_at_ties
from rapsk.blocks.modem.stimulus import extremes
from rapsk.blocks.modem.streams import unframed
from rapsk.modem import Modem
from rapsk.modem.pulse import TAP, pulse_taps
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.matched_filter import MatchedFilter
from rapsk.modem.receive.streams import MOST


def _model(modem: Modem, given: Given) -> Answer:
    return unframed(streams.sample_beats(given.state(streams.samples_of(given.data))))


def _when_received(stages: Stages) -> Stimuli:
    yield streams.sample_beats(stages.derotated), {}


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from extremes(entropy, block, MOST, -MOST)
    for name, values in impulses_at_ties(pulse_taps(modem.roll_off), TAP.fraction + 1):
        yield Case(block, name, {"i": values, "q": values}, after_reset=True)


BLOCK = Block(
    name="matched_filter",
    after="derotator",
    of_modem=True,
    fields=lambda modem: PortFields(i=streams.SAMPLE_IQ, o=streams.SAMPLE_IQ),
    input_last="absent",
    model=_model,
    state=lambda modem: MatchedFilter(modem.roll_off),
    when_received=_when_received,
    directed=directed,
    corners=(sample_ends,),
)
