"""What `board` does and prints for a modem."""

import json
from collections.abc import Sequence

from rapsk.tester.modem.counters import Counts
from rapsk_cli.console import say, warn
from rapsk_cli.sweeps import sweep_board
from rapsk_sim.board.modem_host import ModemHost, ModemRun
from rapsk_sim.link.intervals import binomial_interval

_HEADING = "Es/N0 dB    frames    errors     95 % interval  marked good  net bits a symbol"


def sweep(
    port: str | None, timeout: float, run: ModemRun, grid: Sequence[float] | None, as_json: bool
) -> None:
    points: list[tuple[float, Counts]] = []
    try:
        for db, counts in sweep_board(port, timeout, ModemHost, run, grid or [run.usual_snr_db]):
            points.append((db, counts))
            if not as_json:
                for text in [run, _HEADING] * (len(points) == 1) + [_row(db, counts)]:
                    say(text)
            if counts.overruns:
                warn(f"at {db:g} dB the receiver did not take {counts.overruns} samples")
    finally:
        # What was counted before a fault or Ctrl-C is not lost.
        if as_json and points:
            print(json.dumps(run.to_table(points), indent=2))


def _row(db: float, counts: Counts) -> str:
    low, high = binomial_interval(counts.frame_errors, counts.frames)
    return (
        f"{db:8g}  {counts.frames:8}  {counts.frame_errors:8}  {low:.1e}..{high:.1e}  "
        f"{counts.wrong_frames:11}  {counts.net_bits_per_symbol:17.3f}"
    )
