"""A modem block's vectors may reset it between frames, and both benches follow them."""

import dataclasses
import json
import re
import subprocess

import numpy as np
import pytest

from rapsk.errors import RapskError
from rapsk.modem.files import load_modem
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import Case, directed_cases, read_vectors, write_vectors
from rapsk_hdl.export import export_blocks
from rapsk_hdl.export.layout import Layout
from rapsk_sim.audit.faults import plant, possible_faults
from rapsk_sim.audit.mutation import Mutants, run_mutants
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import verify

MODEM, BLOCK = load_modem("backhaul"), "dc_canceller"
OFFSET = Case(BLOCK, "an offset", {"i": np.full(768, 100), "q": np.full(768, -7)})
AFRESH = dataclasses.replace(OFFSET, after_reset=True)


@pytest.fixture
def vectors(tmp_path):
    return write_vectors(tmp_path / "set", MODEM, [AFRESH, OFFSET, AFRESH, AFRESH, OFFSET])


def edited(vectors, edit):
    edit(vectors.manifest["blocks"][BLOCK])
    (vectors.folder / "manifest.json").write_text(json.dumps(vectors.manifest))
    return vectors.folder


def test_the_model_forgets_at_a_reset_and_the_files_say_where(vectors):
    frames = read_vectors(vectors.folder).frames(BLOCK)
    assert [frame.after_reset for frame in frames] == [False, False, True, True, False]
    assert [vectors.values(BLOCK, "o", frame)["i"][0] for frame in frames] == [100, 0, 100, 100, 0]
    runs = vectors.path(BLOCK, "runs").read_text().split()
    assert runs == [f"{end:08x}" * 2 for end in (2 * 768, 3 * 768, 5 * 768)]


@pytest.mark.parametrize(
    ("made_for", "case"),
    [
        (PROFILES["rapsk256"], Case("cordic", "x", {"i": [0], "q": [0]})),
        (MODEM, Case("modem_receiver", "x", OFFSET.data, {"lossless": 1})),
    ],
)
def test_other_blocks_have_no_resets(tmp_path, made_for, case):
    with pytest.raises(RapskError, match="this block's vectors have no resets"):
        write_vectors(tmp_path / "set", made_for, [dataclasses.replace(case, after_reset=True)])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda groups: groups[1].pop("after_reset"), "runs.hex is missing, or has other resets"),
        (lambda groups: groups[1].update(after_reset=1), "after_reset = 1 is not allowed"),
    ],
)
def test_spoilt_resets_are_refused(vectors, edit, message):
    with pytest.raises(RapskError, match=message):
        read_vectors(edited(vectors, edit))


@pytest.mark.slow
def test_the_bench_resets_where_the_set_says(vectors):
    verdict = verify(vectors)[BLOCK]
    assert (verdict.failure, verdict.beats) == (None, 5 * 768)
    folder = edited(vectors, lambda groups: groups[1].pop("after_reset"))
    mismatch = verify(read_vectors(folder, check_files=False))[BLOCK].mismatch
    assert (mismatch.frame, mismatch.index) == (2, 0)


@pytest.mark.icarus
def test_the_plain_bench_resets_where_the_set_says(vectors, tmp_path):
    layout, folder = Layout(MODEM, BLOCK), tmp_path / "ip"
    export_blocks(folder, MODEM, [BLOCK])
    subprocess.run(["iverilog", "-o", "bench", layout.bench, layout.rtl], cwd=folder, check=True)

    def run():
        command = ["vvp", "bench", f"+vectors={vectors.folder}"]
        return subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout

    assert f"PASS: {5 * 768} beats" in run()
    runs = vectors.path(BLOCK, "runs")
    runs.write_text("".join(runs.read_text().splitlines(keepends=True)[1:]))
    assert f"FAIL: line {2 * 768 + 1} " in run()
    runs.write_text(f"{768:08x}" * 2 + "\n")
    assert "FAIL: the file of runs ends" in run()


@pytest.mark.slow
def test_ties_show_the_last_bit_of_each_sum_that_reset_clears(tmp_path):
    verilog = generated_verilog(MODEM, "shaper", form="unshared").read_text()
    faults = possible_faults(verilog, lambda _: True, 0)
    faults = [fault for fault in faults if re.search(r"sum_from_tap\d+ under rst", fault.name)][
        ::25
    ]
    mutants, cases = (
        Mutants("shaper", faults, plant(verilog, faults)),
        directed_cases(MODEM, "shaper"),
    )
    ties = write_vectors(tmp_path / "set", MODEM, (case for case in cases if case.after_reset))
    assert [bool(mismatch) for _, mismatch in run_mutants(ties, mutants)] == [True] * 4
