"""The QAM baseline, against direct sums, closed forms and an independent simulation."""

import json
import math

import numpy as np
import pytest
from scipy.special import i0e, logsumexp

from rapsk.channel import Channel, noise_variance
from rapsk.errors import RapskError
from rapsk.profile import SYMBOLS
from rapsk.profile.builtin import PROFILES
from rapsk.reference import bicm
from rapsk.reference.exact import bitwise_llrs
from rapsk_sim.link.coded_qam import CodedQam
from rapsk_sim.link.sweep import sweep


@pytest.mark.parametrize("size", [4, 16, 256, 4096])
def test_neighbours_differ_in_one_bit(size):
    points = bicm.gray_qam(size)
    spacing = math.sqrt(6 / (size - 1))
    by_place = np.lexsort((points.real.round(9), points.imag.round(9))).reshape(
        math.isqrt(size), -1
    )
    for labels in (by_place, by_place.T):
        np.testing.assert_allclose(np.abs(np.diff(points[labels])), spacing)
        assert {int(x).bit_count() for x in (labels[:, 1:] ^ labels[:, :-1]).flat} == {1}
    assert np.mean(np.abs(points) ** 2) == pytest.approx(1)


@pytest.mark.parametrize(("size", "db", "kappa"), [(16, 8, 5), (256, 25, 400), (1024, 45, 1600)])
def test_llrs_are_the_sums_over_all_points(size, db, kappa):
    points, variance = bicm.gray_qam(size), noise_variance(db)
    samples = np.append(Channel(db, kappa, 1)(points[np.arange(300) * 7 % size]), [0, 3j, 0.9])
    z = np.abs(kappa + samples[:, None] * points.conj() / variance)
    logs = np.log(i0e(z)) + z - np.abs(points) ** 2 / (2 * variance)
    ones = np.arange(size) >> np.arange(size.bit_length() - 1)[:, None] & 1 == 1
    wanted = np.transpose([logsumexp(logs[:, ~s], 1) - logsumexp(logs[:, s], 1) for s in ones])
    got = bitwise_llrs(points, samples, db, kappa)
    np.testing.assert_allclose(got.clip(-12, 12), wanted.clip(-12, 12), atol=0.01)


def test_the_gaussian_llr_of_qpsk_is_the_textbooks():
    samples = Channel(3, 50, 2)(np.ones((1, SYMBOLS), complex))
    power = 2 * noise_variance(3) + 1 / 50
    llrs = bicm.demodulate(bicm.gray_qam(4), samples, 3, 50, "gaussian")
    wanted = -2 * math.sqrt(2) / power * np.append(samples.real, samples.imag)
    assert np.median(llrs) == pytest.approx(np.median(wanted), rel=1e-3)


def test_each_codeword_has_an_equal_share_of_every_label_bit():
    codewords = np.zeros((1, 6, SYMBOLS), np.uint8)
    codewords[0, 2] = 1
    labels = bicm.modulate(np.arange(64), codewords)
    assert [np.sum(labels == 1 << bit) for bit in range(6)] == [SYMBOLS // 6] * 6


def test_256_points_plunge_where_an_independent_simulation_does(cli):
    """That needs 24.6 dB."""
    done = cli(
        *["ber", "rapsk256", "--qam", "--ldpc", "8/9"], "--snr=24.2:25:0.8", "--frames=8", "--json"
    )
    results = json.loads(done.out)
    assert [results["settings"][key] for key in ("experiment", "rate")] == ["coded-qam", "8/9"]
    assert [(p["frame_errors"], p["bits"]) for p in results["points"]] == [(8, 921600), (0, 921600)]


@pytest.mark.parametrize("floating", [False, True])
def test_knowing_of_strong_phase_noise_helps(floating):
    def lost(llr):
        link = CodedQam(PROFILES["rapsk64"], "8/9", llr=llr, floating=floating, kappa=100)
        return sweep(link, [24], frames=3)[0].frame_errors

    assert (lost("exact"), lost("gaussian")) == (0, 3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--ebn0 3", "--ebn0 does not go with --qam --ldpc"),
        ("--uncoded", "--uncoded does not go with --qam --ldpc"),
        ("--llr paper", "exact, gaussian"),
        ("examples/rapsk512.toml", "square QAM size"),
    ],
)
def test_refusals(cli, arguments, cause, request, monkeypatch):
    monkeypatch.chdir(request.config.rootpath)
    done = cli("ber", "--qam", "--ldpc", "8/9", *arguments.split())
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_sample_that_is_no_number_is_refused():
    with pytest.raises(RapskError, match="finite"):
        bitwise_llrs(bicm.gray_qam(4), np.array([complex("nan")]), 10, 100)
