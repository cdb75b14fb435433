import copy
import dataclasses
import json
import re
import tempfile
from pathlib import Path

import pytest

from rapsk.errors import RapskError
from rapsk_hdl.synth import boards, project, yosys
from rapsk_hdl.synth._routed_logic import require_same_logic
from rapsk_hdl.synth.ecp5 import Part
from rapsk_hdl.synth.nextpnr import read_netlist
from rapsk_hdl.synth.report import read_report
from rapsk_hdl.synth.timing import block_ram_limit_mhz, read_timing
from rapsk_hdl.synth.tools import ToolError, no_progress, run_tool

BITSTREAM_PREAMBLE = b"\xff\xff\xbd\xb3"


def test_a_block_goes_through_to_a_bitstream(cli, tmp_path):
    folder = tmp_path / "bâti à part" / "dé framer"
    done = cli("synth", "rapsk256", "--block", "deframer", "--clock", 90.5, "-o", folder)
    assert done.code == 0, done.err
    report = json.loads((folder / "report.json").read_text())
    assert report["format_version"] == 1
    assert report["part"] == "LFE5UM5G-85F-8BG554"
    assert report["timing_met"] is True
    assert report["fmax_mhz"] > report["clock_mhz"] > 90

    # nextpnr works the clock out from the PLL's dividers, and counts the cells after packing.
    timing = json.loads((folder / "timing.json").read_text())
    (clock,) = timing["fmax"].values()
    assert clock["constraint"] == pytest.approx(report["clock_mhz"], rel=1e-3)
    assert 32 + 15 < report["ffs"] < timing["utilization"]["TRELLIS_FF"]["used"]
    assert 32 < report["luts"] < timing["utilization"]["TRELLIS_COMB"]["used"]

    header = (folder / "top.bit").read_bytes()[:100]
    assert b"LFE5UM5G-85F" in header and BITSTREAM_PREAMBLE in header
    assert "yosys" in done.err and "top.bit" in done.out
    for loader in ("ecpix5", "ecpix5_r03"):
        assert f"openFPGALoader -b {loader} '{folder / 'top.bit'}'" in done.out


def test_a_part_with_no_board(cli, tmp_path):
    options = ("--block", "deframer", "--part", "LFE5U-25F-7", "--clock", 77.7)
    done = cli("synth", "rapsk256", *options, "-o", tmp_path)
    assert done.code == 0, done.err
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["board"], report["part"], report["clock_mhz"]) == (
        None,
        "LFE5U-25F-7BG381",
        77.7,
    )
    timing = json.loads((tmp_path / "timing.json").read_text())
    (clock,) = timing["fmax"].values()
    assert clock["constraint"] == pytest.approx(77.7, rel=1e-3)
    assert timing["utilization"]["DP16KD"]["available"] == 56
    # Our own static timing, held against nextpnr's.
    assert report["fmax_mhz"] == pytest.approx(read_timing(tmp_path / "timing.json")[0], abs=0.01)
    assert not (tmp_path / "top.bit").exists() and "top.bit" not in done.out


@pytest.mark.slow
def test_missed_timing_exits_1_names_the_path_and_keeps_the_logs(cli, tmp_path):
    options = ("--block", "deframer", "--board", "ulx3s-85f", "--clock", 390)
    done = cli("synth", "rapsk256", *options, "-o", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert done.code == 1
    assert report["part"] == "LFE5U-85F-6BG381"
    assert report["timing_met"] is False and report["fmax_mhz"] < report["clock_mhz"]
    path = report["critical_path"]
    assert f"critical path: {path['start']} -> {path['end']}" in done.out
    assert path["logic_ns"] + path["routing_ns"] == pytest.approx(1e3 / report["fmax_mhz"], 0.01)
    assert "Critical path report" in (tmp_path / "nextpnr_ecp5.log").read_text()
    assert not (tmp_path / "top.bit").exists()

    # The ESP32's GPIO0 is pin L2.
    port = re.search(r'COMP "(\w+)" SITE "L2"', (tmp_path / "top.lpf").read_text())[1]
    top = json.loads((tmp_path / "netlist.json").read_text())["modules"]["top"]
    pins = (cell["connections"] for cell in top["cells"].values() if cell["type"] == "TRELLIS_IO")
    (pin,) = (each for each in pins if each["B"] == top["ports"][port]["bits"])
    assert (pin["I"], pin["T"]) == (["1"], ["0"])


@pytest.mark.parametrize(
    ("part", "mode", "limit"),
    [
        ("LFE5U-85F-8", "READBEFOREWRITE", 214),
        ("LFE5UM5G-85F-8", "READBEFOREWRITE", 214),
        ("LFE5U-85F-6", "READBEFOREWRITE", 155),
        ("LFE5U-85F-8", "NORMAL", 271),
    ],
)
def test_the_block_rams_own_limit(part, mode, limit):
    cells = [{"type": "DP16KD", "parameters": {"WRITEMODE_B": mode}}, {"type": "LUT4"}]
    assert round(block_ram_limit_mhz(cells, Part.named(part))) == limit
    assert block_ram_limit_mhz(cells[1:], Part.named(part)) is None


@pytest.mark.parametrize("board", boards.BOARDS.values(), ids=list(boards.BOARDS))
def test_a_default_clock_is_within_the_block_rams_limit(board):
    slowest = {"type": "DP16KD", "parameters": {"WRITEMODE_A": "READBEFOREWRITE"}}
    assert board.clock_mhz < block_ram_limit_mhz([slowest], Part.named(board.part))


@pytest.mark.slow
def test_a_large_design_gets_our_places_and_routes_and_no_more_than_its_block_rams_allow(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("rapsk_hdl.synth.flow._LARGE_LUTS", 0)
    monkeypatch.setattr("rapsk_hdl.synth.floorplan.plan.TRIES", 1)
    monkeypatch.setattr("rapsk_hdl.synth.flow.block_ram_limit_mhz", lambda cells, part: 40.0)
    options = ("--block", "derotator", "--part", "LFE5U-25F-8", "--clock", 50)
    done = cli("synth", "backhaul", *options, "-o", tmp_path)
    report = json.loads((tmp_path / "report.json").read_text())
    assert (done.code, report["fmax_mhz"], report["timing_met"]) == (1, 40, False), done.err
    cells = json.loads((tmp_path / "netlist.json").read_text())["modules"]["top"]["cells"]
    sites = {cell["attributes"].get("BEL") for cell in cells.values()} - {None}
    assert len(sites) == report["brams"] + report["dsps"] > 4

    # nextpnr finds nothing left but the clock's way to its buffer, and times the wires as we do.
    assert "Routing 1 arcs" in (tmp_path / "nextpnr_ecp5.log").read_text()
    ours = float((tmp_path / "router.log").read_text().split()[-2])
    path = report["critical_path"]
    assert path["logic_ns"] + path["routing_ns"] == pytest.approx(ours, abs=0.03)

    # Its placer, with nothing left to move, holds each tile against its own rules.
    def check_places(layout):
        (tmp_path / "placed.json").write_text(json.dumps(layout))
        options = ["--json", "placed.json", "--no-pack", "--no-route", "-q"]
        arguments = [*Part.named("LFE5U-25F-8").nextpnr_arguments, *options]
        run_tool("nextpnr_ecp5", arguments, tmp_path, no_progress)

    top = (layout := read_netlist(tmp_path / "layout.json"))["modules"]["top"]
    top["settings"]["placer"] = "sa"
    # It cannot check a multiplier that it has read back.
    top["cells"] = {name: c for name, c in top["cells"].items() if c["type"] != "MULT18X18D"}
    check_places(layout)
    registers = {cell["attributes"]["NEXTPNR_BEL"]: cell for cell in top["cells"].values()}
    first = next(
        site for site in registers if site.replace("FF1", "FF0") in registers.keys() - {site}
    )
    registers[first]["parameters"]["GSR"] = "ENABLED"
    with pytest.raises(ToolError, match="validity"):
        check_places(layout)


@pytest.mark.slow
@pytest.mark.parametrize("router", ["nextpnr", pytest.param("rapsk", marks=pytest.mark.full)])
def test_two_clocks_and_a_5g_parts_block_ram(cli, tmp_path, router):
    done = cli("synth", "express", "--block", "phy_loop", "--router", router, "-o", tmp_path)
    assert (done.code, (tmp_path / "router.log").exists()) == (0, router == "rapsk"), done.err
    report = read_report(tmp_path)
    (phy,) = report.other_clocks
    assert (report.clock_mhz, phy.name, phy.clock_mhz) == (100, "eth_rgmii_0__rx_clk", 125)
    assert f"{phy.name}: Fmax {phy.fmax_mhz:.2f} MHz" in done.out
    # The database gives a block RAM's output 1.4 ns, where the ordinary part's takes 4.1.
    assert phy.critical_path.logic_ns > 4.1
    assert read_timing(tmp_path / "timing.json")[0] > phy.fmax_mhz > 125

    module = read_netlist(tmp_path / "layout.json")["modules"]["top"]
    configuration = (tmp_path / "top.config").read_text()
    assert require_same_logic(module, configuration) >= report.luts - 2 * 3  # RAMW is no LUT
    for mode in ("LOGIC", "CCU2", "DPRAM"):
        spoilt = copy.deepcopy(module)
        for cell in spoilt["cells"].values():
            if cell["parameters"].get("MODE", "LOGIC") == mode and "INITVAL" in cell["parameters"]:
                nets = cell["connections"]
                nets["A"], nets["C"] = nets.get("C", []), nets.get("A", [])
        with pytest.raises(RapskError, match="routing changed the logic"):
            require_same_logic(spoilt, configuration)


@pytest.mark.slow
def test_a_hold_violation_fails_the_build(cli, tmp_path, monkeypatch):
    def with_a_skewed_clock(tool, arguments, *others):
        run_tool(tool, [*arguments, "--no-promote-globals"], *others)

    monkeypatch.setattr("rapsk_hdl.synth.nextpnr.run_tool", with_a_skewed_clock)
    done = cli("synth", "rapsk256", "--block", "deframer", "--clock", 20, "-o", tmp_path)
    report = read_report(tmp_path)
    assert (done.code, report.hold_met, report.timing_met) == (1, False, False)
    assert report.fmax_mhz > 20 and "hold time" in done.out
    assert not (tmp_path / "top.bit").exists()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("express --block phy_loop --board ulx3s-85f", "needs a board with Ethernet"),
        ("express --block ethernet_loop --part LFE5U-85F-8", "needs a board with Ethernet"),
        ("backhaul --block ethernet_loop", "ethernet_modem"),
        ("express --router quick", "router"),
    ],
)
def test_a_loop_or_a_router_that_cannot_be(cli, tmp_path, options, cause):
    done = cli("synth", *options.split(), "-o", tmp_path / "out")
    assert (done.code, cause in done.err) == (2, True), done.err


def test_a_design_that_cannot_fit_stops_before_place_and_route(cli, tmp_path, monkeypatch):
    board = boards.BOARDS["ulx3s-85f"]
    small = dataclasses.replace(board, capacity=dataclasses.replace(board.capacity, luts=20))
    monkeypatch.setitem(boards.BOARDS, "ulx3s-85f", small)
    options = ("--block", "deframer", "--board", "ulx3s-85f")
    done = cli("synth", "rapsk256", *options, "-o", tmp_path / "out")
    assert done.code == 2
    assert "does not fit the LFE5U-85F" in done.err and "LUT4s of 20" in done.err
    assert "nextpnr" not in done.err
    assert not list(tmp_path.iterdir())


def test_a_failed_tool_is_named_with_its_error_and_its_log(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setitem(project._SYNTHESIS, "ecp5", "no_such_pass")
    done = cli("synth", "rapsk256", "--block", "deframer", "-o", tmp_path / "out")
    assert done.code == 2 and done.err.count("running yosys") == 1
    assert "No such command: no_such_pass" in done.err
    log = Path(re.search(r"its log is (.*)\)", done.err)[1])
    assert "Executing RTLIL frontend" in log.read_text()
    assert list(tmp_path.iterdir()) == [log.parent]


@pytest.mark.slow
def test_yosys_is_run_again_after_an_assertion_of_its_own(cli, tmp_path, monkeypatch):
    def failing(tool, arguments, folder, progress):
        if "purge" not in (folder / "top.ys").read_text():
            raise ToolError("yosys failed with status 1: ERROR: Assert `x' failed", folder / "log")
        run_tool(tool, arguments, folder, progress)

    def counts():
        done = cli("synth", "rapsk256", "--block", "deframer", "--no-route", "-o", tmp_path)
        assert done.code == 0, done.err
        return json.loads((tmp_path / "report.json").read_text())

    usual = counts()
    monkeypatch.setattr(yosys, "run_tool", failing)
    again = counts()
    assert "purge" in (tmp_path / "top.ys").read_text()
    assert again["ffs"] == usual["ffs"] and again["luts"] == pytest.approx(usual["luts"], rel=0.2)


@pytest.mark.full
def test_the_row_decoder_alone_gets_through_yosys(cli, tmp_path):
    done = cli("synth", "rapsk256", "--block", "row_decoder", "--no-route", "-o", tmp_path)
    assert done.code == 0, done.err
    assert json.loads((tmp_path / "report.json").read_text())["brams"] > 0


@pytest.mark.parametrize(
    ("option", "value", "cause"),
    [
        ("--board", "arty", "ecpix5-85f, ulx3s-85f"),
        ("--block", "fft", "cordic"),
        ("--family", "ice40", "ecp5, xc7"),
        ("--clock", "nan", "from 10 to 400"),
        ("--clock", 1000, "from 10 to 400"),
        ("--seed", 0, "seed"),
        ("--part", "LFE5U-85F", "with its speed grade"),
        ("--part", "LFE5UM5G-85F-6", "grade 8 alone"),
        ("--part", "LFE5UM-12F-6", "the only 12F"),
        ("--block", "modem", "is a profile"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, option, value, cause):
    done = cli("synth", "rapsk256", option, value, "-o", tmp_path / "out")
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert cause in done.err
    assert not list(tmp_path.iterdir())
