"""CPU time and peak memory of `rapsk demodulate`, beside GNU Radio's loops on the same capture.

It needs 2.2 GB in the temporary folder, and GNU Radio for /usr/bin/python3.

    python -m benchmarks.modem.speed [MEGABYTES ...]
"""

import filecmp
import random
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.file_streaming import measure

from rapsk.modem.files import load_modem
from rapsk.modem.waveform import SAMPLES_PER_SYMBOL

MODE, SNR_DB = "512-7.3", 27
SAMPLE_BYTES = 8
START_UP_RUNS = 9
LOOPS = ("/usr/bin/python3", str(Path(__file__).with_name("gnuradio_loops.py")))


def compare(megabytes: int) -> str:
    modem = load_modem("backhaul")
    frames = megabytes * 10**6 // (SAMPLE_BYTES * modem.air.frame_samples)
    size, source = modem.modes[modem.mode_index(MODE)].payload_bytes, random.Random(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with (folder / "sent").open("wb") as sent:
            for _ in range(frames):
                sent.write(source.randbytes(size))
        measure(f"modulate backhaul sent --mode {MODE} -o clean.cf32", folder)
        measure(f"channel clean.cf32 --reference --snr {SNR_DB} -o noisy.cf32", folder)
        seconds, peak = measure("demodulate backhaul noisy.cf32 -o received", folder)
        if not filecmp.cmp(folder / "sent", folder / "received", shallow=False):
            sys.exit("the payload did not come back")
        millions = (folder / "noisy.cf32").stat().st_size / SAMPLE_BYTES / SAMPLES_PER_SYMBOL / 1e6
        loops = subprocess.run([*LOOPS, "noisy.cf32"], cwd=folder, capture_output=True, text=True)
    if loops.returncode:
        sys.exit(f"GNU Radio did not run: {loops.stderr.strip().splitlines()[-1]}")
    theirs = float(loops.stdout)
    return (
        f"| {megabytes} MB | {seconds:.1f} s | {millions / seconds:.1f} | "
        f"{millions / theirs:.2f} | {theirs / seconds:.1f} | {peak:.0f} MB |"
    )


def start_up() -> str:
    """The median of several runs by the wall clock, on the README in one frame."""
    with tempfile.TemporaryDirectory() as name:
        folder, times = Path(name), []
        shutil.copy(Path(__file__).parents[2] / "README.md", folder / "sent")
        measure(f"modulate backhaul sent --mode {MODE} -o clean.cf32", folder)
        measure(f"channel clean.cf32 --reference --snr {SNR_DB} -o noisy.cf32", folder)
        for _ in range(START_UP_RUNS):
            began = time.perf_counter()
            measure("demodulate backhaul noisy.cf32 -o received", folder)
            times.append(time.perf_counter() - began)
    return f"A small file takes {statistics.median(times):.2f} s."


def main(sizes: list[int]) -> None:
    print(start_up(), flush=True)  # it also compiles the kernels
    print("| Capture | CPU time | Msymbol/s | GNU Radio's | Times GNU Radio | Peak memory |")
    for megabytes in sizes:
        print(compare(megabytes), flush=True)


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [100, 1000])
