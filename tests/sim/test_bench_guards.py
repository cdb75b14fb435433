"""The bench never passes by accident: each way for hardware to be wrong is caught and placed."""

import dataclasses
import re
from pathlib import Path

import pytest

from rapsk.base.entropy import Entropy
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import CHANNEL, Case, from_seed, iq_fields, write_vectors
from rapsk_sim import verify as verifier
from rapsk_sim.bench import scoreboard
from rapsk_sim.findings import MismatchError
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import Options, verify

PROFILE = PROFILES["rapsk256"]
RTL = [
    Path(__file__).with_name("faulty_cordic.v"),
    Path(__file__).parents[2] / "examples/my_cordic.v",
]


@pytest.fixture(scope="module")
def vectors(tmp_path_factory):
    entropy = Entropy(0, "guards")
    cases = [Case("cordic", CHANNEL, iq_fields(entropy.values(PROFILE.iq, 40, 2))) for _ in "abcd"]
    return write_vectors(tmp_path_factory.mktemp("guards") / "set", PROFILE, cases)


def with_fault(vectors, fault, **options):
    options = Options(rtl=RTL, run_arguments=[f"+fault={fault}"], watchdog=2000, **options)
    return verify(vectors, ["cordic"], options)["cordic"]


def test_without_a_fault_it_passes_and_measures(vectors):
    verdict = with_fault(vectors, "none")
    assert (verdict.passed, verdict.frames, verdict.beats) == (True, 4, 160)
    assert dataclasses.astuple(verdict.rates) == (1, 1, 15)  # 13 stages and a register at each end


def test_a_wrong_bit_is_placed_exactly(vectors):
    mismatch = with_fault(vectors, "wrong_bit").mismatch
    phase = int(vectors.values("cordic", "o")["phase"][47])
    # The clock rises at 5 ns and then every 10: 4 edges in reset, 1 to offer, 15 of latency.
    expected = ("cordic", "o", 1, CHANNEL, 7, "phase", phase, phase ^ 1, 5 + 10 * (4 + 1 + 15 + 47))
    assert dataclasses.astuple(mismatch) == expected


def test_a_wrong_bit_above_a_flag_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(scoreboard, "get_sim_time", lambda _: 0)
    made = from_seed(tmp_path / "set", PROFILE, frames=1, directed=False, blocks=["deframer"])
    board = scoreboard.Scoreboard(made, "deframer", "status")
    with pytest.raises(MismatchError, match="the bits above crc_ok: expected 0, actual 1,"):
        board.check(board.word | 2)
    bits = f"{board.word:0{board.port.data_bits}b}"
    assert board.unknown(f"{bits[:-2]}X{bits[-1]}").mismatch.field == "the bits above crc_ok"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fault", "report"),
    [
        ("no_extension", r"field phase: expected -\d+, actual \d+,"),
        ("no_last", r"frame 0 .* index 39, field last: expected 1, actual 0"),
        ("silent", r"port o, frame 0 .* index 5, field tvalid: .* the watchdog ended"),
        ("deaf", r"the watchdog ended"),
        ("extra", r"expected no more output, actual an extra beat"),
        ("unknown", r"frame 1 .* index 7, field magnitude"),  # Verilator makes X a random value
        ("changes", r"field magnitude, which changed while stalled"),
        ("withdraws", r"field tvalid, which fell while stalled"),
        ("waits_for_ready", r"the watchdog ended"),
        ("padding", r"field (magnitude|phase)"),
        ("no_reset", r"frame 0 .* index 0, field"),
        ("finish", r"(?i)simulat"),
    ],
)
def test_faults_in_verilator(vectors, fault, report):
    verdict = with_fault(vectors, fault)
    assert not verdict.passed
    assert re.search(report, verdict.failure)


@pytest.mark.icarus
@pytest.mark.parametrize(
    ("fault", "report"),
    [
        ("unknown", r"index 7, field magnitude: expected \d+, actual 0000X{12} \(unknown bits\)"),
        ("unknown_valid", r"index 7, field tvalid: expected 0 or 1, actual X"),
    ],
)
def test_unknown_values_in_icarus(vectors, fault, report):
    assert re.search(report, with_fault(vectors, fault, simulator="icarus").failure)


@pytest.mark.icarus
def test_only_generated_cores_must_be_known_while_not_valid(vectors, monkeypatch):
    assert with_fault(vectors, "unknown_idle", simulator="icarus").passed
    monkeypatch.setattr(verifier, "_design", lambda *_: (RTL, "faulty_cordic"))
    options = Options(simulator="icarus", run_arguments=["+fault=unknown_idle"])
    failure = verify(vectors, ["cordic"], options)["cordic"].failure
    assert "field m_axis_tdata: expected no X after reset" in failure


def test_only_generated_cores_must_hold_ready_low_in_reset(vectors, monkeypatch):
    assert with_fault(vectors, "ready_in_reset").passed
    monkeypatch.setattr(verifier, "_design", lambda *_: (RTL, "faulty_cordic"))
    failure = verify(vectors, ["cordic"], Options(run_arguments=["+fault=ready_in_reset"]))[
        "cordic"
    ].failure
    assert "field s_axis_tready in reset: expected 0, actual 1" in failure


@pytest.mark.parametrize(
    ("body", "report"),
    [
        ("", "no test ran"),
        ("@cocotb.test(skip=True)\nasync def skipped(dut): pass", "no test ran"),
        ("@cocotb.test()\nasync def empty(dut): pass", "the bench did not check every beat"),
    ],
)
def test_a_run_in_which_nothing_was_checked_fails(vectors, tmp_path, monkeypatch, body, report):
    (tmp_path / "idle_bench.py").write_text(f"import cocotb\n{body}\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(verifier, "_BENCH", "idle_bench")
    assert report in with_fault(vectors, "none").failure


def test_a_test_filter_in_the_environment_skips_nothing(vectors, monkeypatch):
    monkeypatch.setenv("COCOTB_TEST_FILTER", "nothing")
    assert with_fault(vectors, "wrong_bit").mismatch.field == "phase"


@pytest.mark.slow
def test_a_wrong_register_is_caught(tmp_path):
    vectors = from_seed(tmp_path / "set", PROFILE, directed=False, blocks=["transmitter"])
    source = generated_verilog(PROFILE, "transmitter")
    identity = int.from_bytes(b"RAPT")
    text, count = re.subn(rf"'(d{identity}|h{identity:x})\b", "'d7", source.read_text())
    assert count
    (tmp_path / source.name).write_text(text)
    verdict = verify(vectors, options=Options(rtl=[tmp_path / source.name]))["transmitter"]
    assert f"field register id at 0x0: expected {identity}, actual 7" in verdict.failure
