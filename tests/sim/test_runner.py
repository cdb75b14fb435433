"""Builds, their cache, and the processes behind them."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk_sim.generated import generated_verilog
from rapsk_sim.rtl import find_top
from rapsk_sim.runner import process, require_simulator, simulate, verilator
from rapsk_sim.runner.cache import cached

READS_THE_CONSTANT = """
import cocotb
from cocotb.triggers import Timer

@cocotb.test()
async def read(dut):
    await Timer(1, "ns")
    print("constant", int(dut.value_out.value))
"""


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RAPSK_CACHE", str(tmp_path / "cache é"))
    return tmp_path / "cache é" / "builds"


def rewrite(path, text):
    """An edit that keeps the file's size and time, as make would not notice."""
    before = path.stat()
    path.write_text(text)
    assert path.stat().st_size == before.st_size
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.slow
def test_a_build_from_other_sources_is_never_used(tmp_path):
    (tmp_path / "reader.py").write_text(READS_THE_CONSTANT)
    source, header = tmp_path / "constant.v", tmp_path / "constant.vh"
    design = '`include "constant.vh"\nmodule constant(output [7:0] value_out);\n{}\nendmodule\n'
    source.write_text(design.format("assign value_out = `BASE + 1;"))
    header.write_text("`define BASE 10\n")

    def constant():
        outcome = simulate([source], "constant", "reader", python_path=[tmp_path])
        assert (outcome.passed, outcome.tests) == (True, 1)
        return int(outcome.log.partition("\nconstant ")[2].split()[0])

    assert constant() == 11
    rewrite(source, design.format("assign value_out = `BASE + 2;"))
    assert constant() == 12
    rewrite(header, "`define BASE 20\n")
    assert constant() == 22


@pytest.mark.slow
def test_verilator_may_be_installed_in_a_path_with_spaces(tmp_path, monkeypatch):
    installed, root = verilator._root(), tmp_path / "my env é"
    (root / "bin").mkdir(parents=True)
    (root / "include").symlink_to(installed / "include")
    shutil.copy(installed / "bin/verilator", root / "bin")  # it follows a link back to its home
    for name in ("verilator_bin", "verilator_includer"):
        (root / "bin" / name).symlink_to(installed / "bin" / name)
    monkeypatch.setattr(verilator, "_root", lambda: root)
    (tmp_path / "reader.py").write_text(READS_THE_CONSTANT)
    (tmp_path / "five.v").write_text("module five(output [7:0] value_out = 5); endmodule\n")
    outcome = simulate([tmp_path / "five.v"], "five", "reader", python_path=[tmp_path])
    assert outcome.passed
    assert "\nconstant 5\n" in outcome.log


@pytest.mark.slow
def test_generated_verilog_follows_an_edit_of_the_generator(tmp_path, monkeypatch, own_cache):
    import rapsk_hdl

    profile = PROFILES["rapsk256"]
    first = generated_verilog(profile, "locator")
    assert generated_verilog(profile, "locator") == first
    copy = shutil.copytree(Path(rapsk_hdl.__file__).parent, tmp_path / "edited" / "rapsk_hdl")
    with (copy / "verilog/generate.py").open("a") as file:
        file.write("\ndef notice(*_): return '// edited\\n'\n")
    monkeypatch.syspath_prepend(copy.parent)
    monkeypatch.delitem(sys.modules, "rapsk_hdl")
    assert generated_verilog(profile, "locator").read_text().startswith("// edited\n")


def test_processes_that_want_one_build_make_it_once(tmp_path, own_cache):
    script = """if True:
        import sys, time
        from rapsk_sim.runner.cache import cached
        def fill(entry):
            with open(sys.argv[1], "a") as tally:
                tally.write("built\\n")
            time.sleep(1)
            (entry / "product").write_text("whole")
        print((cached("key", fill, None) / "product").read_text())
    """
    command = [sys.executable, "-c", script, tmp_path / "tally"]
    racers = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(3)]
    assert [racer.communicate()[0] for racer in racers] == ["whole\n"] * 3
    assert (tmp_path / "tally").read_text() == "built\n"


def test_a_failed_build_leaves_no_entry(own_cache):
    def fail(entry):
        (entry / "half").touch()
        raise RapskError("no")

    with pytest.raises(RapskError):
        cached("key", fail, None)
    assert list(cached("key", lambda _: None, None).iterdir()) == []


def test_entries_unused_for_a_month_are_dropped(own_cache):
    old, used = (cached(key, lambda _: None, None) for key in ("old", "used"))
    for entry in (old, used):
        os.utime(entry, (0, 0))
    cached("used", lambda _: None, None)
    cached("new", lambda _: None, None)
    assert (old.exists(), used.exists()) == (False, True)


@pytest.mark.parametrize("missing", ["g++", "make", "perl", "iverilog"])
def test_a_missing_tool_is_named_with_its_cure(tmp_path, monkeypatch, missing):
    for name in {"g++", "make", "perl"} - {missing}:
        (tmp_path / name).symlink_to(shutil.which(name))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(RapskError, match="install it") as refusal:
        require_simulator("icarus" if missing == "iverilog" else "verilator")
    assert str(refusal.value).startswith(f"{missing} is not on PATH")


def test_a_silent_or_cancelled_process_is_ended(tmp_path):
    command, log = ["sleep", "600"], tmp_path / "log"
    assert process.run(command, tmp_path, log, silence_seconds=0.2) is None
    cancel = threading.Event()
    cancel.set()
    with pytest.raises(process.Cancelled):
        process.run(command, tmp_path, log, cancel=cancel)


@pytest.mark.parametrize(
    ("text", "top"),
    [
        ("// module old;\nmodule mine #(parameter N = 1) (input a); endmodule", "mine"),
        ("module part; endmodule\nmodule whole; part #(2) p (); endmodule", "whole"),
        (
            "module whole; part\n p[1:0] (); /* whole w(); */ endmodule module part; endmodule",
            "whole",
        ),
        ("module whole; part \\a$1  (); endmodule : whole\nmodule part(); endmodule", "whole"),
    ],
)
def test_the_top_is_the_module_that_none_instantiates(tmp_path, text, top):
    (tmp_path / "design.v").write_text(text)
    assert find_top([tmp_path / "design.v"]) == top
