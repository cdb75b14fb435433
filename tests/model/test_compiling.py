"""A kernel's cache is used while all that the kernel reads stays the same, and no longer."""

import subprocess
import sys

CONSTANTS = """
import numpy as np
from rapsk.kernels.jit import inlined

GAIN, TABLE, STEP = 2, np.array([10, 20]), 100

@inlined
def stepped(value):
    return value + STEP
"""
PROGRAM = """
import logging
import constants
from constants import GAIN, stepped
from rapsk.kernels.jit import kernel

@kernel
def scale(value):
    return stepped(GAIN * value + constants.TABLE[1])

logging.basicConfig(level=logging.INFO)
print(scale(1))
"""


def test_an_edit_in_another_file_leaves_no_stale_kernel(tmp_path):
    (tmp_path / "rapsk_probe.py").write_text(PROGRAM)

    def run(constants):
        (tmp_path / "constants.py").write_text(constants)
        command = [sys.executable, "-B", "-c", "import rapsk_probe"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        return int(done.stdout), "compiling the model" in done.stderr

    assert run(CONSTANTS) == (122, True)
    assert run(CONSTANTS + "UNUSED = 1") == (122, False)
    assert run(CONSTANTS.replace("= 2,", "= 3,")) == (123, True)
    assert run(CONSTANTS.replace("10, 20", "10, 30")) == (132, True)
    assert run(CONSTANTS.replace("100", "200")) == (222, True)
    assert run(CONSTANTS.replace("value + STEP", "value - STEP")) == (-78, True)
