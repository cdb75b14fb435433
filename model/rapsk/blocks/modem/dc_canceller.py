"""Block `dc_canceller`: converter samples without their offset."""

import itertools
from collections.abc import Iterator

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.directed._revision_2 import falls_at_ties
from rapsk.blocks.modem.directed.period_loops import offsets_at_ties
from rapsk.blocks.modem.stimulus import extremes, from_reset
from rapsk.blocks.modem.streams import unframed
from rapsk.modem import Modem
from rapsk.modem.receive.dc_canceller import DcCanceller
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.waveform import PORT


def _model(modem: Modem, given: Given) -> Answer:
    return unframed(streams.sample_beats(given.state(streams.rows_of(given.data))))


def _when_received(stages: Stages) -> Stimuli:
    yield streams.sample_beats(stages.received), {}


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from extremes(entropy, block, PORT.max, PORT.min)
    for name, rows in (*offsets_at_ties(entropy), *falls_at_ties(modem, entropy)):
        yield from from_reset(block, name, streams.sample_beats(rows), modem.air)


def _corners(beats: Beats) -> Corners:
    for part, sign in itertools.product("iq", (1, -1)):
        yield (
            "saturation",
            f"{part.upper()} out {sign * PORT.max}",
            beats.o[part] == sign * PORT.max,
        )


BLOCK = Block(
    name="dc_canceller",
    after="modem_transmitter",
    of_modem=True,
    fields=lambda modem: PortFields(i=streams.PORT_IQ, o=streams.PORT_IQ),
    input_last="absent",
    model=_model,
    state=lambda modem: DcCanceller(modem.receiver_design),
    when_received=_when_received,
    directed=directed,
    corners=(_corners,),
)
