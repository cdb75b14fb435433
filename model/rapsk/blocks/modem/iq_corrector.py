"""Block `iq_corrector`: samples with I and Q alike and in quadrature."""

from collections.abc import Iterator

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Block, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.corners import sample_ends
from rapsk.blocks.modem.directed.period_loops import weights_at_ties
from rapsk.blocks.modem.stimulus import extremes, from_reset, level_steps
from rapsk.blocks.modem.streams import unframed
from rapsk.modem import Modem
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.iq_corrector import IqCorrector
from rapsk.modem.receive.streams import MOST, ONE


def _model(modem: Modem, given: Given) -> Answer:
    return unframed(streams.sample_beats(given.state(streams.samples_of(given.data))))


def _when_received(stages: Stages) -> Stimuli:
    yield streams.sample_beats(stages.levelled), {}


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from extremes(entropy, block, MOST, -MOST)
    yield from level_steps(entropy, block, ONE, MOST)
    for name, rows in weights_at_ties(entropy, modem.receiver_design):
        yield from from_reset(block, name, streams.sample_beats(rows), modem.air)


BLOCK = Block(
    name="iq_corrector",
    after="gain_control",
    of_modem=True,
    fields=lambda modem: PortFields(i=streams.SAMPLE_IQ, o=streams.SAMPLE_IQ),
    input_last="absent",
    model=_model,
    state=lambda modem: IqCorrector(modem.receiver_design),
    when_received=_when_received,
    directed=directed,
    corners=(sample_ends,),
)
