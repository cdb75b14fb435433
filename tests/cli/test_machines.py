"""Homes that cannot be written, and terminals of 80 columns."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from rapsk.base import caches
from rapsk_cli.main import app

_OF_CACHES = ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "RAPSK_CACHE", *caches._OWN_VARIABLES)


@pytest.fixture(params=["missing", "no folder"])
def homeless(request, tmp_path, monkeypatch):
    """Root may write anywhere, so a file stands where the cache folder would be made."""
    home = tmp_path / "home"
    if request.param == "no folder":
        home.mkdir()
        for name in (".cache", ".config"):
            (home / name).touch()
    (tmp_path / "tmp").mkdir()
    kept = {name: value for name, value in os.environ.items() if name not in _OF_CACHES}
    monkeypatch.setattr(os, "environ", kept | {"HOME": str(home), "TMPDIR": str(tmp_path / "tmp")})
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "tmp"))
    monkeypatch.chdir(tmp_path)
    yield
    assert home.exists() == (request.param == "no folder")


def rapsk(command):
    launcher = [sys.executable, "-c", "from rapsk_cli.main import run; run()"]
    done = subprocess.run([*launcher, *command.split()], env=os.environ, capture_output=True)
    lines = [line for line in done.stderr.decode().splitlines() if "seconds: " not in line]
    assert done.returncode == 0, lines
    return [line for line in lines if "cache" in line.lower() or "warning" in line.lower()]


def test_a_temporary_cache_is_private_lasts_and_is_named_once(homeless, tmp_path):
    warnings = []
    folder = caches.user_cache(warnings.append)
    assert (caches.user_cache(warnings.append), len(warnings)) == (folder, 1)
    assert folder == tmp_path / "tmp" / f"rapsk-cache-{os.getuid()}"
    assert Path(os.environ["YOWASP_CACHE_DIR"]).parent == folder
    del os.environ["XDG_CACHE_HOME"]
    folder.chmod(0o777)
    assert caches.user_cache(warnings.append) != folder


@pytest.mark.parametrize("homeless", ["no folder"], indirect=True)
def test_a_plot_needs_no_home(homeless):
    Path("x.csv").write_text("0.5,-1\n-0.25,0.75\n" * 50)
    (warning,) = rapsk("plot rapsk64 x.csv --gain 1 -o x.png")
    assert warning.startswith("warning: no cache folder can be written")
    assert rapsk("plot --help") == []


@pytest.mark.full
def test_the_tools_need_no_home(homeless):
    for command in (
        "vectors rapsk64 --frames 1 --block locator -o v",
        "verify v",
        "export rapsk64 --block locator -o ip",
        "synth rapsk64 --block locator -o built",
        "ber rapsk64 --frames 2",
    ):
        assert len(rapsk(command)) == 1


@pytest.mark.parametrize(
    "command",
    [
        "--help",
        *(f"{command.callback.__name__} --help" for command in app.registered_commands),
        *(f"info {name}" for name in ("rapsk256", "rapsk4096x", "backhaul")),
        "design --rings 8 --phases 32 --papr 1.8 --snr 28",
        "ber rapsk4096 --snr 36:39:3 --frames 2",
        "ber rapsk64 --ldpc 2/3 --ebn0 2 --frames 2",
        "ber rapsk64 --snr 20 --frames 2 --uncoded",
        "ber backhaul --mode 4096-11.1 --snr 41 --frames 2",
    ],
)
def test_output_is_plain_and_fits_80_columns(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    outcome = cli(*command.split())
    assert (outcome.code, bool(outcome.out)) == (0, True)
    assert [line for line in outcome.out.splitlines() if len(line) > 80] == []
    assert not {"\x1b", "…", "\r"} & set(outcome.out)


def test_a_narrow_table_has_every_figure_of_the_wide_one(cli, monkeypatch):
    def figures(columns):
        monkeypatch.setenv("COLUMNS", columns)
        out = cli("ber", "rapsk64", "--snr", "18:20:2", "--frames", 4).out
        return out.count("\n"), re.findall(r"[<\d][\d.e+-]*", out.partition("18.00")[2])

    (wide_lines, wide), (narrow_lines, narrow) = figures("999"), figures("80")
    assert (narrow, narrow_lines - wide_lines) == (wide, 7)
