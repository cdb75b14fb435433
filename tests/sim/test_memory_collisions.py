"""No core uses a word that it reads in the clock that writes it, as synthesis is told."""

import re

import pytest
from amaranth import Module
from amaranth.lib import wiring

from rapsk.blocks import BLOCKS
from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import from_seed
from rapsk_hdl.parts.memories import Ram
from rapsk_hdl.verilog import to_verilog
from rapsk_sim.audit.collisions import spoil_collisions
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import Options, verify

RAPSK256 = PROFILES["rapsk256"]
WITHOUT_CLOCKED_RAM = ("framer", "mapper", "cordic", "locator", "llr", "deframer")
# The link tester's test runs both tops in this way too.
QUICK = ("frame_store", "ldpc_encoder")


def failure(verilog, block, folder):
    (folder / "spoilt.v").write_text(spoil_collisions(verilog))
    vectors = from_seed(folder / "set", RAPSK256, blocks=[block])
    return verify(vectors, [block], Options(rtl=[folder / "spoilt.v"]))[block].failure


@pytest.mark.slow
@pytest.mark.parametrize(
    "block",
    [
        pytest.param(block, marks=[pytest.mark.full] * (block not in QUICK))
        for block in BLOCKS
        if block not in WITHOUT_CLOCKED_RAM
    ],
)
def test_a_block_matches_with_every_collision_spoilt(tmp_path, block):
    verilog = generated_verilog(RAPSK256, block).read_text()
    spoilt_reads = spoil_collisions(verilog).count(" ? ~") - verilog.count(" ? ~")
    assert spoilt_reads >= verilog.count("no_rw_check") > 0
    assert failure(verilog, block, tmp_path) is None


@pytest.mark.parametrize("block", WITHOUT_CLOCKED_RAM)
def test_the_other_blocks_have_nothing_to_spoil(block):
    verilog = generated_verilog(RAPSK256, block).read_text()
    assert spoil_collisions(verilog) == verilog


@pytest.mark.slow
def test_a_block_that_relies_on_a_collision_is_caught(tmp_path):
    """Its first row writes back whatever it is reading, which changes nothing in a simulator."""
    verilog = generated_verilog(RAPSK256, "frame_store").read_text()
    (word,) = re.findall(r"<= (row_0\[.*\]);", verilog)
    write = re.search(r"if \((.*)\)\n +row_0\[(.*)\] <= (.*);", verilog)
    enable, address, data = write.groups()
    reliant = verilog.replace(
        write[0],
        f"if (1)\n row_0[{enable} ? {address} : {word[6:-1]}] <= {enable} ? {data} : {word};",
    )
    assert "field label" in failure(reliant, "frame_store", tmp_path)
    (tmp_path / "plain.v").write_text(reliant)
    vectors = from_seed(tmp_path / "set", RAPSK256, blocks=["frame_store"])
    assert verify(vectors, options=Options(rtl=[tmp_path / "plain.v"]))["frame_store"].passed


def test_a_write_port_of_another_form_is_refused():
    class AlwaysWriting(wiring.Component):
        address: wiring.In(4)
        word: wiring.Out(4)

        def elaborate(self, platform):
            m = Module()
            ram = Ram(m, "store", 4, 16)
            ram.write(self.address, self.address, 1)
            m.d.comb += self.word.eq(ram.read(self.address))
            return m

    with pytest.raises(RapskError, match="memory store"):
        spoil_collisions(to_verilog(AlwaysWriting(), "top"))
