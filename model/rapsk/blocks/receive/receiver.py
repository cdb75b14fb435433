"""Block `receiver`: IQ to payload bytes and each frame's status."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks import corners, fields
from rapsk.blocks.case import (
    Answer,
    Case,
    Given,
    ReceivedFrame,
    iq_fields,
    one_beat,
)
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli, Top
from rapsk.blocks.ports import BIT, Field
from rapsk.blocks.receive import frames
from rapsk.profile import Core, Profile
from rapsk.receive.gain import LEVEL_STEP, PRECISION
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import receive


def _fields(profile: Core) -> PortFields:
    flags = tuple(Field(name, BIT) for name in ("good", "crc_ok", "wrong_length", "saturated"))
    return PortFields(
        settings=fields.NOISE + fields.LIMIT,
        i=fields.iq(profile),
        o=fields.DATA,
        status=flags + fields.outcome(profile.label_bits) + fields.correction(profile),
    )


def _model(profile: Profile, given: Given) -> Answer:
    iq, wrong_length = given.aligned(given.iq(), profile.symbols)
    reception = receive(profile, iq, given.receiver_settings(), wrong_length)
    return Answer({"data": reception.payload}, one_beat(dataclasses.asdict(reception.status)))


def _when_received(frame: ReceivedFrame) -> Stimuli:
    yield iq_fields(frame.iq), dataclasses.asdict(frame.settings)


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    def case(name: str, iq: Ints, last: bool = True, **changes: int) -> Case:
        return Case(block, name, iq_fields(iq), frames.settings(profile, **changes), last)

    form, top = profile.iq, PRECISION.max
    yield case("fails to decode", frames.failing(profile, entropy))

    iq, noise = frames.received(profile, entropy), ReceiverSettings.for_channel(profile).noise
    iq[-1, 1] = form.min
    yield case(
        "last sample saturated, noise 6 dB off", iq, noise=max(0, noise - LEVEL_STEP), limit=2
    )

    iq = frames.sent(profile, entropy)
    yield case("no tlast, no noise, highest settings", iq, False, noise=top, kappa=top, limit=2)
    yield case("late tlast, lowest settings", iq[:1], noise=0, kappa=0, limit=0)

    iq = np.where(entropy.integers(0, 1, profile.symbols // 8, 2), form.max, form.min + 1)
    iq[1] = 0
    yield case("early tlast, full scale, limit 1", iq, limit=1)
    yield case("tlast one sample early", frames.received(profile, entropy)[:-1])

    iq = frames.sent(profile, entropy)
    iq[profile.symbols // 2] *= -1
    yield case("an impulse on the top level", iq)

    iq = frames.sent(profile, entropy)
    iq[iq[:, 0].argmin(), 0] = form.min
    yield case("saturated but good", iq)
    for count in (profile.bch_errors, profile.bch_errors + 1) if profile.bch_errors else ():
        iq = frames.sent(profile, entropy)
        iq[: 97 * count : 97] *= -1
        yield case(f"{count} impulses, for the outer code", iq)
    yield case("good after bad", frames.received(profile, entropy))


def _corners(beats: Beats) -> Corners:
    yield from corners.tlast(beats, beats.profile.symbols)
    # Each cause alone makes a frame bad, and saturation alone does not.
    status = {name: values == 1 for name, values in beats.status.items()}
    decoded = status["converged"].all(axis=1) & ~status["wrong_length"]
    yield "framing", "only the CRC fails", decoded & ~status["crc_ok"]
    yield "framing", "only the length is wrong", status["crc_ok"] & status["wrong_length"]
    yield "framing", "good though saturated", status["good"] & status["saturated"]


BLOCK = Block(
    name="receiver",
    after="deframer",
    fields=_fields,
    input_last="checked",
    model=_model,
    when_received=_when_received,
    directed=directed,
    corners=(
        corners.iq_input,
        corners.status_flags,
        _corners,
        corners.level_stops,
        corners.corrections,
        corners.noise_settings,
    ),
    top=Top(
        identity=b"RAPR",
        at_reset=frames.settings,
        air_port="i",
        frame_beats=lambda profile: profile.symbols,
    ),
)
