"""Seeded random profiles: round trips in the model, and a few of them through the hardware."""

import dataclasses
import math
import random

import numpy as np
import pytest

from rapsk import ldpc
from rapsk.channel import Channel
from rapsk.errors import RapskError
from rapsk.ldpc.settings import LANE_COUNTS, DecoderSettings
from rapsk.profile import SYMBOLS, UNCODED, Profile
from rapsk.profile.files import load_profile, profile_to_toml
from rapsk.profile.geometry import PHASE_COUNTS, RING_COUNTS, ring_and_phase
from rapsk.profile.identity import profile_digest
from rapsk.receive.cordic import to_polar
from rapsk.receive.locator import locate
from rapsk.receive.receiver import receive
from rapsk.transmit.mapper import from_complex, map_labels
from rapsk.transmit.transmitter import transmit
from rapsk.vectors import receive_cases, transmit_cases, write_vectors
from rapsk_sim.verify import verify

SEEDS = range(40)
WIDTHS = {
    **{"iq_bits": (8, 16), "phase_bits": (5, 18), "cordic_stages": (6, 20)},
    **{"cordic_guard_bits": (3, 24), "position_fraction": (3, 8)},
    **{"cosine_bits": (4, 12), "gain_bits": (8, 16)},
}
DECODER_WIDTHS = {
    **{"llr_bits": (3, 10), "llr_fraction": (0, 6), "message_bits": (3, 10)},
    **{"posterior_bits": (4, 14), "iteration_limit": (2, 4)},
}


def random_profile(seed, lanes=None, most_coded=8, **fixed):
    """Any profile that is accepted, with every setting drawn but those that are given."""
    draw = random.Random(seed)

    def codes(points):
        levels = points.bit_length() - 1
        coded = min(draw.randint(0, levels + 1), levels, most_coded)
        return (*draw.choices(ldpc.RATES, k=coded), *[UNCODED] * (levels - coded))

    rings, phases = fixed.pop("rings", draw.choice(RING_COUNTS)), draw.choice(PHASE_COUNTS)
    shape = {
        "rings": rings,
        "phases": phases,
        "radial_codes": codes(rings),
        "angular_codes": codes(phases),
        "framing": draw.choice(["crc32", "none"]),
        "clamp": draw.random() < 0.5,
        "bch_errors": draw.choice([0, 0, 0, 4, 12, 32]),
    }
    for _ in range(1000):
        decoder = {key: draw.randint(*span) for key, span in DECODER_WIDTHS.items()}
        decoder["llr_limit"] = draw.randrange(1, 1 << decoder["llr_bits"] - 1)
        decoder["offset"], decoder["offset_gap"] = draw.randrange(4), draw.randrange(6)
        widths = {key: draw.randint(*span) for key, span in WIDTHS.items()}
        try:
            profile = Profile(
                r0=draw.uniform(0.1, 0.9) if rings > 1 else 1,
                snr_db=0,
                decoder=DecoderSettings(lanes=lanes or draw.choice(LANE_COUNTS), **decoder),
                **shape | widths | fixed,
            )
        except RapskError:
            continue
        # The nearest decision boundary is then eight deviations of either noise away.
        sigma = profile.constellation.min_distance / 16
        kappa = draw.choice([math.inf, (16 * phases / math.tau) ** 2])
        return dataclasses.replace(profile, snr_db=-10 * math.log10(2 * sigma**2), kappa=kappa)
    raise AssertionError(f"seed {seed} gives no valid profile")


def random_payload(profile, seed):
    return np.random.default_rng(seed).integers(0, 256, profile.payload_bytes, np.uint8)


def test_the_seeds_reach_the_odd_shapes():
    profiles = [random_profile(seed) for seed in SEEDS]
    assert {profile.rings for profile in profiles} == set(RING_COUNTS)
    assert {profile.phases for profile in profiles} == set(PHASE_COUNTS)
    assert len({(profile.framing, profile.clamp) for profile in profiles}) == 4
    coded = [[level.code is not None for level in profile.levels] for profile in profiles]
    assert any(map(all, coded)) and not all(map(any, coded))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_profile_comes_back_from_its_file(seed, tmp_path):
    profile, path = random_profile(seed), tmp_path / "profile.toml"
    path.write_text(profile_to_toml(profile), encoding="utf-8")
    assert load_profile(path) == profile
    assert profile_digest(load_profile(path)) == profile_digest(profile)


@pytest.mark.parametrize("seed", range(400))
def test_every_point_is_located_nearest_to_itself(seed):
    profile = random_profile(seed)
    labels, fraction = np.arange(profile.constellation.size), profile.position_fraction
    positions = locate(profile, *to_polar(profile, map_labels(profile, labels)))
    ring, phase = ((position + (1 << fraction - 1)) >> fraction for position in positions)
    expected = ring_and_phase(labels, profile.rings)
    assert np.array_equal((ring % profile.rings, phase % profile.phases), expected)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_payload_comes_back_through_a_quiet_channel(seed):
    profile = random_profile(seed)
    payload = random_payload(profile, seed)
    samples = Channel(profile.snr_db, profile.kappa, seed)(transmit(profile, payload).samples)
    got = receive(profile, from_complex(samples, profile.iq))
    assert np.array_equal(got.payload, payload)
    assert got.status.good


TOPS = ("transmitter", "receiver")


def hardware(name, seed, *, full=True, blocks=TOPS, **fixed):
    return pytest.param(seed, fixed, blocks, id=name, marks=[pytest.mark.full] * full)


@pytest.mark.parametrize(
    ("seed", "fixed", "blocks"),
    [
        hardware("no coded level", 1, lanes=10, most_coded=0, clamp=False, full=False),
        hardware("the longest outer code", 8, lanes=12, most_coded=1, bch_errors=32),
        hardware("one ring", 2, lanes=9, most_coded=2, rings=1, framing="none"),
        hardware("8 lanes", 3, lanes=8, most_coded=2, clamp=False),
        hardware("two rings", 4, lanes=20, rings=2, clamp=True),
        hardware("64 rings", 5, lanes=24, most_coded=3, rings=64, clamp=True),
        hardware("45 lanes", 6, lanes=45, most_coded=2, blocks=(*TOPS, "ldpc_decoder")),
        hardware("360 lanes", 7, lanes=360, most_coded=1),
    ],
)
def test_the_hardware_of_a_random_profile_equals_the_model(seed, fixed, blocks, tmp_path):
    profile = random_profile(seed, **fixed)
    payload, form = random_payload(profile, seed), profile.iq
    sent = transmit(profile, payload)
    # Enough noise for wrong decisions, so that the result depends on every LLR.
    noisy = from_complex(Channel(profile.snr_db - 14, seed=seed)(sent.samples), form)
    anything = np.random.default_rng(seed).integers(form.min, form.max + 1, (SYMBOLS, 2))
    cases = [
        *transmit_cases(profile, payload, name="payload"),
        *transmit_cases(profile, ~payload, name="inverted payload"),
        *receive_cases(profile, noisy, name="noisy"),
        *receive_cases(profile, anything, name="any samples"),
        *receive_cases(profile, sent.iq, name="clean"),
    ]
    vectors = write_vectors(tmp_path / "vectors", profile, cases, blocks=blocks)
    failures = {block: verdict.failure for block, verdict in verify(vectors, jobs=1).items()}
    assert failures == dict.fromkeys(blocks)
