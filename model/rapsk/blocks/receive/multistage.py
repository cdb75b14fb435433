"""Block `multistage`: a frame of positions to its information bytes, level by level."""

import dataclasses
from collections.abc import Iterator

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks import corners, fields
from rapsk.blocks.case import (
    Answer,
    Case,
    Fields,
    Given,
    ReceivedFrame,
    one_beat,
)
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.receive import frames
from rapsk.profile import Core, Profile
from rapsk.receive.cordic import to_polar
from rapsk.receive.gain import PRECISION
from rapsk.receive.locator import locate
from rapsk.receive.multistage import decode_levels


def _fields(profile: Core) -> PortFields:
    return PortFields(
        settings=fields.NOISE + fields.LIMIT,
        i=fields.positions(profile),
        o=fields.DATA,
        status=fields.outcome(profile.label_bits),
    )


def _model(profile: Profile, given: Given) -> Answer:
    radial, angular = given.whole("radial", profile.symbols), given.data["angular"]
    decisions = decode_levels(profile, radial, angular, given.receiver_settings())
    status = {"converged": decisions.converged, "iterations": decisions.iterations}
    return Answer({"data": decisions.information}, one_beat(status))


def _when_received(frame: ReceivedFrame) -> Stimuli:
    got = frame.reception
    yield {"radial": got.radial, "angular": got.angular}, dataclasses.asdict(frame.settings)


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    def positions(iq: Ints) -> Fields:
        radial, angular = locate(profile, *to_polar(profile, iq))
        return {"radial": radial, "angular": angular}

    anywhere = {
        name: entropy.values(profile.position(name == "radial"), profile.symbols)
        for name in ("radial", "angular")
    }
    clean, top = positions(frames.sent(profile, entropy)), PRECISION.max
    yield Case(
        block,
        "fails to decode",
        positions(frames.failing(profile, entropy)),
        frames.settings(profile),
    )
    yield Case(block, "no noise, highest settings", clean, frames.settings(profile, top, top, 2))
    yield Case(block, "any position, limit 0", anywhere, frames.settings(profile, limit=0))
    noisy = positions(frames.received(profile, entropy))
    yield Case(block, "lowest settings", noisy, frames.settings(profile, 0, 0, 1))
    yield Case(block, "iteration limit 2", noisy, frames.settings(profile, limit=2))


def _corners(beats: Beats) -> Corners:
    yield from corners.ring_edges(beats, beats.i["radial"])
    for name in ("radial", "angular"):
        yield from corners.ends(name, beats.i[name], beats.profile.position(name == "radial"))


BLOCK = Block(
    name="multistage",
    after="ldpc_decoder",
    fields=_fields,
    input_last="absent",
    model=_model,
    when_received=_when_received,
    directed=directed,
    corners=(_corners, corners.level_stops, corners.noise_settings),
)
