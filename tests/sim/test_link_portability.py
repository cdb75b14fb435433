"""The kernels on another CPU, and from a package folder that cannot be written."""

import json
import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import rapsk
from rapsk.profile.builtin import PROFILES
from rapsk_sim.link.experiments import BitTrueLink
from rapsk_sim.link.sweep import sweep

SCRIPT = """
import json, sys
sys.modules.update(dict.fromkeys(["dask", "distributed", "matplotlib", "amaranth", "cocotb"]))
from rapsk.profile.builtin import PROFILES
from rapsk.kernels import minsum
from rapsk_sim.link.experiments import BitTrueLink
from rapsk_sim.link.sweep import sweep
import rapsk_sim.link.reports

profile = PROFILES["rapsk256"]
(point,) = sweep(BitTrueLink(profile), [26.7], frames=24)
decoder = minsum._decoder(profile.decoder.lanes, profile.decoder.posterior.max)
cached = bool(decoder.stats.cache_hits)
assembly = "" if cached else decoder.inspect_asm(decoder.signatures[0])
print(json.dumps([minsum.__file__, point.to_table(), cached, assembly]))
"""
BYTE_VECTOR_SUBTRACTION = "psubsb" if platform.machine() in ("x86_64", "AMD64") else "sqsub"


def run_copy(folder, script, cache):
    """Runs on a copy of the package whose `__pycache__` is a file: that stops root too."""
    if not (folder / "rapsk").exists():
        ignore = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(rapsk.__file__).parent, folder / "rapsk", ignore=ignore)
        (folder / "rapsk/kernels/__pycache__").touch()
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": ""}
    environment |= {"HOME": str(cache), "XDG_CACHE_HOME": str(cache)}
    command = [sys.executable, "-c", script]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.slow
def test_the_oldest_cpu_counts_the_same_with_vectors_and_a_cache(tmp_path):
    (point,) = sweep(BitTrueLink(PROFILES["rapsk256"]), [26.7], frames=24)
    assert 0 < point.frame_errors < point.frames
    path, counts, cached, assembly = run_copy(tmp_path, SCRIPT, tmp_path / "cache")
    assert Path(path).is_relative_to(tmp_path)
    assert (counts, cached) == (point.to_table(), False)
    assert BYTE_VECTOR_SUBTRACTION in assembly
    assert run_copy(tmp_path, SCRIPT, tmp_path / "cache")[1:3] == [counts, True]


def test_kernels_run_with_nowhere_to_cache(tmp_path):
    (tmp_path / "file").touch()
    script = (
        "import numpy; from rapsk.kernels.order import to_words;"
        "print(to_words(numpy.arange(360), 90)[:3].tolist())"
    )
    assert run_copy(tmp_path, script, tmp_path / "file") == [0, 4, 8]
