"""Packed carry chains, against Yosys's own by proof."""

import copy
import json
from collections import Counter

import pytest
from amaranth import Module, Mux, Signal, signed
from amaranth.back import rtlil

from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk_hdl.synth import _carry_chains
from rapsk_hdl.synth._carry_chains import pack_carry_chains
from rapsk_hdl.synth.cell_models import cell_models
from rapsk_hdl.synth.project import synthesis_script
from rapsk_hdl.synth.resources import count_resources
from rapsk_hdl.synth.tools import ToolError, no_progress, run_tool

PROOF = """read_json both.json; setattr -mod -unset top; read_verilog cells.v; hierarchy; proc
miter -equiv -flatten -make_assert top packed miter; hierarchy -top miter; flatten; opt_clean
sat -verify -prove-asserts miter
"""


def yosys(folder, script):
    (folder / "top.ys").write_text(script)
    run_tool("yosys", ["-q", "-l", "yosys.log", "top.ys"], folder, no_progress)


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    m, ports, folder = Module(), [], tmp_path_factory.mktemp("adders")
    for width in (7, 8):
        a, b, c = (Signal(signed(width), name=f"{name}{width}") for name in "abc")
        flag = Signal(name=f"flag{width}")
        ports += [a, b, c, flag]
        for value in (
            *(
                a + b,
                (a - c)[:width],
                (b + c)[3:],
                a.as_unsigned() + c.as_unsigned(),
                a < b,
                c >= 37,
            ),
            *(a + flag, -b, abs(c), b - 21, a + b.shift_left(2) - c, Mux(flag, 0, a) + b),
            *(Mux(flag, a, b) - c, (c ^ flag.replicate(width)) + a + flag, (a & b) + (a ^ c)),
        ):
            ports.append(Signal(value.shape(), name=f"result{len(ports)}"))
            m.d.comb += ports[-1].eq(value)
    (folder / "top.il").write_text(rtlil.convert(m, name="top", ports=ports))
    yosys(folder, synthesis_script(PROFILES["rapsk64"], after=["write_json netlist.json"]))
    return json.loads((folder / "netlist.json").read_text())["modules"]["top"]


def packed(plain):
    pack_carry_chains(module := copy.deepcopy(plain))
    return module


def prove_equal(folder, plain, module):
    """An open port becomes a net of its own, which may have any level."""
    for number, cell in enumerate(module["cells"].values()):
        for place, (port, bits) in enumerate(cell["connections"].items()):
            cell["connections"][port] = [100_000 + 20 * number + place] if bits == ["x"] else bits
    (folder / "both.json").write_text(json.dumps({"modules": {"top": plain, "packed": module}}))
    (folder / "cells.v").write_text(cell_models().split("module MULT18X18D")[0])
    yosys(folder, PROOF)


def carries(module):
    return [cell for cell in module["cells"].values() if cell["type"] == "CCU2C"]


def test_the_logic_stays(tmp_path, plain):
    prove_equal(tmp_path, plain, packed(plain))


def test_the_proof_fails_if_a_chain_takes_an_open_carry(tmp_path, plain):
    module = packed(plain)
    first = next(cell for cell in carries(module) if cell["connections"]["CIN"] == ["x"])
    first["parameters"]["INIT0"] = "1" * 16
    with pytest.raises(ToolError, match="proof did fail"):
        prove_equal(tmp_path, plain, module)


def test_it_needs_fewer_luts_than_with_nextpnrs_cell_at_each_start(plain):
    def luts(module):
        kinds = Counter(cell["type"] for cell in module["cells"].values())
        return count_resources("ecp5", kinds).luts

    module = packed(plain)
    chains = sum(cell["connections"]["CIN"] == ["x"] for cell in carries(module))
    assert chains >= 30
    assert luts(module) < luts(plain) + chains


def test_a_wrong_packing_is_refused(plain, monkeypatch):
    monkeypatch.setattr(_carry_chains._Half, "generates", lambda *_: 0)
    with pytest.raises(RapskError, match="changed the logic"):
        packed(plain)
