"""What the two LDPC decoders share."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk import ldpc
from rapsk.base.arrays import Bits, Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks import corners
from rapsk.blocks.case import (
    Case,
    Fields,
    Given,
    ReceivedFrame,
    one_beat,
)
from rapsk.blocks.declaration import Beats, Corners, Stimuli
from rapsk.blocks.ldpc._held import index_of, nearest_held
from rapsk.ldpc.minsum import decode_rows
from rapsk.ldpc.schedule import word_order
from rapsk.profile import Profile

# Enough iterations for each of three edges that share a word to have its turn, and one again.
BRIEF_LIMIT = 4
FAILING_NOISE = 1.5


class Codewords:
    """Makes one decoder's cases from random codewords."""

    def __init__(self, profile: Profile, entropy: Entropy, block: str) -> None:
        self._profile, self._entropy, self._block = profile, entropy, block

    def case(self, name: str, code: ldpc.Code, row: Ints, limit: int) -> Case:
        cases = decoder_cases(self._profile, name, code, row, limit)
        return next(case for case in cases if case.block == self._block)

    def signs(self, code: ldpc.Code) -> Ints:
        bits = np.unpackbits(self._entropy.bytes(code.k // 8))
        return 1 - 2 * code.to_row(code.encode(bits)).astype(np.int64)

    def noisy(self, code: ldpc.Code, harshness: float = 1.0) -> Ints:
        """BPSK. The line in k/n keeps every code a few iterations from converging."""
        sigma = harshness * (1.2 - 0.88 * code.k / code.n)
        received = self.signs(code) + sigma * self._entropy.normal(code.n)
        return self._profile.decoder.llr.quantize(received * (2 / (sigma * sigma)))

    def saturated(self, code: ldpc.Code) -> Ints:
        """Both ends of the format and nothing else, with some bits wrong."""
        form = self._profile.decoder.llr
        wrong = self._entropy.integers(0, code.n - 1, code.n) < 4 * code.q
        return np.where((self.signs(code) < 0) ^ wrong, form.min, form.max)

    def limits(self) -> Iterator[Case]:
        code, usual = nearest_held(self._profile, "8/9"), self._profile.decoder.iteration_limit
        for limit in (0, 1, 2):
            yield self.case(f"iteration limit {limit}", code, self.noisy(code), limit)
        clean = self.signs(code) * self._profile.decoder.llr.max
        yield self.case("a codeword, limit 1", code, clean, 1)
        yield self.case("fails at the default limit", code, self.noisy(code, FAILING_NOISE), usual)

    def unknown_code(self, index: int) -> Case:
        code = self._profile.held_codes[0]
        case = self.case("unknown codes", code, self.noisy(code), 1)
        return dataclasses.replace(case, settings={**case.settings, "code": index})


def decoder_cases(
    profile: Profile, name: str, code: ldpc.Code, row: Ints, iteration_limit: int
) -> Iterator[Case]:
    """For both decoders, from LLRs in row order."""
    lanes = profile.decoder.lanes
    settings = {"code": index_of(profile, code), "iteration_limit": iteration_limit}
    words = row[word_order(lanes, code.n, code.lifting)].reshape(-1, lanes)
    yield Case("row_decoder", name, {"llr": words}, settings)
    yield Case("ldpc_decoder", name, {"llr": code.from_row(row)}, settings)


def coded_levels(frame: ReceivedFrame, block: str) -> Stimuli:
    """What one of the two decoders meets on each coded level."""
    profile, limit = frame.profile, frame.settings.iteration_limit
    for level, code in zip(profile.coded_levels, profile.codes, strict=True):
        cases = decoder_cases(
            profile, block, code, frame.reception.decisions.llrs[level.index], limit
        )
        yield next((case.data, case.settings) for case in cases if case.block == block)


def chosen_code(profile: Profile, given: Given) -> ldpc.Code:
    """An unknown index acts as 0."""
    index = int(given.settings["code"])
    return profile.held_codes[index if index < len(profile.held_codes) else 0]


def decoded(profile: Profile, given: Given, row: Ints) -> tuple[Bits, Fields]:
    """The decisions in row order, and the beat of `status`."""
    limit = int(given.settings["iteration_limit"])
    result = decode_rows(chosen_code(profile, given), row, profile.decoder, limit)
    return result.rows, one_beat({"converged": result.converged, "iterations": result.iterations})


def decoder_stops(beats: Beats) -> Corners:
    converged, iterations = beats.status["converged"] == 1, beats.status["iterations"]
    limit = beats.settings["iteration_limit"]
    yield from corners.stops(converged, iterations, limit)
    yield "stop", "converges in the first iteration", converged & (iterations == 1)
    yield "stop", "converges in the last iteration", converged & (iterations == limit)
    yield "stop", "fails in the first iteration", ~converged & (iterations == 1)
    yield from corners.ends("LLR", beats.i["llr"], beats.profile.decoder.llr)
