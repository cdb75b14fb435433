import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from rapsk_cli.interrupts import stop_signals

RAPSK = (sys.executable, "-c", "from rapsk_cli.main import run; run()")
CHANNEL = (*RAPSK, "channel", "in.cf32", "--snr", "20", "-o", "out.csv")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demodulat"], "demodulate"),
        (["info", "--jsno"], "--json"),
        (["info", "a", "b"], "extra argument"),
        (["modulate", "rapsk256", "x"], "Missing option '--output'"),
        (["channel", "x", "-o", "y", "--snr", "loud"], "'--snr'"),
        (["channel", "x", "-o", "y", "--snr", "9", "--skip", "-1"], "'--skip'"),
        (["channel", "x", "-o"], "requires an argument"),
        (["info", "two\nlines\x1b.toml"], "two lines\\x1b.toml"),
    ],
)
def test_usage_errors_are_one_line(cli, arguments, message):
    outcome = cli(*arguments)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_help_imports_nothing_heavy():
    run = subprocess.run(
        [sys.executable, "-X", "importtime", *RAPSK[1:], "--help"], capture_output=True, text=True
    )
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "demodulate" in run.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "rich", "amaranth"}


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    """And nothing else, although this command loads a library that reports leaks at exit."""
    np.ones(3000, np.complex64).tofile(tmp_path / "in.cf32")
    command, cache = [*CHANNEL, "--clock", "50"], {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    first, second = (
        subprocess.run(command, cwd=tmp_path, env=os.environ | cache, capture_output=True)
        for _ in range(2)
    )
    assert first.stderr.startswith(b"compiling the model for this machine")
    assert (second.returncode, second.stderr) == (0, b"")


def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run([*RAPSK, "--version"], stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_no_output(tmp_path, number):
    with (tmp_path / "in.cf32").open("wb") as file:
        file.truncate(10**9)  # sparse, and far more than is read before the signal

    def as_in_a_terminal():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        CHANNEL, cwd=tmp_path, stderr=subprocess.PIPE, preexec_fn=as_in_a_terminal
    ) as run:
        while run.poll() is None and not list(tmp_path.glob(".*/out.csv")):
            time.sleep(0.02)
        run.send_signal(number)
        assert run.stderr.read().splitlines()[-1:] == [b"rapsk: interrupted"]
    assert run.returncode == 128 + number
    assert [path.name for path in tmp_path.iterdir()] == ["in.cf32"]


def test_running_out_of_room_keeps_the_old_output(tmp_path):
    np.ones(50000, "<c8").tofile(tmp_path / "in.cf32")
    (tmp_path / "out.csv").write_text("old")

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500000, 500000))

    run = subprocess.run(CHANNEL, cwd=tmp_path, capture_output=True, preexec_fn=little_room)
    assert (run.returncode, run.stderr) == (2, b"rapsk: cannot write out.csv: File too large\n")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["in.cf32", "out.csv"]
    assert (tmp_path / "out.csv").read_text() == "old"


def test_an_interrupt_that_a_finaliser_swallows_comes_again():
    class Swallower:
        def __del__(self):
            signal.raise_signal(signal.SIGTERM)
            time.sleep(30)

    with stop_signals(), pytest.raises(KeyboardInterrupt):
        Swallower()
        for _ in range(3000):
            time.sleep(0.01)
