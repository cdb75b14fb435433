"""Block `noise_estimator`: for each frame its noise, its κ and the mode to advise."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.carrier_smoother import COHERENT
from rapsk.blocks.modem.directed.estimates import (
    frames_at_the_advice_levels,
    frames_at_ties,
    starts,
)
from rapsk.blocks.modem.directed.slots import broken_frames
from rapsk.blocks.modem.stimulus import upsets
from rapsk.blocks.modem.streams import HEADER, unframed
from rapsk.blocks.ports import Field
from rapsk.modem import Modem
from rapsk.modem.receive.air_deframer import AirDeframer
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.noise_estimator import ModeAdviser, advice_levels, assess
from rapsk.receive.gain import PRECISION

_ESTIMATE = (*fields.NOISE, Field("quality", PRECISION), HEADER["advice"])


def _model(modem: Modem, given: Given) -> Answer:
    """A frame that is cut short has 0 for its estimates."""
    deframer, adviser = given.state
    rows = []
    for frame in deframer(streams.slots_of(given.data, modem.air, modem.receiver_design)):
        found = assess(frame, adviser)
        values = (found.noise, found.kappa, found.quality) if found else (0, 0, 0)
        rows.append((*values, adviser.advice))
    return unframed(streams.columns(_ESTIMATE, rows))


def _when_received(stages: Stages) -> Stimuli:
    return streams.slot_stimuli(stages.scaled, COHERENT)


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    yield from upsets(_when_received)(modem, entropy, block)
    for name, frame in (
        *frames_at_the_advice_levels(modem),
        *frames_at_ties(modem.air, modem.receiver_design),
    ):
        yield Case(block, name, streams.slot_beats(frame, COHERENT))
    for run in (*starts(modem), [("broken frames", broken_frames(modem, entropy))]):
        for place, (name, slots) in enumerate(run):
            yield Case(block, name, streams.slot_beats(slots, COHERENT), after_reset=not place)


def _corners(beats: Beats) -> Corners:
    change = np.diff(beats.o["advice"])
    yield "advice", "up", change > 0
    yield "advice", "down", change < 0
    yield "framing", "cut short", beats.o["noise"] == 0
    needs, hysteresis = advice_levels(beats.profile)
    quality, advice, before = beats.o["quality"][1:], beats.o["advice"][1:], beats.o["advice"][:-1]
    for mode, need in list(enumerate(needs))[1:]:
        for name, level, open_to_it in (
            ("earned", need + hysteresis, before < mode),
            ("held", need, before >= mode),
        ):
            for short in (0, 1):
                hits = open_to_it & (quality == level - short) & (advice == mode - short)
                yield "threshold", f"mode {mode} just {'not ' * short}{name}", hits


BLOCK = Block(
    name="noise_estimator",
    after="fine_gain",
    of_modem=True,
    fields=lambda modem: PortFields(i=COHERENT, o=_ESTIMATE),
    input_last="absent",
    model=_model,
    state=lambda modem: (AirDeframer(modem.air), ModeAdviser(modem)),
    when_received=_when_received,
    directed=directed,
    corners=(_corners,),
)
