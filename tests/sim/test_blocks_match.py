"""The generated hardware equals the model, bit for bit."""

from dataclasses import replace

import pytest

from rapsk.base.entropy import Entropy, through_channel
from rapsk.blocks import BLOCKS, TOPS
from rapsk.ldpc import DecoderSettings
from rapsk.profile import Profile
from rapsk.profile.builtin import PROFILES
from rapsk.transmit.transmitter import transmit
from rapsk.vectors import Case, from_seed, receive_cases, transmit_cases, write_vectors
from rapsk_sim.verify import Options, verify

# Icarus takes 20 ms for a clock of a 90-lane decoder: few lanes, one code and one iteration.
SMALL = Profile(
    rings=2,
    phases=4,
    r0=0.5,
    snr_db=18,
    kappa=1600,
    radial_codes=("8/9",),
    angular_codes=("uncoded", "uncoded"),
    decoder=DecoderSettings(lanes=30, iteration_limit=1),
)
OUTER = ("outer_encoder", "outer_decoder")
BEAT_FOR_BEAT = ("mapper", "cordic", "locator", "llr")


def check(vectors, block, **options):
    verdict = verify(vectors, [block], Options(**options))[block]
    assert verdict.failure is None
    assert verdict.beats >= len(vectors.words(block, "o"))
    return verdict


def in_tiers(blocks, quick, full):
    """The rest are slow. `make test` still runs every block, within a top or at another size."""
    tiers = dict.fromkeys(quick, ()) | dict.fromkeys(full, pytest.mark.full)
    return [pytest.param(block, marks=tiers.get(block, pytest.mark.slow)) for block in blocks]


@pytest.mark.parametrize(
    "block", in_tiers(BLOCKS, ("cordic", "llr"), ("ldpc_decoder", "multistage"))
)
def test_rapsk256_in_verilator(tmp_path, block):
    vectors = from_seed(tmp_path / "set", PROFILES["rapsk256"], blocks=[block])
    verdict = check(vectors, block)
    assert verdict.rates.latency_clocks > 0
    if block in TOPS:
        assert 0.95 < verdict.symbols_per_clock <= 1


@pytest.mark.parametrize(
    "block",
    in_tiers(
        (*OUTER, "row_encoder", "row_decoder", "transmitter", "ldpc_decoder", "multistage"),
        quick=(),
        full=("ldpc_decoder", "multistage"),
    ),
)
def test_rapsk256x_in_verilator(tmp_path, block):
    check(from_seed(tmp_path / "set", PROFILES["rapsk256x"], blocks=[block]), block)


@pytest.mark.full
def test_the_rapsk256x_receiver_keeps_up(tmp_path):
    vectors = from_seed(tmp_path / "set", PROFILES["rapsk256x"], frames=12, blocks=["receiver"])
    assert check(vectors, "receiver").symbols_per_clock >= 0.99


@pytest.mark.full
@pytest.mark.parametrize("top", TOPS)
@pytest.mark.parametrize("name", [name for name in PROFILES if "256" not in name])
def test_the_other_profiles_chains(tmp_path, name, top):
    check(from_seed(tmp_path / "set", PROFILES[name], blocks=[top]), top)


@pytest.mark.icarus
@pytest.mark.parametrize(
    "block", in_tiers([*BLOCKS, *OUTER], (*OUTER, "row_decoder", "cordic"), ["multistage"])
)
def test_in_icarus_with_no_unknown_output(tmp_path, block):
    entropy, small = Entropy(0, "icarus"), replace(SMALL, bch_errors=4 * (block in OUTER))
    payload = entropy.bytes(small.payload_bytes)
    iq = through_channel(entropy, transmit(small, payload).iq, small.iq, small.snr_db, small.kappa)
    cases = [*transmit_cases(small, payload), *receive_cases(small, iq)]
    case = next(case for case in cases if case.block == block)
    beats = 100 if block in BEAT_FOR_BEAT else None
    # Under another name than "channel", the frame is not repeated to measure a rate.
    short = Case(block, "short", {k: v[:beats] for k, v in case.data.items()}, case.settings)
    check(write_vectors(tmp_path / "set", small, [short]), block, simulator="icarus")
