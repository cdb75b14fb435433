"""Corner cases for the blocks that receive whole frames."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk import framing
from rapsk.arrays import Ints
from rapsk.cordic import to_polar
from rapsk.gain import LEVEL_STEP, PRECISION
from rapsk.locator import locate
from rapsk.multistage import ReceiverSettings
from rapsk.profile import SYMBOLS, Profile
from rapsk.receiver import receive
from rapsk.transmitter import transmit
from rapsk.vectors.case import Case, Fields, iq_fields
from rapsk.vectors.portable import Entropy, through_channel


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
