"""An amplifier in `channel` and `ber`, and the commands `predistort` and `compare`."""

import json

import numpy as np
import pytest

from rapsk.profile.builtin import PROFILES
from rapsk.profile.files import load_profile
from rapsk.reference import shaping
from rapsk.reference.amplified import AmplifiedPath, Transmission
from rapsk.reference.amplifier import Saleh
from rapsk.reference.uncoded import rapsk_points
from rapsk.transmit.mapper import map_labels, to_complex
from rapsk_sim.link.results import read_results


def printed(cli, *arguments):
    done = cli(*arguments, "--json")
    assert done.code == 0, done.err
    return json.loads(done.out)


def lost(cli, *arguments):
    return printed(cli, "ber", *arguments, "--frames", 4)["points"][0]["frame_errors"]


@pytest.mark.slow
@pytest.mark.parametrize("link", [(), ("--float",), ("--qam", "--ldpc", "8/9")])
def test_an_amplifier_driven_hard_loses_every_frame(cli, link):
    common = ("rapsk256x", *link, "--snr", 27, "--amplifier", "rapp", "--backoff")
    assert [lost(cli, *common, db) for db in (12, 1.5)] == [0, 4]


@pytest.mark.slow
def test_pre_equalisation_saves_the_frames(cli):
    common = ("rapsk256x", "--snr", 28.3, "--amplifier", "saleh", "--backoff", 8)
    assert [lost(cli, *common), lost(cli, *common, "--pre-equalize")] == [4, 0]


@pytest.mark.slow
def test_a_modem_behind_an_amplifier(cli):
    common = ("backhaul", "--mode", "512-7.3", "--snr", 28, "--amplifier", "rapp", "--backoff")
    assert [lost(cli, *common, db) for db in (10, 2)] == [0, 4]


def test_results_keep_the_amplifier_and_resume_with_no_other(cli, tmp_path):
    (table := tmp_path / "pa.csv").write_text("-30 0\n-10 19.9\n-5 23.5\n0 25\n")
    common = ("ber", "--uncoded", "--snr", 30, "-o", tmp_path / "r.json", "--backoff", 6)
    assert cli(*common, "--amplifier", table, "--frames", 1).code == 0
    assert cli(*common, "--amplifier", table, "--frames", 2).code == 0
    table.write_text("-30 0\n-10 19.9\n-5 23.5\n0 24\n")
    refused = cli(*common, "--amplifier", table, "--frames", 3)
    assert (refused.code, "transmission" in refused.err) == (2, True)
    assert read_results(tmp_path / "r.json").points[0].frames == 2


def test_channel_puts_the_peaks_at_the_backoff(cli, tmp_path):
    payload, sent, got, copy = (tmp_path / name for name in ("p", "tx.cf32", "rx.cf32", "copy"))
    payload.write_bytes(np.random.default_rng(0).bytes(9000))
    assert cli("modulate", "backhaul", payload, "--mode", "4-1.4", "-o", sent).code == 0
    done = cli("channel", sent, "--amplifier", "rapp:50", "--backoff", 2, "--snr", 60, "-o", got)
    assert done.code == 0, done.err
    powers = abs(np.fromfile(got, np.complex64)) ** 2
    assert 10 * np.log10(powers.max() / powers.mean()) == pytest.approx(2, abs=0.15)
    assert cli("demodulate", "backhaul", got, "-o", copy).code == 0
    assert copy.read_bytes() == payload.read_bytes()


def test_the_mapper_with_predistorts_coefficients_lands_on_the_rings(cli, tmp_path):
    flags = ("--amplifier", "saleh", "--backoff", 8, "-o", tmp_path / "rings.json")
    found, profile = printed(cli, "predistort", "rapsk256x", *flags), PROFILES["rapsk256x"]
    assert json.loads((tmp_path / "rings.json").read_text()) == found
    labels, points = shaping.probe_labels(256)[0], rapsk_points(profile.constellation)
    table = np.transpose([found["real"], found["imag"]])
    sent = to_complex(map_labels(profile, labels, table), profile.iq)
    errors = AmplifiedPath(points, Transmission(Saleh(), 8, True))(sent) - points[labels]
    plain_db, fitted_db = found["distortion_db"]
    assert 10 * np.log10(np.mean(abs(errors) ** 2)) == pytest.approx(fitted_db, abs=0.3)
    assert fitted_db < plain_db - 2


@pytest.mark.slow
def test_compare_gives_thresholds_that_hold_on_another_seed(cli, tmp_path):
    path = tmp_path / "best.toml"
    found = printed(cli, "compare", "--bits", 3.2, "--kappa", 400, "--fer", 0.5, "-o", path)
    rapsk, qam = found["rapsk_peak"], found["qam_mean"]
    assert load_profile(path).bits_per_symbol >= 3.2
    assert (qam["size"], qam["rate"]) == (16, "5/6")
    assert rapsk["peak_db"] == pytest.approx(rapsk["snr_db"] + rapsk["shaped_papr_db"], abs=0.002)
    assert [lost(cli, path, "--seed", 9, "--snr", rapsk["snr_db"] + d) for d in (-0.3, 0.3)] == [
        4,
        0,
    ]
    assert qam["snr_db"] == pytest.approx(11.61, abs=0.3)  # DVB-S2 has this for 16APSK at 5/6


@pytest.mark.full
def test_compare_backs_off_until_the_uncoded_levels_survive(cli):
    """At the back-off that the distortion's power suggests, clipped peaks lose every frame."""
    flags = ("--bits", 7.11, "--kappa", 1600, "--papr", 2.6, "--amplifier", "rapp", "--fer", 0.5)
    found = printed(cli, "compare", *flags)
    rapsk, qam = found["rapsk_peak"], found["qam_peak"]
    assert rapsk["peak_db"] == pytest.approx(rapsk["snr_db"] + rapsk["backoff_db"], abs=0.002)
    assert rapsk["peak_db"] == pytest.approx(qam["peak_db"], abs=0.6)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("ber --amplifier rapp", "--amplifier and --backoff go together"),
        ("ber --pre-equalize", "--pre-equalize goes with --amplifier"),
        ("ber --amplifier rapp --backoff -3", "backoff"),
        ("ber --ldpc 3/4 --ebn0 3 --amplifier rapp --backoff 3", "--amplifier"),
        ("ber backhaul --mode 4-1.4 --amplifier rapp --backoff 6 --pre-equalize", "--core"),
        ("predistort rapsk256 --amplifier saleh --backoff 0.2", "dB or more"),
        ("predistort rapsk256 --amplifier gone.csv --backoff 6", "gone.csv"),
        ("compare --bits 13", "bits"),
        ("compare --bits 4 --papr low", "papr"),
        ("compare --bits 4 --kappa 99 --phase-mask examples/phase_mask.toml", "not both"),
    ],
)
def test_refusals(cli, arguments, cause):
    done = cli(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert cause in done.err
