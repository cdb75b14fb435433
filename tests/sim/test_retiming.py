"""The decoder's program follows its parts' latencies, so retiming one changes no bit."""

import dataclasses

import pytest

from rapsk import ldpc
from rapsk.base.entropy import Entropy
from rapsk.blocks.ldpc.decoding import Codewords
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import write_vectors
from rapsk_hdl.bus.wrapper import AxiWrapper
from rapsk_hdl.ldpc.minsum.check_node import CheckNodeInput, CheckNodeOutput
from rapsk_hdl.ldpc.minsum.timing import Timing
from rapsk_hdl.ldpc.row_decoder import RowDecoder
from rapsk_hdl.parts import rotator
from rapsk_hdl.verilog import stream_ports, to_verilog
from rapsk_sim.verify import Options, verify

PROFILE = dataclasses.replace(PROFILES["rapsk256"], decoder=ldpc.DecoderSettings(lanes=30))
CODE = ldpc.code("1/4")  # its layers are short, and so wait for each other


def retimed_verdict(tmp_path, monkeypatch):
    monkeypatch.setattr(rotator, "_BITS_A_STAGE", 1)
    for name, clocks in {"belief": 2, "take": 4, "summary": 7}.items():
        monkeypatch.setattr(CheckNodeInput, f"{name}_latency", clocks)
    monkeypatch.setattr(CheckNodeOutput, "latency", 4)
    monkeypatch.setattr(CheckNodeOutput, "unsettled_latency", 6)
    rows = Codewords(PROFILE, Entropy(0, "retiming"), "row_decoder")
    cases = [rows.case("noisy", CODE, rows.noisy(CODE), limit) for limit in (3, 25)]
    decoder = AxiWrapper(RowDecoder(PROFILE, [CODE]), stream_ports(PROFILE, "row_decoder"))
    (tmp_path / "retimed.v").write_text(to_verilog(decoder, "retimed"))
    vectors = write_vectors(tmp_path / "set", PROFILE, cases)
    return verify(vectors, options=Options(rtl=[tmp_path / "retimed.v"]))["row_decoder"]


@pytest.mark.slow
def test_a_retimed_decoder_equals_the_model(tmp_path, monkeypatch):
    assert retimed_verdict(tmp_path, monkeypatch).failure is None


@pytest.mark.full
def test_a_turnaround_one_clock_short_does_not(tmp_path, monkeypatch):
    class Hasty(Timing):
        def __init__(self, rotator_latency):
            super().__init__(rotator_latency)
            self.turnaround -= 1

    monkeypatch.setattr("rapsk_hdl.ldpc.minsum.datapath.Timing", Hasty)
    assert retimed_verdict(tmp_path, monkeypatch).mismatch
