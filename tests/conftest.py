import shutil
import sys
from typing import NamedTuple

import pytest

from rapsk_cli.main import run

# Scripts for the system's Python.
collect_ignore = ["cli/gnuradio_channel.py", "model/gnuradio_meta_sink.py"]


def pytest_runtest_setup(item):
    if item.get_closest_marker("icarus") and not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")


@pytest.fixture(autouse=True)
def _no_terminal_width(monkeypatch):
    """Tables follow $COLUMNS, which readline sets for the workers of pytest-xdist."""
    monkeypatch.delenv("COLUMNS", raising=False)


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs `rapsk` in this process. A traceback fails the test."""
    # Progress lines depend on the machine's speed.
    monkeypatch.setattr("rapsk_cli.console._SECONDS_BETWEEN_LINES", float("inf"))

    def invoke(*arguments):
        monkeypatch.setattr(sys, "argv", ["rapsk", *map(str, arguments)])
        code = 0
        try:
            run()
        except SystemExit as stop:
            code = stop.code or 0
        return Outcome(code, *capsys.readouterr())

    return invoke
