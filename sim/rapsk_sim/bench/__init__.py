"""The cocotb bench that serves every block, and its parts. See docs/verify.md."""

from rapsk_sim.bench.block import Bench
from rapsk_sim.bench.drivers import Sink, Source
from rapsk_sim.bench.scoreboard import Scoreboard
from rapsk_sim.bench.stalls import Stalls

__all__ = ["Bench", "Scoreboard", "Sink", "Source", "Stalls"]
