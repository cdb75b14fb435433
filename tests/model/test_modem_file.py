import itertools
import re

import pytest

from rapsk.design.modes import design_modem
from rapsk.errors import RapskError
from rapsk.modem.files import load_modem, load_modem_or_profile, modem_to_toml
from rapsk.profile.files import load_profile

BACKHAUL = load_modem("backhaul")
MODE = """
[[mode]]
name = "{}"
rings = 1
phases = 4
angular_codes = ["1/2", "8/9"]
threshold_db = {}
"""
SMALL = "format_version = 1\nroll_off = 0.2\n" + MODE.format("low", 4) + MODE.format("high", 6)


def test_backhaul_is_what_it_promises():
    modes = BACKHAUL.modes
    assert len(modes) >= 14
    assert (modes[0].constellation.size, modes[-1].constellation.size) == (4, 4096)
    for below, above in itertools.pairwise(modes):
        assert 0 < above.threshold_db - below.threshold_db <= 3
        assert above.payload_bytes > below.payload_bytes
    for points in (mode.constellation for mode in modes):
        assert points.papr <= (2.05 if points.size == 4096 else 1.85)
    assert modes[-1].net_bits_per_symbol >= 11


def test_a_written_modem_reads_back(tmp_path):
    (tmp_path / "m.toml").write_text(modem_to_toml(BACKHAUL))
    assert load_modem(tmp_path / "m.toml") == BACKHAUL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.2", "0.9", "roll_off = 0.9"),
        ("roll_off", "rolloff", "'rolloff': did you mean roll_off"),
        ("version = 1", "version = 2", "format_version = 2: this rapsk reads modems of version 1"),
        ("roll_off = 0.2", "margin_db = -1", "margin_db = -1"),
        ("roll_off = 0.2", "bch_errors = 5", "bch_errors = 5"),
        ("roll_off = 0.2", "iq_bits = 3", "iq_bits = 3"),
        ("roll_off = 0.2", "rings = 2", "rings belongs under a [[mode]]"),
        ("threshold_db = 6", "threshold_db = 6\nroll_off = 0.3", "mode 2: roll_off belongs above"),
        ("threshold_db = 6", "", "mode 2: missing key: threshold_db"),
        (
            "threshold_db = 6",
            "threshold_db = 3",
            "mode 2 (high): threshold_db = 3.0: must be above",
        ),
        ('"high"', '"LOW"', "name = 'LOW': another mode has it"),
        ('"high"', '"a,b"', "name = 'a,b'"),
        ("phases = 4", "phases = 5", "mode 1: phases = 5"),
        ('"8/9"', '"8/10"', "mode 1: angular_codes[1] = '8/10'"),
        ("[[mode]]", "[[modes]]", "did you mean mode"),
    ],
)
def test_an_impossible_modem_is_refused_by_its_key(tmp_path, old, new, message):
    (tmp_path / "m.toml").write_text(SMALL.replace(old, new))
    with pytest.raises(RapskError, match=re.escape(message)):
        load_modem(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("roll_off = 0.2", "1 to 28 modes, not 0"),
        ("".join(MODE.format(n, n) for n in range(29)), "1 to 28 modes, not 29"),
        (MODE.format("x", 4).replace("[[mode]]", "[mode]"), "with two brackets"),
    ],
)
def test_the_list_of_modes(tmp_path, text, message):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(RapskError, match=message):
        load_modem(tmp_path / "m.toml")


def test_each_kind_says_when_the_other_is_needed(tmp_path):
    (tmp_path / "m.toml").write_text(SMALL)
    with pytest.raises(RapskError, match="holds a modem"):
        load_profile(tmp_path / "m.toml")
    with pytest.raises(RapskError, match="is a profile"):
        load_modem("rapsk256")
    with pytest.raises(RapskError, match="did you mean backhaul"):
        load_modem_or_profile("backhaull")


@pytest.mark.slow
def test_modes_for_strong_phase_noise_have_fewer_phases_or_stronger_angular_codes():
    def angular_bits(kappa):
        mode = design_modem([5, 26], 1.85, kappa, largest=512).modes[-1]
        return sum(level.k for level in mode.levels if not level.radial) / 16200

    assert angular_bits(300) < angular_bits(float("inf")) - 0.4
