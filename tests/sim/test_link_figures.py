"""The link against outside values, and against its targets."""

from dataclasses import replace
from pathlib import Path

import pytest

from rapsk.profile.builtin import PROFILES
from rapsk.profile.files import load_profile
from rapsk_sim.link.experiments import BitTrueLink, FloatLink, LdpcAlone, Uncoded
from rapsk_sim.link.sweep import sweep

RAPSK256 = PROFILES["rapsk256"]

# AFF3CT's published curves for layered sum-product with 50 iterations: rate, Eb/N0, FER.
AFF3CT = [("3/4", 2.3, 3.1e-2), ("8/9", 3.7, 1.6e-2)]
AFF3CT_DEEP = [("3/4", 2.4, 1.9e-3), ("8/9", 3.8, 1.1e-3)]


@pytest.mark.parametrize(
    ("name", "target_db"),
    [("rapsk64", 20.0), ("rapsk256", 26.85), ("rapsk1024", 34.23), ("rapsk4096", 38.55)],
)
def test_sensitivity(name, target_db):
    reached, short = sweep(BitTrueLink(PROFILES[name]), [target_db, target_db - 0.4], frames=600)
    assert reached.fer_interval[1] <= 0.1 < short.fer_interval[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "target_db", "short_db"),
    [
        ("rapsk64x", 19.4, 18.5),
        ("rapsk256x", 26.3, 25.6),
        ("rapsk1024x", 33.5, 32.7),
        ("rapsk4096x", 38.0, 37.1),
        (str(Path(__file__).parents[2] / "examples/rapsk512.toml"), 25.75, 25.3),
    ],
    ids=lambda value: Path(str(value)).stem,
)
def test_sensitivity_with_our_own_codes(name, target_db, short_db):
    link = BitTrueLink(load_profile(name))
    (reached,) = sweep(link, [target_db], frames=1000)
    (short,) = sweep(link, [short_db], frames=100)
    assert reached.fer_interval[1] <= 0.01 < short.fer_interval[0]


def test_the_outer_code_mends_the_slips_of_an_uncoded_level():
    profile = replace(PROFILES["rapsk256x"], angular_codes=("35/45", *["uncoded"] * 4))
    (mended,) = sweep(BitTrueLink(profile), [27.8], frames=200)
    (bare,) = sweep(BitTrueLink(replace(profile, bch_errors=0)), [27.8], frames=200)
    assert mended.frame_errors == 0 and sum(mended.corrected_frames) == 200
    assert bare.frame_errors > 50 and not bare.corrected_frames
    assert sum(mended.corrected_frames[1:]) == pytest.approx(bare.frame_errors, rel=0.3)


@pytest.mark.full
def test_no_floor():
    (point,) = sweep(BitTrueLink(PROFILES["rapsk256x"]), [27.0], frames=200_000)
    assert point.frame_errors == 0


@pytest.mark.parametrize("name", PROFILES)
def test_saturated_llrs_make_no_errors(name):
    profile = PROFILES[name]
    points = sweep(BitTrueLink(profile), [profile.snr_db + 10, 100], frames=200)
    assert [point.frame_errors for point in points] == [0, 0]


@pytest.mark.slow
def test_no_floor_from_short_messages():
    """With messages that stop below 8, about 1 frame in 1500 fails here, on trapping sets."""
    (point,) = sweep(BitTrueLink(RAPSK256), [27.1], frames=9000)
    assert point.frame_errors <= 1


def test_errors_of_setting_and_gain_reach_the_receiver():
    def frame_errors(**errors):
        return sweep(BitTrueLink(RAPSK256, **errors), [27], frames=16)[0].frame_errors

    assert frame_errors(snr_error_db=0.5, gain_error_db=0.01) == 0
    assert frame_errors(snr_error_db=-6) == frame_errors(gain_error_db=0.3) == 16


@pytest.mark.parametrize(
    ("llr", "threshold_db"), [("paper", 26.97), ("clamped", 26.65), ("exact", 26.54)]
)
def test_floating_point_waterfalls(llr, threshold_db):
    """The thresholds, for FER 0.1, are an independent simulation's."""
    grid = [threshold_db - 0.2, threshold_db + 0.1]
    before, after = sweep(FloatLink(RAPSK256, llr), grid, frames=8)
    assert before.frame_errors >= 4 and after.frame_errors <= 1


@pytest.mark.parametrize(
    ("qam", "kappa", "rates"),
    [
        (False, 2500, (1.5e-1, 2.0e-2, 4.6e-4)),
        (True, 2500, (8.2e-2, 9.7e-3, 1.6e-3)),
        (True, 10000, (6.2e-2, 2.2e-3, 9.8e-6)),
    ],
)
def test_uncoded_symbol_errors(qam, kappa, rates):
    """The rates are an independent simulation's, to two digits."""
    points = sweep(Uncoded(RAPSK256, qam, kappa=kappa), [26, 30, 34], frames=40)
    for point, rate in zip(points, rates, strict=True):
        low, high = point.ser_interval
        assert low * 0.95 < rate < high * 1.05
        assert point.symbol_errors <= point.bit_errors <= 1.1 * point.symbol_errors  # Gray


@pytest.mark.parametrize(
    ("rate", "ebn0_db", "fer"),
    [AFF3CT[1], *(pytest.param(*p, marks=pytest.mark.full) for p in (AFF3CT[0], *AFF3CT_DEEP))],
)
def test_floating_point_ldpc_matches_aff3ct(rate, ebn0_db, fer):
    (point,) = sweep(LdpcAlone(rate, floating=True), [ebn0_db], frames=round(16 / fer))
    low, high = point.fer_interval
    assert low < fer < high


@pytest.mark.parametrize(("rate", "ebn0_db", "fer"), AFF3CT)
def test_bit_true_ldpc_is_within_0_15_db_of_aff3ct(rate, ebn0_db, fer):
    same, raised = sweep(LdpcAlone(rate), [ebn0_db, ebn0_db + 0.15], frames=2000)
    assert raised.fer < fer < same.fer
