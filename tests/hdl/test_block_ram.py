import re

import pytest

from rapsk.profile.builtin import PROFILES
from rapsk_hdl.synth.flow import synthesize
from rapsk_hdl.synth.project import Target
from rapsk_hdl.synth.report import read_report

BLOCK_RAM_BITS = 18 * 1024
BLOCK_RAM_CELLS = r"\$__(?:DP16KD|PDPW16KD|XILINX_BLOCKRAM)"
# A shallower memory suits LUT RAM, however wide it is.
LEAST_DEPTH = 256


def large_memories(rtlil):
    """The bits of each memory that is deep, and fills half a block RAM or more."""
    found = re.findall(r"(?m)^ *memory width (\d+) size (\d+) ", rtlil)
    sizes = [int(width) * int(depth) for width, depth in found if int(depth) >= LEAST_DEPTH]
    return [bits for bits in sizes if 2 * bits >= BLOCK_RAM_BITS]


@pytest.mark.slow
@pytest.mark.parametrize("family", ["ecp5", "xc7"])
@pytest.mark.parametrize(
    "block",
    [
        "frame_store",
        pytest.param("transmitter", marks=pytest.mark.full),
        pytest.param("receiver", marks=pytest.mark.full),
    ],
)
def test_memories_map_to_block_ram(tmp_path, block, family):
    profile = PROFILES["rapsk256"]
    report = synthesize(profile, Target(block=block, family=family, route=False), tmp_path)
    assert read_report(tmp_path) == report
    assert report.fmax_mhz is None and report.timing_met is None

    memories = large_memories((tmp_path / "top.il").read_text())
    log = (tmp_path / "yosys.log").read_text()
    mapped = re.findall(rf"mapping memory \S+ via {BLOCK_RAM_CELLS}", log)
    assert report.brams >= len(mapped) >= len(memories) > 0
    # Memories are declared with up to twice the depth that they use.
    assert 2 * report.brams * BLOCK_RAM_BITS >= sum(memories)
    assert 10 * report.ffs < sum(memories)
