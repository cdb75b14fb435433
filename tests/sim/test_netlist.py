"""Golden vectors through the cells that Yosys makes of a block."""

import re
from dataclasses import replace

import pytest

from rapsk.modem.files import load_modem
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import from_seed, modem_sources
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import Options, verify

RAPSK256 = PROFILES["rapsk256"]
MODEM = load_modem("backhaul")
NETLIST = Options(netlist=True)


@pytest.fixture(scope="module")
def derotator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("netlist") / "v"
    return modem_sources.seeded(folder, MODEM, directed=False, blocks=["derotator"])


@pytest.mark.slow
def test_a_block_with_block_ram_and_multipliers(cli, derotator):
    done = cli("verify", derotator.folder, "--netlist")
    assert (done.code, "1 of 1 netlists match" in done.out) == (0, True), done.out
    netlist = generated_verilog(MODEM, "derotator", form="netlist").read_text()
    cells = set(re.findall(r"(?m)^  ([A-Z]\w+) [#_\\]", netlist.partition("endmodule")[0]))
    assert cells >= {"LUT4", "CCU2C", "TRELLIS_FF", "DP16KD", "MULT18X18D"}


def test_netlist_does_not_go_with_rtl(cli, derotator):
    done = cli("verify", derotator.folder, "--netlist", "--rtl", "mine.v")
    assert (done.code, "does not go with --rtl" in done.err) == (2, True)


@pytest.mark.full
def test_a_wrong_word_in_a_block_ram_is_caught(derotator, tmp_path):
    netlist = generated_verilog(MODEM, "derotator", form="netlist").read_text()
    wrong, count = re.subn(r"(\.INITVAL_07\(320'h\w{40})\w{5}", r"\g<1>00000", netlist)
    (tmp_path / "wrong.v").write_text(wrong)
    options = Options(rtl=[tmp_path / "wrong.v"], top="rapsk_backhaul_derotator")
    assert count and verify(derotator, options=options)["derotator"].mismatch


@pytest.mark.full
@pytest.mark.parametrize("block", ["transmitter", "receiver", "row_decoder"])
def test_the_tops_of_a_profile_and_the_decoder_alone(tmp_path, block):
    vectors = from_seed(tmp_path / "v", RAPSK256, frames=1, directed=False, blocks=[block])
    assert verify(vectors, options=NETLIST)[block].failure is None


@pytest.mark.full
def test_packed_stores_whose_ports_differ_in_width(tmp_path):
    profile = replace(RAPSK256, decoder=replace(RAPSK256.decoder, lanes=12, iteration_limit=1))
    vectors = from_seed(tmp_path / "v", profile, frames=1, directed=False, blocks=["multistage"])
    assert verify(vectors, options=NETLIST)["multistage"].failure is None


@pytest.mark.full
@pytest.mark.parametrize("top", ["modem_transmitter", "modem_receiver"])
def test_the_tops_of_a_modem(tmp_path, top):
    vectors = modem_sources.seeded(tmp_path / "v", MODEM, directed=False, blocks=[top])
    assert verify(vectors, options=NETLIST)[top].failure is None
