"""Block `frame_store`: a frame's rows in, its labels out."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Given, SentFrame
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.profile import Mode, Profile
from rapsk.profile.geometry import labels_of


def _fields(profile: Mode) -> PortFields:
    return PortFields(i=fields.DATA, o=fields.label(profile))


def _model(profile: Profile, given: Given) -> Answer:
    bits = np.unpackbits(given.bytes(profile.label_bits * profile.symbols // 8))
    return Answer({"label": labels_of(bits.reshape(-1, profile.symbols))})


def _when_sent(frame: SentFrame) -> Stimuli:
    yield {"data": np.packbits(frame.transmission.rows)}, {}


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    length = profile.label_bits * profile.symbols // 8
    yield Case(block, "all ones", {"data": np.full(length, 0xFF)})
    yield Case(block, "random rows", {"data": entropy.bytes(length)})


def _corners(beats: Beats) -> Corners:
    yield "quadrant", "every point", len(set(beats.o["label"])) == beats.profile.constellation.size


BLOCK = Block(
    name="frame_store",
    after="ldpc_encoder",
    fields=_fields,
    input_last="absent",
    model=_model,
    when_sent=_when_sent,
    directed=directed,
    corners=(_corners,),
)
