"""What the two LDPC encoders share."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Given, SentFrame
from rapsk.blocks.declaration import Beats, Corners, Stimuli
from rapsk.blocks.fields import UNCODED_INDEX
from rapsk.blocks.ldpc._held import index_of
from rapsk.profile import Level, Profile


def encoded(profile: Profile, given: Given, row_order: bool) -> Answer:
    index = int(given.settings["code"])
    if index >= len(profile.held_codes):
        return Answer({"data": given.bytes(profile.symbols // 8)})
    code = profile.held_codes[index]
    codeword = code.encode(np.unpackbits(given.bytes(code.k // 8)))
    return Answer({"data": np.packbits(code.to_row(codeword) if row_order else codeword)})


def runs(frame: SentFrame, levels: tuple[Level, ...]) -> Stimuli:
    """The information bytes of each of these levels, with its code."""
    for level in levels:
        run = frame.transmission.rows[level.index, : level.k]
        yield (
            {"data": np.packbits(run)},
            {"code": index_of(frame.profile, level.code) if level.code else UNCODED_INDEX},
        )


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    for index, code in enumerate(profile.held_codes):
        data = {"data": entropy.bytes(code.k // 8)}
        yield Case(block, f"code {code.rate}", data, {"code": index})
    for index in range(len(profile.held_codes), UNCODED_INDEX + 1):
        name = "uncoded" if index == UNCODED_INDEX else "unknown codes"
        yield Case(block, name, {"data": entropy.bytes(profile.symbols // 8)}, {"code": index})
    # Zeros after ones show anything left in the parity memory.
    code = profile.held_codes[0]
    for name, byte in (("all ones", 0xFF), ("all zeros", 0)):
        yield Case(block, name, {"data": np.full(code.k // 8, byte)}, {"code": 0})


def every_code(beats: Beats) -> Corners:
    codes = beats.settings["code"]
    for index, code in enumerate(beats.profile.held_codes):
        yield "code", code.rate, codes == index
    yield "code", "first unknown index", codes == len(beats.profile.held_codes)
    yield "code", "last index", codes == UNCODED_INDEX
