"""Corner cases for the LDPC decoders."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk import ldpc
from rapsk.arrays import Ints
from rapsk.blocks import CODE_INDEX
from rapsk.ldpc.settings import ITERATIONS
from rapsk.profile import Profile
from rapsk.vectors.case import Case
from rapsk.vectors.chain import decoder_cases
from rapsk.vectors.portable import Entropy

# Enough iterations for each of three edges that share a word to have its turn, and one again.
_BRIEF_LIMIT = 4
_FAILING_NOISE = 1.5


class _Rows:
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
        code, usual = ldpc.code("8/9"), self._profile.decoder.iteration_limit
        for limit in (0, 1, 2):
            yield self.case(f"iteration limit {limit}", code, self.noisy(code), limit)
        clean = self.signs(code) * self._profile.decoder.llr.max
        yield self.case("a codeword, limit 1", code, clean, 1)
        yield self.case("fails at the default limit", code, self.noisy(code, _FAILING_NOISE), usual)

    def unknown_code(self, index: int) -> Case:
        code = ldpc.CODES[0]
        case = self.case("unknown codes", code, self.noisy(code), 1)
        return dataclasses.replace(case, settings={**case.settings, "code": index})


def row_decoder(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    rows, usual = _Rows(profile, entropy, block), profile.decoder.iteration_limit
    for code in ldpc.CODES:
        failing = rows.noisy(code, _FAILING_NOISE)
        yield rows.case(f"code {code.rate} converges", code, rows.noisy(code), usual)
        yield rows.case(f"code {code.rate} fails", code, failing, _BRIEF_LIMIT)
        yield rows.case(f"code {code.rate} saturates", code, rows.saturated(code), _BRIEF_LIMIT)
    yield from rows.limits()
    yield from map(rows.unknown_code, range(len(ldpc.RATES), CODE_INDEX.max + 1))
    code, form = ldpc.code("3/5"), profile.decoder.llr
    clean = rows.signs(code) * form.max
    yield rows.case("a codeword, highest limit", code, clean, ITERATIONS.max)
    yield rows.case("all LLRs zero", code, np.zeros(code.n, np.int64), usual)
    yield rows.case("all LLRs most negative", code, np.full(code.n, form.min), _BRIEF_LIMIT)
    yield rows.case("any LLRs", code, entropy.values(form, code.n), _BRIEF_LIMIT)
    for name, place in (("first", code.k), ("last", code.n - 1)):
        flipped = np.where(np.arange(code.n) == place, -clean, clean)
        yield rows.case(f"{name} parity bit wrong", code, flipped, _BRIEF_LIMIT)


def ldpc_decoder(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    """A codeword takes 16200 clocks to enter here, so each code gets one."""
    rows, usual = _Rows(profile, entropy, block), profile.decoder.iteration_limit
    for code in ldpc.CODES:
        yield rows.case(f"code {code.rate} converges", code, rows.noisy(code), usual)
    code = ldpc.code("5/6")
    yield rows.case(f"code {code.rate} saturates", code, rows.saturated(code), 1)
    yield from rows.limits()
    yield from map(rows.unknown_code, (len(ldpc.RATES), CODE_INDEX.max))
