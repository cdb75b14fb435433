"""Runs a modem's top as reset leaves it, and records its beats with their clocks.

Vectors have no clock, so they cannot hold what depends on one: idle frames that fill a gap, frames
that are dropped, latency. A recording can be held against the model afterwards.
"""

import pickle
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from rapsk.base.arrays import Ints
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk_sim.findings import JOB_VARIABLE
from rapsk_sim.generated import generated_verilog
from rapsk_sim.runner import simulate


@dataclass(frozen=True)
class Feed:
    """Beats for port `i`, offered from clock `start` on. On a framed port the last has TLAST."""

    start: int
    values: Mapping[str, Ints]
    pins: Mapping[str, int] = field(default_factory=dict)  # plain inputs, set as it comes up


@dataclass(frozen=True)
class Script:
    """It runs for `clocks` after reset. The outputs are stalled in the clocks of `stalled`.

    `settings` are written to the registers first, in clocks that do not count.
    """

    modem: Modem
    top: str
    feeds: Sequence[Feed]
    clocks: int
    stalled: range = range(0)
    settings: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Recording:
    """`beats` has each port's fields and a `clock`. `registers` are read at the end."""

    beats: Mapping[str, Mapping[str, Ints]]
    registers: Mapping[str, int]
    pins: Mapping[str, int]


def record(script: Script, simulator: str = "verilator") -> Recording:
    source = generated_verilog(script.modem, script.top)
    with tempfile.TemporaryDirectory(prefix="rapsk-live-") as folder:
        job = Path(folder) / "job"
        job.write_bytes(pickle.dumps(script))
        environment = {JOB_VARIABLE: str(job), "COCOTB_REWRITE_ASSERTION_FILES": ""}
        outcome = simulate(
            [source],
            source.stem,
            "rapsk_sim.bench.recorder",
            simulator=simulator,
            environment=environment,
        )
        if not outcome.passed:
            raise RapskError(f"{script.top}: {outcome.failures[0]}")
        recording: Recording = pickle.loads(job.read_bytes())
    return recording
