import math

import numpy as np
import pytest
from scipy.signal import welch

from rapsk.channel import noise_variance
from rapsk.errors import RapskError
from rapsk.reference.phase_mask import MaskChannel, PhaseMask, load_mask

MASK = PhaseMask(1e6, ((1e3, -70), (1e4, -80), (1e5, -110), (4e5, -115)))
TEXT = "format_version = 1\nsymbol_rate = 1e6\npoints = [[1e3, -70], [10000, -80]]\n"


def test_variance_is_twice_the_area_under_the_mask():
    # Flat to 1 kHz, then 1/f² to half the symbol rate.
    mask = PhaseMask(2e6, ((1e3, -60), (1e7, -140)))
    assert mask.variance == pytest.approx(2e-6 * (1e3 + 1e6 * (1 / 1e3 - 1 / 1e6)), rel=1e-5)


def test_spectrum_of_a_carrier_follows_the_mask():
    """The mask is what a spectrum analyser shows beside a carrier of power 1."""
    carrier = MaskChannel(100, MASK, seed=3)(np.ones(1 << 21, complex))
    offsets, density = welch(carrier - carrier.mean(), 1e6, nperseg=8192, return_onesided=False)
    expected = {500: -70, 3162: -75, 1e4: -80.2, 31620: -95, 2e5: -112.5, 4.5e5: -115}
    for offset, level in expected.items():
        band = np.abs(np.abs(offsets) / offset - 1) < 0.05 + 100 / offset
        assert 10 * math.log10(density[band].mean()) == pytest.approx(level, abs=0.5), offset
    assert np.angle(carrier).var() == pytest.approx(1 / MASK.kappa, rel=0.04)


def test_white_noise_has_its_power():
    noise = MaskChannel(20, MASK)(np.zeros(100_000, complex))
    assert np.var(noise) == pytest.approx(2 * noise_variance(20), rel=0.02)


def test_output_depends_on_the_seed_and_not_on_the_cuts():
    ones = np.ones(30_000, complex)
    whole, channel = MaskChannel(30, MASK, 5)(ones.reshape(3, -1)), MaskChannel(30, MASK, 5)
    pieces = [channel(piece) for piece in np.split(ones, [0, 1, 8192, 8200, 29_999])]
    assert np.allclose(np.concatenate(pieces), whole.ravel(), rtol=0, atol=1e-14)
    assert not np.allclose(MaskChannel(30, MASK, 6).phases(9), MaskChannel(30, MASK, 5).phases(9))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "mask.toml").write_text(TEXT, encoding=encoding, newline="\r\n")
    assert load_mask(tmp_path / "mask.toml") == PhaseMask(1e6, ((1e3, -70), (1e4, -80)))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 2", "this release reads 1"),
        ("format_version = 1", "", "format_version is missing"),
        ("symbol_rate", "symbolrate", "did you mean symbol_rate"),
        ("1e6", "'fast'", "symbol_rate = 'fast'"),
        ("10000", "1000", "offsets must rise"),
        ("-80", "80", r"points\[1\] level = 80"),
        ("-80", "nan", r"points\[1\] level = nan"),
        (", -80", "", "must be a pair"),
        ("[[1e3, -70], [10000, -80]]", "[]", "list of 1 to"),
        ("1e3", "0.5", "start the mask at 2 Hz"),
        ("-70", "-10", "after carrier recovery"),
        ("symbol_rate =", "symbol_rate", "line 2"),
    ],
)
def test_faults_name_the_file_and_the_cause(tmp_path, old, new, cause):
    (tmp_path / "mask.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(RapskError, match=f"mask.toml.*{cause}"):
        load_mask(tmp_path / "mask.toml")
