"""CPU time and peak memory of the file commands, on captures of 100 MB and 1 GB.

It needs 2.3 GB in the temporary folder, and leaves nothing there.

    python benchmarks/file_streaming.py [MEGABYTES ...]
"""

import filecmp
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

from rapsk.builtin import DEFAULT_PROFILE, PROFILES
from rapsk.profile import SYMBOLS

PROFILE = PROFILES[DEFAULT_PROFILE]
FRAME_BYTES = 8 * SYMBOLS
RAPSK = (sys.executable, "-c", "from rapsk_cli.main import run; run()")
COMMANDS = (
    f"modulate {PROFILE.name} sent -o clean.cf32",
    f"channel clean.cf32 --snr {PROFILE.snr_db} --kappa {PROFILE.kappa} -o noisy.cf32",
    f"demodulate {PROFILE.name} noisy.cf32 -o received",
)


def measure(command: str, folder: Path) -> tuple[float, float]:
    """CPU seconds and peak resident megabytes."""
    with subprocess.Popen([*RAPSK, *command.split()], cwd=folder, stdout=subprocess.DEVNULL) as run:
        _, status, usage = os.wait4(run.pid, 0)
    if status:
        sys.exit(f"rapsk {command} failed")
    unit = 1 if sys.platform == "darwin" else 1024
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6


def round_trip(frames: int) -> list[tuple[float, float]]:
    with tempfile.TemporaryDirectory() as name:
        folder, source = Path(name), random.Random(0)
        with (folder / "sent").open("wb") as payload:
            for _ in range(frames):
                payload.write(source.randbytes(PROFILE.payload_bytes))
        costs = [measure(command, folder) for command in COMMANDS]
        if not filecmp.cmp(folder / "sent", folder / "received", shallow=False):
            sys.exit("the payload did not come back")
    return costs


def main(sizes: list[int]) -> None:
    round_trip(1)  # compiles the kernels
    print("command     capture MB  CPU s  peak MB")
    for frames in (1, *(size * 10**6 // FRAME_BYTES for size in sizes)):
        for command, (seconds, peak) in zip(COMMANDS, round_trip(frames), strict=True):
            size = frames * FRAME_BYTES / 1e6
            print(f"{command.split()[0]:11} {size:10.1f} {seconds:6.1f} {peak:8.0f}", flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100, 1000])
