"""The three files of examples/new_block, laid over a copy of the source, reach every tool."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "examples/new_block"


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs Python in the copy, which holds the new block's vectors in `set`."""
    tree = tmp_path_factory.mktemp("extended")
    for folder in ("model", "hdl"):
        for source in (ROOT, EXAMPLE):
            shutil.copytree(source / folder, tree / folder, dirs_exist_ok=True)
    path = os.pathsep.join(map(str, (tree / "model", tree / "hdl", ROOT)))

    def python(code, *arguments):
        command, environment = [sys.executable, "-c", code, *arguments], {"PYTHONPATH": path}
        done = subprocess.run(
            command, cwd=tree, env=os.environ | environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    rapsk(python, "vectors rapsk256 --block decimator --frames 3 --also npz -o set")
    python.tree = tree
    return python


def rapsk(python, arguments):
    return python("from rapsk_cli.main import run; run()", *arguments.split())


def test_it_takes_three_files():
    assert len(list(EXAMPLE.rglob("*.py"))) == 3


def test_its_model_remembers_across_frames(extended):
    taken, given = (np.load(extended.tree / f"set/decimator_{port}.npz") for port in "io")
    sums = taken["q"][: len(taken["q"]) // 7 * 7].reshape(-1, 7).sum(axis=1)
    assert given["q"].tolist() == sums.tolist()
    groups = json.loads((extended.tree / "set/manifest.json").read_text())["blocks"]["decimator"]
    assert {0, 1, 2314} <= {group["beats"]["o"] for group in groups}


@pytest.mark.slow
def test_its_hardware_is_verified(extended):
    verdict = json.loads(rapsk(extended, "verify set --json"))["blocks"]["decimator"]
    assert verdict["passed"]
    assert verdict["output_beats_per_clock"] == pytest.approx(1 / 7, rel=0.01)


@pytest.mark.icarus
def test_its_export_passes_the_plain_bench(extended):
    rapsk(extended, "export rapsk256 --block decimator -o ip")
    script = "iverilog -o bench rtl/*.v sim/*.v && vvp bench +vectors=../set"
    done = subprocess.run(script, shell=True, cwd=extended.tree / "ip", capture_output=True)
    assert b"PASS" in done.stdout


def test_the_audits_synthesis_and_the_data_sheet_find_it(extended):
    found = extended("""if True:
        from benchmarks.datasheet.jobs import all_jobs
        from rapsk.vectors import read_vectors
        from rapsk_sim.audit.corners import count_corners
        from rapsk_sim.audit.mutation import make_mutants
        vectors = read_vectors("set")
        print(*count_corners(vectors).values())
        print(len(make_mutants(vectors.profile, "decimator", 1, 0).faults))
        print(len(all_jobs()["ecp5/decimator"].digest))
    """)
    hits, faults, digest_length = map(int, found.split())
    assert (hits > 0, faults > 0, digest_length) == (True, True, 64)
