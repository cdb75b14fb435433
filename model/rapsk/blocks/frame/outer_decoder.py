"""Block `outer_decoder`: a frame's information bytes to its corrected message."""

from collections.abc import Iterator

import numpy as np

from rapsk.base import galois_field
from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks import corners, fields
from rapsk.blocks.case import Answer, Case, Given, ReceivedFrame, one_beat
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.frame import bch
from rapsk.profile import Mode, Profile


def _fields(profile: Mode) -> PortFields:
    return PortFields(i=fields.DATA, o=fields.DATA, status=fields.correction(profile))


def _model(profile: Profile, given: Given) -> Answer:
    result = bch.decode(profile, given.bytes(profile.information_bits // 8))
    status = {"corrected": result.corrected, "uncorrectable": result.uncorrectable}
    return Answer({"data": result.message}, one_beat(status))


def _when_received(frame: ReceivedFrame) -> Stimuli:
    yield {"data": frame.reception.decisions.information}, {}


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    most, bits, first_parity = (
        profile.bch_errors,
        profile.information_bits,
        8 * profile.message_bytes,
    )

    def case(name: str, places: Ints | list[int]) -> Case:
        word = np.unpackbits(bch.encode(profile, entropy.bytes(profile.message_bytes)))
        word[places] ^= 1
        return Case(block, name, {"data": np.packbits(word)})

    def scattered(count: int) -> Ints:
        return np.arange(count) * (bits // count) + entropy.integers(0, bits // count - 1, count)

    def looking_like(remainder: int) -> list[int]:
        """The errors, all in the parity, that leave this remainder."""
        return [
            bits - 1 - degree for degree in range(remainder.bit_length()) if remainder >> degree & 1
        ]

    for count in (1, 2, 3, most - 1, most, most + 1, most + 2, 3 * most):
        yield case(f"{count} wrong bits", scattered(count))
    yield case("no wrong bit", [])
    yield case("both ends of message and parity", [0, first_parity - 1, first_parity, bits - 1])
    yield case("a burst", min(800, bits - most) + np.arange(most))
    yield case("the parity alone", bits - 1 - 2 * np.arange(most))
    # The terms of the field's own polynomial sum to 0, and so then does the first discrepancy.
    yield case("a first syndrome of 0", looking_like(galois_field.PRIMITIVE_POLYNOMIAL))
    yield case(
        "only the last syndrome, so too long a locator", looking_like(bch.generator(most - 1))
    )
    for name, beyond in (("just before the frame", 0), ("well before the frame", 999)):
        phantom = np.zeros((1, profile.message_bytes + beyond + 1), np.uint8)
        phantom[0, 0] = 1
        remainder = int.from_bytes(bch.parity_of(most, phantom).tobytes())
        yield case(f"one wrong bit, and a root {name}", [5, *looking_like(remainder)])
    yield case("good after bad", scattered(2))


def _corners(beats: Beats) -> Corners:
    corrected, failed = beats.status["corrected"], beats.status["uncorrectable"] == 1
    yield "outer code", "uncorrectable, with no bit flipped", failed & (corrected == 0)
    yield "outer code", "uncorrectable, with bits flipped", failed & (corrected > 0)


BLOCK = Block(
    name="outer_decoder",
    after="multistage",
    fields=_fields,
    input_last="absent",
    model=_model,
    when_received=_when_received,
    directed=directed,
    corners=(corners.corrections, _corners),
    needs="bch_errors",
)
