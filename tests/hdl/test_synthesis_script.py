"""What the script for the ECP5 makes of a small part."""

import json

import numpy as np
import pytest
from amaranth.back import rtlil

from rapsk.profile.builtin import PROFILES
from rapsk_hdl.parts.rotator import Rotator
from rapsk_hdl.synth.floorplan import edits
from rapsk_hdl.synth.project import synthesis_script, without_brackets, without_spare_names
from rapsk_hdl.synth.tools import ToolError, no_progress, run_tool
from rapsk_hdl.synth.yosys import cell_counts

ROTATOR = rtlil.convert(Rotator(16, 1), name="top")


def synthesize(folder, design):
    after = ["tee -q -o cells.json stat -json", "write_json netlist.json"]
    (folder / "top.il").write_text(design)
    script = without_spare_names(synthesis_script(PROFILES["rapsk64"], after=after))
    (folder / "top.ys").write_text(script)
    run_tool("yosys", ["-q", "-l", "yosys.log", "top.ys"], folder, no_progress)
    return json.loads((folder / "netlist.json").read_text())["modules"]["top"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    synthesize(folder := tmp_path_factory.mktemp("rotator"), without_brackets(ROTATOR))
    return folder


def test_a_choice_of_four_takes_two_luts_and_no_register_is_lost(folder):
    assert cell_counts(folder) == {"LUT4": 2 * 2 * 16, "TRELLIS_FF": 2 * 16 + 2}


def test_logic_that_yosys_drops_is_an_error(tmp_path):
    with pytest.raises(ToolError, match=r"problems in 'check -assert'|Assert"):
        synthesize(tmp_path, ROTATOR)


def test_copies_of_a_register_drive_what_it_drove(folder, monkeypatch):
    def sources(cells):
        """For each input of a LUT: the net, or the input of the register that drives it."""
        registers = [cell["connections"] for cell in cells.values() if cell["type"] == "TRELLIS_FF"]
        behind = {register["Q"][0]: ("register", *register["DI"]) for register in registers}
        luts = [cell["connections"] for cell in cells.values() if cell["type"] == "LUT4"]
        return [behind.get(lut[port][0], lut[port][0]) for lut in luts for port in "ABCD"]

    monkeypatch.setattr(edits, "MOST_PINS", 10)
    module = json.loads((folder / "netlist.json").read_text())["modules"]["top"]
    cells = module["cells"]
    before, count = sources(cells), len(cells)
    places = {name: np.array([40.0 * (n % 3), 0]) for n, name in enumerate(cells)}
    edits.copy_busy_registers(module, places)
    assert (sources(cells), len(cells)) == (before, count + 2 * 3)  # the second stage's selects
