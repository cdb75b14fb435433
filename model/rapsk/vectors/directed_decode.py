"""Corner cases for the decoders, and for the blocks that hold or follow one."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk import framing, ldpc
from rapsk.arrays import Ints
from rapsk.blocks import CODE_INDEX
from rapsk.cordic import to_polar
from rapsk.gain import LEVEL_STEP, PRECISION
from rapsk.ldpc.settings import ITERATIONS
from rapsk.locator import locate
from rapsk.multistage import ReceiverSettings
from rapsk.profile import SYMBOLS, Profile
from rapsk.receiver import receive
from rapsk.transmitter import transmit
from rapsk.vectors.case import Case, Fields, iq_fields
from rapsk.vectors.chain import decoder_cases
from rapsk.vectors.portable import Entropy, through_channel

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
        code = ldpc.code(ldpc.RATES[0])
        case = self.case("unknown codes", code, self.noisy(code), 1)
        return dataclasses.replace(case, settings={**case.settings, "code": index})


def row_decoder(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    rows, usual = _Rows(profile, entropy, block), profile.decoder.iteration_limit
    for code in map(ldpc.code, ldpc.RATES):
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
    for code in map(ldpc.code, ldpc.RATES):
        yield rows.case(f"code {code.rate} converges", code, rows.noisy(code), usual)
    code = ldpc.code("5/6")
    yield rows.case(f"code {code.rate} saturates", code, rows.saturated(code), 1)
    yield from rows.limits()
    yield from map(rows.unknown_code, (len(ldpc.RATES), CODE_INDEX.max))


def multistage(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    def positions(iq: Ints) -> Fields:
        radial, angular = locate(profile, *to_polar(profile, iq))
        return {"radial": radial, "angular": angular}

    anywhere = {
        name: entropy.values(profile.position(name == "radial"), SYMBOLS)
        for name in ("radial", "angular")
    }
    clean, top = positions(_sent(profile, entropy)), PRECISION.max
    yield Case(block, "fails to decode", positions(_failing(profile, entropy)), _settings(profile))
    yield Case(block, "no noise, highest settings", clean, _settings(profile, top, top, 2))
    yield Case(block, "any position, limit 0", anywhere, _settings(profile, limit=0))
    noisy = positions(_received(profile, entropy))
    yield Case(block, "lowest settings", noisy, _settings(profile, 0, 0, 1))
    yield Case(block, "iteration limit 2", noisy, _settings(profile, limit=2))


def deframer(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    good = framing.frame(profile, entropy.bytes(profile.payload_bytes))
    for name, place in (("first byte", 0), ("first CRC byte", -4), ("last byte", -1)):
        spoilt = good.copy()
        spoilt[place] ^= 1 << int(entropy.integers(0, 7))
        yield Case(block, f"one wrong bit in the {name}", {"data": spoilt})
    yield Case(block, "good after bad", {"data": good})


def receiver(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    def case(name: str, iq: Ints, last: bool = True, **changes: int) -> Case:
        return Case(block, name, iq_fields(iq), _settings(profile, **changes), last)

    form, top = profile.iq, PRECISION.max
    yield case("fails to decode", _failing(profile, entropy))

    iq, noise = _received(profile, entropy), ReceiverSettings.for_channel(profile).noise
    iq[-1, 1] = form.min
    yield case(
        "last sample saturated, noise 6 dB off", iq, noise=max(0, noise - LEVEL_STEP), limit=2
    )

    iq = _sent(profile, entropy)
    yield case("no tlast, no noise, highest settings", iq, False, noise=top, kappa=top, limit=2)
    yield case("late tlast, lowest settings", iq[:1], noise=0, kappa=0, limit=0)

    iq = np.where(entropy.integers(0, 1, SYMBOLS // 8, 2), form.max, form.min + 1)
    iq[1] = 0
    yield case("early tlast, full scale, limit 1", iq, limit=1)
    yield case("tlast one sample early", _received(profile, entropy)[:-1])

    iq = _sent(profile, entropy)
    iq[SYMBOLS // 2] *= -1
    yield case("an impulse on the top level", iq)

    iq = _sent(profile, entropy)
    iq[iq[:, 0].argmin(), 0] = form.min
    yield case("saturated but good", iq)
    yield case("good after bad", _received(profile, entropy))


def _settings(
    profile: Profile, noise: int | None = None, kappa: int | None = None, limit: int | None = None
) -> Fields:
    changes = {"noise": noise, "kappa": kappa, "iteration_limit": limit}
    usual = dataclasses.asdict(ReceiverSettings.for_channel(profile))
    return usual | {name: value for name, value in changes.items() if value is not None}


def _sent(profile: Profile, entropy: Entropy) -> Ints:
    return transmit(profile, entropy.bytes(profile.payload_bytes)).iq


def _received(profile: Profile, entropy: Entropy, loss_db: float = 0) -> Ints:
    iq = _sent(profile, entropy)
    return through_channel(entropy, iq, profile.iq, profile.snr_db - loss_db, profile.kappa)


def _failing(profile: Profile, entropy: Entropy) -> Ints:
    """A frame at the first of several falling SNRs that the receiver cannot decode."""
    for loss_db in (2, 4, 8, 16, 32, 64):
        iq = _received(profile, entropy, loss_db)
        if not receive(profile, iq).status.good:
            break
    return iq
