import dataclasses
import math
import re
import tomllib
from importlib.resources import files

import numpy as np
import pytest

from rapsk import kernels, ldpc
from rapsk.channel import Channel
from rapsk.design import design_rates, predict, search_constellations
from rapsk.design.information import level_channels
from rapsk.design.requirements import required_information
from rapsk.design.search import candidates
from rapsk.errors import RapskError
from rapsk.ldpc import DecoderSettings
from rapsk.profile import UNCODED
from rapsk.profile.builtin import PROFILES
from rapsk.profile.geometry import Constellation
from rapsk.receive.multistage import ReceiverSettings
from rapsk.transmit.mapper import from_complex, to_complex

RAPSK256 = Constellation(8, 32, 0.6)


def errors(profile, snr_db, frames):
    """Wrong bits in each frame of the bit-true link."""
    payload = np.random.default_rng(0).integers(0, 256, (10, profile.payload_bytes), np.uint8)
    sent = to_complex(kernels.transmit(profile, payload), profile.iq)
    channel, settings = (
        Channel(snr_db, profile.kappa),
        ReceiverSettings.for_channel(profile, snr_db),
    )
    received = (
        kernels.receive(profile, from_complex(channel(sent), profile.iq), settings)[0]
        for _ in range(frames // 10)
    )
    return np.concatenate([np.unpackbits(got ^ payload, 1).sum(axis=1) for got in received])


def test_the_default_profile_is_what_design_gives():
    built_in, design = PROFILES["rapsk256"], design_rates(RAPSK256, 27.5, 1600)
    assert dataclasses.replace(design.profile, name="rapsk256") == built_in
    assert design.bits_per_symbol == 7.2 and design.limiting_level == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "kappa", "goal"),
    [
        ((1, 8, 1), math.inf, {"rate": 0.75}),
        ((2, 16, 0.8), 400, {"rate": 0.75}),
        ((8, 32, 0.45), 1600, {"snr_db": 24}),
        ((16, 64, 0.6), 1600, {"rate": 0.88}),
        ((1, 4, 1), math.inf, {"rate": 0.3, "codes": "all"}),
        ((4, 16, 0.5), 1600, {"rate": 0.92, "codes": "all"}),
        ((8, 64, 0.6), 1600, {"snr_db": 26, "codes": "all"}),
    ],
)
def test_the_bit_true_link_does_as_predicted(shape, kappa, goal):
    design = design_rates(Constellation(*shape), kappa=kappa, **goal)
    assert np.mean(errors(design.profile, design.threshold_db - 0.25, 20) > 0) > 0.1
    snr_db = min(design.profile.snr_db, design.threshold_db + 0.25)
    assert np.mean(errors(design.profile, snr_db, 300) > 0) <= 0.01


def test_the_floor_is_the_counted_one():
    design = design_rates(RAPSK256, 30.5, 1600, ber_floor=1e-3)
    counted = errors(design.profile, 30.5, 400).mean() / (8 * design.profile.payload_bytes)
    assert design.ber_floor == pytest.approx(counted, rel=0.25)
    assert design.threshold_db > 30.5 and design.levels[design.limiting_level].code == UNCODED


def test_the_floor_behind_the_outer_code_is_the_counted_one():
    design = design_rates(RAPSK256, 28.2, 1600, ber_floor=1e-3, codes="all", bch_errors=4)
    wrong = errors(design.profile, 28.2, 400)
    assert 0.05 < np.mean(wrong > 0) < 0.95
    counted = wrong.mean() / (8 * design.profile.payload_bytes)
    assert design.ber_floor == pytest.approx(counted, rel=0.35)


@pytest.mark.parametrize("ber_floor", [1e-3, 1e-9, 1e-15])
def test_the_floor_decides_which_levels_go_uncoded(ber_floor):
    design = design_rates(RAPSK256, 27.5, 1600, ber_floor=ber_floor)
    for level in design.levels:
        assert (level.code == UNCODED) == (level.error_probability <= ber_floor)
    assert design.ber_floor <= ber_floor


def test_a_rate_gets_its_lowest_snr():
    design = design_rates(RAPSK256, kappa=1600, rate=0.92)
    assert design.bits_per_symbol >= 0.92 * 8
    assert design_rates(RAPSK256, design.profile.snr_db - 0.01, 1600).bits_per_symbol < 0.92 * 8


def test_the_calibration_is_of_todays_decoder():
    table = tomllib.loads(files("rapsk.design").joinpath("requirements.toml").read_text())
    assert table["decoder"] == vars(DecoderSettings()), "run benchmarks/calibrate_codes.py"


def test_every_code_needs_more_than_its_rate():
    for channel in level_channels(PROFILES["rapsk64"], 20, 1600):
        needs = required_information(channel)
        assert set(needs) == set(ldpc.RATES)
        assert all(ldpc.code(rate).k / 16200 < needed < 1 for rate, needed in needs.items())


def test_an_obstacle_is_named_with_the_snr_that_clears_it():
    with pytest.raises(RapskError, match=r"level 0 \(radial bit 0\) is the obstacle") as refusal:
        design_rates(RAPSK256, 20, 1600)
    enough = float(re.search(r"design for ([\d.]+) dB", str(refusal.value))[1])
    assert design_rates(RAPSK256, enough, 1600).threshold_db < enough
    with pytest.raises(RapskError, match=r"level 3 \(angular bit 0\).*no SNR is enough"):
        design_rates(Constellation(8, 256, 0.6), 40, 1600)
    with pytest.raises(RapskError, match=r"level 3 .*no SNR takes the rate above 0\.9"):
        design_rates(Constellation(8, 64, 0.6), kappa=1600, rate=0.99)


def test_candidates_keep_to_the_limit_and_reach_it():
    found = candidates(256, 1.5)
    assert {points.rings for points in found} == {1, 2, 4, 8, 16, 32, 64}
    assert all(points.size == 256 and points.papr <= 1.5 for points in found)
    assert max(points.papr for points in found if points.rings == 8) > 1.497
    with pytest.raises(RapskError, match=r"must be 1\.05"):
        candidates(1024, 1.01)


def test_search_beats_every_candidate():
    best, carried = search_constellations(32, 1.4, 17, 400), []
    for points in candidates(32, 1.4):
        try:
            carried.append(design_rates(points, 17, 400).bits_per_symbol)
        except RapskError:
            carried.append(0)
    assert best.bits_per_symbol == max(carried) > np.median(carried)
    soonest = search_constellations(32, 1.4, kappa=400, rate=best.bits_per_symbol / 5 - 1e-9)
    assert soonest.profile.snr_db <= 17 and soonest.bits_per_symbol >= best.bits_per_symbol


def test_strong_phase_noise_moves_the_search_to_fewer_phases():
    calm, rough = (search_constellations(64, 1.5, 27, kappa) for kappa in (math.inf, 100))
    assert rough.profile.phases < calm.profile.phases


@pytest.mark.parametrize("change", [{"clamp": False}, {"decoder": DecoderSettings(offset=0)}])
def test_no_prediction_outside_the_calibration(change):
    with pytest.raises(RapskError, match="calibrated"):
        predict(dataclasses.replace(PROFILES["rapsk256"], **change))
