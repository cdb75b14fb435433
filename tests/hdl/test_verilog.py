import re
import subprocess
import sys
from dataclasses import replace

import pytest

from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk_hdl.verilog import block_verilog, module_name

RAPSK256 = PROFILES["rapsk256"]


@pytest.fixture(scope="module")
def store():
    return block_verilog(RAPSK256, "frame_store")


def test_ports_are_the_conventional_ones():
    text = block_verilog(RAPSK256, "deframer")
    top = text[text.index("module rapsk256_deframer(") :].split("endmodule")[0]
    assert set(re.findall(r"(?m)^  ((?:input|output) .*);", top)) == {
        *("input aclk", "input aresetn"),
        *("input [7:0] s_axis_tdata", "input s_axis_tvalid", "output s_axis_tready"),
        *("output [7:0] m_axis_tdata", "output m_axis_tvalid", "input m_axis_tready"),
        "output m_axis_tlast",
        "output [7:0] m_axis_status_tdata",
        *("output m_axis_status_tvalid", "input m_axis_status_tready"),
    }


def test_text_is_the_same_in_another_process(store):
    script = (
        "from rapsk.profile.builtin import PROFILES; from rapsk_hdl.verilog import block_verilog;"
        "print(block_verilog(PROFILES['rapsk256'], 'frame_store'), end='')"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == store


def test_text_has_its_licence_and_no_path(store):
    assert "SPDX-License-Identifier: BSD-2-Clause" in store
    assert "Redistribution and use in source and binary forms" in store
    assert not re.search(r"\.py\b|\.cc\b|/\w+/\w+/", store)


def test_memories_are_cleared_by_loops(store):
    assert store.count("for (word$ = 0; word$ < 4096;") == RAPSK256.label_bits
    assert len(store) < 100_000


def test_unknown_block_is_named():
    with pytest.raises(RapskError, match="block = 'modem': must be one of framer"):
        module_name(RAPSK256, "modem")


@pytest.mark.icarus
@pytest.mark.parametrize("language", ["-g2005", "-g2012"])
def test_two_profiles_of_one_name_share_a_design_and_give_no_x(tmp_path, store, language):
    twin = replace(PROFILES["rapsk64"], name=RAPSK256.name)
    (tmp_path / "cores.v").write_text(store + block_verilog(twin, "frame_store"))
    instances = "".join(
        f"{module_name(profile, 'frame_store')} core{n} (.aclk(clock), .aresetn(running),"
        f".s_axis_tdata(8'd0), .s_axis_tvalid(1'b0), .s_axis_tready(ready[{n}]),"
        f".m_axis_tdata(data[{8 * n} +: 8]), .m_axis_tvalid(valid[{n}]), .m_axis_tready(1'b1));\n"
        for n, profile in enumerate((RAPSK256, twin))
    )
    (tmp_path / "top.v").write_text(
        "`timescale 1ns / 1ps\n"
        "module top; reg clock = 0, running = 0; wire [1:0] ready, valid; wire [15:0] data;\n"
        f"{instances} initial begin repeat (6) begin #1 clock = 1; #1 clock = 0;\n"
        '$display("%b %b %h", ready, valid, data); running = 1; end end endmodule\n'
    )
    subprocess.run(["iverilog", language, "cores.v", "top.v"], cwd=tmp_path, check=True)
    printed = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["00 00 0000"] + ["11 00 0000"] * 5
