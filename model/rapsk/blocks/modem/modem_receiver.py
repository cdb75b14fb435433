"""Block `modem_receiver`: converter samples to bytes, and a status for each frame."""

from collections.abc import Iterator, Mapping

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.base.fixed import Format
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Fields, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli, Top
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.directed._express import strong_link
from rapsk.blocks.modem.directed._steps import stepped_links
from rapsk.blocks.modem.directed.link import link_through_the_modes
from rapsk.blocks.modem.stimulus import case_samples, in_cases, upsets
from rapsk.blocks.modem.streams import HEADER, MARK_FIELDS, unsigned
from rapsk.blocks.ports import BIT, BYTE, Field
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.modem.header import END, NUMBERS
from rapsk.modem.power import _MOST_STEPS
from rapsk.modem.receive.carrier_loop import TURNING_BITS
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.noise_estimator import ModeAdviser
from rapsk.modem.receive.receiver import VERDICTS, Frame, Receiver
from rapsk.modem.receive.streams import periods_in

# The hardware's own verdict, for a frame that it had no room for.
DROPPED = len(VERDICTS)
READINGS = (
    Field("locked", BIT),
    streams._LEVEL,
    *(MARK_FIELDS[name] for name in ("mirrored", "frequency")),
    Field("turning", Format(True, TURNING_BITS)),
    Field("clock", Format(True, 24)),
)
_COUNTED = ("frames", "good_frames", "bad_frames", "dropped_frames", "corrected_bits")
_SENT = ("mode", "number", "length", "advice")
_STATUS = (
    unsigned("verdict", 3),
    *(HEADER[name] for name in _SENT[:-1]),
    unsigned("far_advice", HEADER["advice"].format.width),
    HEADER["advice"],
    *fields.NOISE,
    Field("corrected", BYTE),
)


def _status_fields(modem: Modem) -> tuple[Field, ...]:
    """With blocks, `number` is the low bits of `block_number`."""
    if not modem.air.has_blocks:
        return _STATUS
    header = streams._header_fields(modem.air)
    numbers = header["burst"], Field("block_number", header["number"].format)
    blocks = unsigned("good_blocks", modem.air.blocks), Field("ends_burst", BIT)
    power = map(streams._attenuation, ("attenuation", "far_power_advice", "power_advice"))
    return *_STATUS, *blocks, *numbers, *power


def _model(modem: Modem, given: Given) -> Answer:
    """A frame that was decoded gives its bytes, good or bad. What is not known is 0."""
    if not given.settings["lossless"]:
        raise RapskError("lossless must be 1, as the model has no clock to drop frames by")
    rows = streams.rows_of(given.data)
    periods_in(rows)
    frames: list[Frame] = given.state(rows.T)
    data = np.frombuffer(b"".join(frame.payload for frame in frames), np.uint8)
    ends = np.cumsum([len(frame.payload) for frame in frames]) - 1
    layout = _status_fields(modem)
    status = streams.columns(layout, [_status(frame)[: len(layout)] for frame in frames])
    advices = streams.columns(streams.ADVICES, given.state.advices)
    return Answer({"data": data}, status, np.isin(np.arange(len(data)), ends), advices)


def _status(frame: Frame) -> tuple[int, ...]:
    mode, number, length, advice = (getattr(frame.header, name, 0) for name in _SENT)
    noise = (frame.estimate.noise, frame.estimate.kappa) if frame.estimate else (0, 0)
    corrected = min(int(np.sum(getattr(frame.status, "corrected", 0))), BYTE.max)
    good = sum(1 << place for place, verdict in enumerate(frame.blocks) if verdict == "good")
    return (
        *(VERDICTS.index(frame.verdict), mode, number % NUMBERS, length, advice, frame.advice),
        *(*noise, corrected, good, mode == END, getattr(frame.header, "burst", 0), number),
        *(getattr(frame.header, name, 0) for name in ("attenuation", "power_advice")),
        frame.power_advice,
    )


def _when_received(stages: Stages) -> Stimuli:
    yield streams.sample_beats(stages.received), {"lossless": 1}


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    # First, as no advice on power comes for long after a frame has failed.
    for rows in in_cases(strong_link(modem, entropy), modem) if modem.controls_power else ():
        yield Case(
            block, "the most attenuation is advised", streams.sample_beats(rows), {"lossless": 1}
        )
    for name, link in [*stepped_links(modem).items()][:1] if modem.controls_power else ():
        for stages in link:
            yield from (Case(block, name, *each) for each in _when_received(stages))
    yield from upsets(_when_received)(modem, entropy, block)
    for name, rows in link_through_the_modes(modem, entropy):
        yield Case(block, name, streams.sample_beats(rows), {"lossless": 1})


def _counts(modem: Modem, ports: Mapping[str, Mapping[str, Ints]]) -> Fields:
    status = ports["status"]
    good, idle = (status["verdict"] == VERDICTS.index(name) for name in ("good", "idle"))
    counts = len(good), good.sum(), (~good & ~idle).sum(), 0, status["corrected"][good].sum()
    return dict(zip(_COUNTED, counts, strict=True)) | {
        name: beats[-1] for name, beats in status.items()
    }


def _controls(modem: Modem) -> dict[Field, int]:
    if modem.receiver_design.revision == 1:
        return {}
    lowest, highest = (Field(f"{end}_mode", HEADER["mode"].format) for end in ("lowest", "highest"))
    return {lowest: 0, highest: len(modem.modes) - 1, streams._MARGIN: ModeAdviser(modem).margin}


def _corners(beats: Beats) -> Corners:
    if (blocks := beats.profile.air.blocks) > 1:
        for place in (0, blocks - 1):
            others = (1 << blocks) - 1 ^ 1 << place
            yield "verdict", f"block {place} alone is bad", beats.status["good_blocks"] == others
        yield "verdict", "a burst's end", beats.status["ends_burst"] == 1
        yield "power", "less is advised", beats.status["power_advice"] > 0
        yield "power", "the least is advised", beats.status["power_advice"] == _MOST_STEPS
    for verdict in VERDICTS:
        yield "verdict", verdict, beats.status["verdict"] == VERDICTS.index(verdict)
    for place, mode in enumerate(beats.profile.modes):
        for verdict in ("good", "bad"):
            verdicts = beats.status["verdict"][beats.status["mode"] == place]
            yield "mode", f"{mode.name} {verdict}", verdicts == VERDICTS.index(verdict)


BLOCK = Block(
    name="modem_receiver",
    after="air_deframer",
    of_modem=True,
    fields=lambda modem: PortFields(
        settings=(Field("lossless", BIT),),
        i=streams.PORT_IQ,
        o=fields.DATA,
        status=_status_fields(modem),
    ),
    input_last="absent",
    model=_model,
    state=Receiver,
    when_received=_when_received,
    directed=directed,
    corners=(_corners,),
    top=Top(
        identity=b"RAMR",
        at_reset=lambda modem: {"lossless": 0},
        air_port="i",
        frame_beats=lambda modem: case_samples(modem.air),
        outputs=streams.ADVICES,
        counters=tuple(unsigned(name, 32) for name in _COUNTED),
        counts=_counts,
        readings=READINGS,
        controls=_controls,
    ),
)
