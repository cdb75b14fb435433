"""Amplifiers and pulse shaping, against closed forms and an independent simulation."""

import math

import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk.reference import shaping
from rapsk.reference.amplified import AmplifiedPath, Transmission
from rapsk.reference.amplifier import BackedOff, Measured, Rapp, Saleh
from rapsk.reference.amplifier_files import load_amplifier
from rapsk.reference.uncoded import qam_points, rapsk_points

RAPSK = rapsk_points(PROFILES["rapsk256"].constellation)
ROWS = [(-20.0, 10.0, 0.0), (-10.0, 19.8, 1.5), (-5.0, 23.5, 4.0), (0.0, 25.0, 9.25)]


def saleh_tube(r):
    return 2.1587 * r / (1 + 1.1517 * r**2) * np.exp(4.0033j * r**2 / (1 + 9.1040 * r**2))


def gaussian(count):
    return np.random.default_rng(1).normal(size=(count, 2)) @ [1, 1j] / math.sqrt(2)


@pytest.mark.parametrize("p", [0.5, 1, 3, 10])
def test_rapps_curve(p):
    x = np.linspace(0, 3, 40) * np.exp(0.7j)
    np.testing.assert_allclose(Rapp(p)(x), x / (1 + abs(x) ** (2 * p)) ** (0.5 / p), atol=1e-12)


def test_salehs_curve():
    r = np.linspace(0, 2, 4001)
    saturation = np.abs(saleh_tube(r)).max()
    got = Saleh()(r * 2.1587 / saturation + 0j)
    np.testing.assert_allclose(got, saleh_tube(r) / saturation, atol=1e-6)


def test_a_tube_measured_in_any_units_is_that_tube():
    dbs = np.arange(-40, 3.1, 0.5)
    out = saleh_tube(10 ** (dbs / 20))
    degrees = (np.degrees(np.angle(out)) + 170 + 180) % 360 - 180  # it wraps on the way
    table = Measured(tuple(zip(dbs - 7, 20 * np.log10(abs(out)) + 43, degrees, strict=True)))
    x = np.linspace(0, 2.5, 200) + 0j
    np.testing.assert_allclose(table(x), Saleh()(x), atol=2e-3)
    assert abs(table(np.array([50j]))) == pytest.approx(abs(table(np.array([500j]))))


@pytest.mark.parametrize("backoff_db", [1, 3, 6])
def test_a_limiters_drive_on_gaussian_noise(backoff_db):
    stage = BackedOff.for_signal(Rapp(50), backoff_db, 7 * gaussian(400_000))
    power = (7 * stage.drive) ** 2
    assert 10 * math.log10(power * -math.expm1(-1 / power)) == pytest.approx(-backoff_db, abs=0.02)
    assert np.mean(abs(stage(7 * gaussian(400_000))) ** 2) == pytest.approx(1, abs=1e-3)


def test_a_backoff_out_of_reach_says_what_is_in_reach():
    with pytest.raises(RapskError, match=r"needs (1\.\d) dB or more") as refusal:
        BackedOff.for_signal(Saleh(), 0.2, gaussian(50_000))
    BackedOff.for_signal(Saleh(), float(str(refusal.value).split()[-4]), gaussian(50_000))
    with pytest.raises(RapskError, match="silent"):
        BackedOff.for_signal(Rapp(), 6, np.zeros(9, complex))


def test_the_pulse_is_the_root_raised_cosine():
    b, t = 0.15, np.arange(1, 60) / shaping.OVERSAMPLING
    wanted = np.sin(np.pi * t * (1 - b)) + 4 * b * t * np.cos(np.pi * t * (1 + b))
    pulse = shaping.shape(np.eye(1, 4096, dtype=complex)[0], b)
    np.testing.assert_allclose(
        pulse[1:60], wanted / (np.pi * t * (1 - (4 * b * t) ** 2)), atol=1e-5
    )
    symbols = gaussian(1000)
    np.testing.assert_allclose(shaping.matched(shaping.shape(symbols, b), b), symbols, atol=1e-12)


def test_shaping_halves_the_peak_advantage():
    """An independent simulation found 0.85 dB, of the symbols' 1.68 dB."""
    qam, rapsk = (shaping.shaped_papr_db(points, 0.2) for points in (qam_points(256), RAPSK))
    assert qam - rapsk == pytest.approx(0.85, abs=0.15)


def test_adjacent_power_is_that_of_the_worse_side():
    tones = np.exp(2j * np.pi * np.outer(np.arange(4000), [0.1, 1.2, -0.9]) / shaping.OVERSAMPLING)
    assert shaping.adjacent_power_db(tones @ [1, 0.01, 0.1], 0.15) == pytest.approx(-20)


def test_third_order_distortion_falls_2_db_for_each_db():
    near, far = (AmplifiedPath(RAPSK, Transmission(Rapp(1), db)) for db in (30, 40))
    assert 10 * math.log10(near.distortion / far.distortion) == pytest.approx(20, abs=0.1)
    assert near.adjacent_power_db - far.adjacent_power_db == pytest.approx(20, abs=0.1)
    assert far.snr_db_for(far.seen_snr_db(25)) == pytest.approx(25)
    assert near.snr_db_for(90) == math.inf


def test_pre_equalised_rings_arrive_where_they_belong():
    labels = np.random.default_rng(5).integers(0, 256, (2, 16200))
    offsets = []
    for fitted in (False, True):
        path = AmplifiedPath(RAPSK, Transmission(Saleh(), 8, fitted))
        ratios = path(path.sent[labels]) / RAPSK[labels]
        offsets.append(max(abs(ratios[labels % 8 == ring].mean() - 1) for ring in range(8)))
        errors = np.mean(abs((ratios - 1) * RAPSK[labels]) ** 2)
        assert errors == pytest.approx(path.distortion, rel=0.05)
    assert offsets[0] > 0.05
    assert offsets[1] < 0.003


def table(title, row, ending="\n"):
    lines = [row(*each) for each in ROWS]
    return ending.join([title, *lines] if title else lines) + ending


@pytest.mark.parametrize(
    "text",
    [
        table("", "{} {} {}".format),
        table("Pin (dBm),Pout (dBm),Phase (deg)", "{},{},{}".format, "\r\n"),
        table("\ufeffBench 3\n\n# 18 GHz\nAM/PM\tinput\toutput", "{2}\t{0}\t{1}".format),
        table("Pin;Pout;Phase;", lambda *row: ("{};{};{};".format(*row)).replace(".", ",")),
        table('"Pin","Gain","Phase"', lambda i, o, p: f"{i},{o - i},{p}"),
        table("in out rad", lambda i, o, p: f"{i} {o} {math.radians(p)}"),
        table(",Pin,Pout,Phase", lambda *row: f"{ROWS.index(row)}," + "{},{},{}".format(*row)),
        table("Pin,Pout,Gain,PAE,Phase", lambda i, o, p: f"{i},{o},{o - i},n/a,{p}"),
        "\n".join("{} {} {}".format(*row) for row in reversed(ROWS)),
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    (path := tmp_path / "pa.csv").write_text(text, encoding="utf-8")
    np.testing.assert_allclose(load_amplifier(str(path)).points, ROWS)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no rows"),
        ("0 10\n1 11\n", "3 points or more"),
        ("0 10\n1 11\n2 x\n", "line 3"),
        ("Pin,Pout\n0,1O\n1,11\n2,12\n3,12.5\n", "line 2"),
        ("Pin,Pout\n#DIV/0!,10\n1,11\n2,12\n3,12.5\n", "line 2"),
        ("0 10\n1 11 5\n2 12\n", "line 2"),
        ("0 10\n1 11\n1 12\n", "must all differ"),
        ("0 10\n1 11\n2 nan\n", "must lie"),
        ("-20 30\n-10 29.8\n0 25\n", "dB for dB"),
        ("0 1 2 3\n1 2 3 4\n2 3 4 5\n", "4 columns"),
        ("Pin (mW),Pout (mW)\n1,1\n2,1.9\n3,2.5\n", "in dB"),
        ("0 0\n" * 30_000, "over 20000 lines"),
    ],
    ids=range(12),
)
def test_bad_tables_name_the_cause(tmp_path, text, cause):
    (path := tmp_path / "pa.csv").write_text(text)
    with pytest.raises(RapskError, match=f"pa.csv: .*{cause}"):
        load_amplifier(str(path))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("rap", "is not rapp"), ("rapp:x", "1 number"), ("saleh:1,2", "4 numbers"), ("rapp:0", "0.5")],
)
def test_bad_names(name, cause):
    with pytest.raises(RapskError, match=cause):
        load_amplifier(name)


@pytest.mark.parametrize("amplifier", [Rapp(2.5), Saleh(), Saleh(2, 1, -1, 3)])
def test_a_models_name_gives_it_back(amplifier):
    assert load_amplifier(str(amplifier)) == amplifier
