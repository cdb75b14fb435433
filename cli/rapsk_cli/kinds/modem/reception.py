"""What `demodulate` does and prints for a modem."""

import json
import statistics
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from rapsk.base.outputs import output_file
from rapsk.iq import Capture
from rapsk.iq.pipes import STANDARD_STREAM, Pipe
from rapsk.iq.radio import report
from rapsk.iq.radio.diagnosis import diagnose
from rapsk.iq.radio.ledger import Burst
from rapsk.iq.radio.receiving import Demodulation
from rapsk.iq.radio.tuning import Tuning
from rapsk.modem import Modem
from rapsk.modem.receive.monitor import Readings
from rapsk_cli.console import note, progress, say, warn

_MOST_LISTED = 20
_FRAMES_SUMMARIZED = 1000


def demodulate(
    modem: Modem,
    source: Capture | Pipe,
    tuning: Tuning,
    gain: float | None,
    output: Path,
    inputs: Iterable[Path],
    as_json: bool,
) -> bool:
    """Returns whether every burst arrived whole."""
    frames: list[dict[str, Any]] = []
    latest: deque[Readings] = deque(maxlen=_FRAMES_SUMMARIZED)
    size = source.size if isinstance(source, Capture) else None
    with (
        _payload_file(output, [*source.paths, *inputs], live=size is None) as write,
        progress("Demodulating samples", size) as advance,
    ):
        run = Demodulation(modem, source, tuning, gain, progress=advance)
        for frame, payload in run:
            write(payload)
            if as_json:
                frames.append(report.frame_table(modem, frame))
            if payload and frame.readings:
                latest.append(frame.readings)

    ledger, result = run.ledger, print if as_json else say
    tell: Callable[[str], None] = note if output == STANDARD_STREAM else result
    cause = None if ledger.good_frames else diagnose(run)
    warn(*_cut_short(report.warnings(run)))
    if as_json:
        tell(json.dumps(report.run_table(run) | {"diagnosis": cause, "frames": frames}, indent=2))
    else:
        if latest:
            tell(_medians(latest))
        written = f"{ledger.payload_bytes} bytes" if ledger.good_frames else "nothing written"
        tell(f"{output}: {written}, frames good {ledger.good_frames}, lost {ledger.lost_frames}")
        bursts = [_burst_line(run, *each) for each in enumerate(ledger.bursts, 1)]
        for lines in (bursts if len(bursts) > 1 else [], [f"lost {x}" for x in ledger.losses]):
            for line in _cut_short(lines):
                tell(line)
    if cause:
        note(cause)
    return run.whole


def _burst_line(run: Demodulation, count: int, burst: Burst) -> str:
    return (
        f"burst {count}, from sample {run.at_source(burst.start)}: {burst.bytes} bytes at byte "
        f"{burst.offset} of the output, frames good {burst.good_frames}, lost {burst.lost_frames}"
    )


def _cut_short(lines: list[str]) -> list[str]:
    return lines[:_MOST_LISTED] + ["... (--json lists all)"] * (len(lines) > _MOST_LISTED)


def _medians(readings: Iterable[Readings]) -> str:
    def median(key: str) -> float:
        return statistics.median(getattr(each, key) for each in readings)

    return (
        f"SNR {median('snr_db'):.1f} dB, level {median('level_db'):.1f} dB, carrier offset "
        f"{100 * median('carrier_offset'):+.3f} %, clock {median('clock_ppm'):+.1f} ppm"
        + (", spectrum mirrored" if median("mirrored") else "")
    )


class _NothingArrived(Exception):
    """Leaves `output_file` with an earlier file as it was."""


@contextmanager
def _payload_file(path: Path, inputs: list[Path], live: bool) -> Iterator[Callable[[bytes], None]]:
    """What arrives from a pipe cannot be had again, so it goes straight into its file."""
    with suppress(_NothingArrived), ExitStack() as stack:
        file: BinaryIO | None = None
        target = path
        if path == STANDARD_STREAM:
            file = sys.stdout.buffer
        elif live:
            with suppress(_NothingArrived), output_file(path, inputs):
                raise _NothingArrived  # it can be written
        else:
            target = stack.enter_context(output_file(path, inputs))

        def write(payload: bytes) -> None:
            nonlocal file
            if not payload:
                return
            if file is None:
                target.parent.mkdir(parents=True, exist_ok=True)
                file = stack.enter_context(target.open("wb"))
            file.write(payload)
            file.flush()

        yield write
        if file is None:
            raise _NothingArrived
