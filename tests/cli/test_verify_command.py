import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from rapsk.profile.builtin import PROFILES
from rapsk.vectors import directed_cases, write_vectors

EXAMPLES = Path(__file__).parents[2] / "examples"
EXAMPLE = EXAMPLES / "my_cordic.v"
PROFILE = PROFILES["rapsk256"]


@pytest.fixture
def folder(tmp_path):
    cases = [*directed_cases(PROFILE, "cordic")][:3] + [*directed_cases(PROFILE, "locator")][:1]
    return write_vectors(tmp_path / "mes vecteurs é", PROFILE, cases).folder


def edited_example(tmp_path, old, new):
    text = EXAMPLE.read_text()
    assert old in text
    (tmp_path / "mine.v").write_text(text.replace(old, new))
    return tmp_path / "mine.v"


def test_the_worked_example_as_the_manual_runs_it(cli, tmp_path):
    assert cli("vectors", "rapsk256", "--block", "cordic", "-o", tmp_path / "v").code == 0
    done = cli("verify", tmp_path / "v", "--block", "cordic", "--rtl", EXAMPLE, "--json")
    report = json.loads(done.out)
    assert (done.code, report["passed"], list(report["blocks"])) == (0, True, ["cordic"])
    assert report["blocks"]["cordic"]["passed"] is True
    assert report["blocks"]["cordic"]["latency_clocks"] == 15


@pytest.mark.slow
def test_the_example_of_imported_drivers(folder):
    command = [sys.executable, EXAMPLES / "my_cordic_bench.py", folder]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (0, "2 tests passed\n")


def test_the_table_has_every_block_of_the_set(cli, folder):
    done = cli("verify", folder)
    rows = [line.split()[:2] for line in done.out.splitlines()[1:3]]
    assert (done.code, rows) == (0, [["cordic", "match"], ["locator", "match"]])
    assert "2 of 2 blocks match" in done.out


@pytest.mark.slow
@pytest.mark.parametrize(
    "simulator", ["verilator", pytest.param("icarus", marks=pytest.mark.icarus)]
)
def test_a_mismatch_with_its_trace_in_awkward_paths(cli, folder, tmp_path, monkeypatch, simulator):
    place = tmp_path / "d'été (2) $x"
    place.mkdir()
    monkeypatch.chdir(place)
    monkeypatch.setattr(tempfile, "tempdir", str(place))
    mine = edited_example(place, "i == 0 && q == 0", "1'b0")
    (place / "spare é.v").write_text("module spare; endmodule\n")
    options = ("--top", "my_cordic", "--sim", simulator, "--waves")
    done = cli("verify", folder, "--block", "cordic", "--rtl", "spare é.v", mine, *options)
    assert done.code == 1
    place_of_fault = "block cordic, port o, frame 0 (origin), index 0, field phase: expected 0,"
    assert place_of_fault in done.out
    time_ns = int(done.out.partition("at time ")[2].split()[0])
    trace = (place / "waves" / "cordic.vcd").read_text()
    assert "m_axis_tdata" in trace
    assert f"\n#{time_ns * 1000}\n" in trace


@pytest.mark.slow
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("endmodule", "wire = ;\nendmodule", "mine.v:"),
        ("m_axis_tlast", "m_axis_end", "my_cordic has no port m_axis_tlast"),
        ("[31:0] m_axis_tdata", "[39:0] m_axis_tdata", "is 40 bits wide, not 32"),
        ("endmodule", "endmodule\nmodule other; endmodule", "any of my_cordic, other"),
        ("endmodule", '`include "absent.vh"\nendmodule', "absent.vh"),
    ],
)
def test_rtl_that_cannot_be_run_gets_one_line(cli, folder, tmp_path, old, new, message):
    done = cli("verify", folder, "--block", "cordic", "--rtl", edited_example(tmp_path, old, new))
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--block", "receiver"), "has no vectors for 'receiver', only for cordic, locator"),
        (("--rtl", EXAMPLE), "name it with --block"),
        (("--block", "cordic", "--rtl", "absent.v"), "absent.v is not a file"),
        (("--block", "cordic", "--rtl", EXAMPLE, "--top", "x"), "there is no module x"),
        (("--top", "x"), "give both"),
        (("mine.v",), "unexpected argument mine.v"),
        (("--sim", "questa"), "must be one of verilator, icarus"),
        (("--jobs", "0"), "jobs = 0"),
        (("--watchdog", "0"), "watchdog = 0"),
    ],
)
def test_bad_usage_gets_one_line(cli, folder, arguments, message):
    done = cli("verify", folder, *arguments)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("cordic_o.hex", lambda text: text.replace("0", "1", 2), "cordic_o.hex was edited or cut"),
        ("cordic_i.hex", lambda text: text[:-10], "cordic_i.hex was edited or cut"),
        ("manifest.json", lambda text: text.replace(": 1,", ": 2,", 1), "format version 2"),
    ],
)
def test_a_spoilt_set_is_refused_before_any_simulation(cli, folder, name, change, message):
    (folder / name).write_text(change((folder / name).read_text()))
    done = cli("verify", folder)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


@pytest.mark.slow
def test_a_run_that_is_refused_leaves_the_old_trace(cli, folder, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trace = tmp_path / "waves" / "cordic.vcd"
    trace.parent.mkdir()
    trace.write_text("an earlier trace")
    mine = edited_example(tmp_path, "m_axis_tlast", "m_axis_end")
    assert cli("verify", folder, "--block", "cordic", "--rtl", mine, "--waves").code == 2
    assert list(trace.parent.iterdir()) == [trace]
    assert trace.read_text() == "an earlier trace"
