"""Your own cocotb tests, with rapsk's drivers and scoreboard.

rapsk vectors rapsk256 --block cordic -o vectors
python examples/my_cordic_bench.py vectors
"""

import os
import sys
from pathlib import Path
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from rapsk.vectors import read_vectors
from rapsk_sim.bench import Bench, Scoreboard, Sink, Source, Stalls
from rapsk_sim.runner import simulate


@cocotb.test()
async def whole_bench(dut: Any) -> None:
    bench = Bench(dut, read_vectors(os.environ["VECTORS"]), "cordic")
    await bench.reset()
    await bench.play(stall_seed=1)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def drivers_alone(dut: Any) -> None:
    vectors = read_vectors(os.environ["VECTORS"])
    axes = [frame for frame in vectors.frames("cordic") if frame.name == "axes"]
    source = Source(dut, Scoreboard(vectors, "cordic", "i", axes))
    sink = Sink(dut, Scoreboard(vectors, "cordic", "o", axes), Stalls(seed=2))
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    dut.aresetn.value = 0
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    while sink.board.frames_done < len(axes):
        await RisingEdge(dut.aclk)
        source.step()
        sink.step()
    assert sink.board.beats_done == source.board.beats_done > 0


if __name__ == "__main__":
    here = Path(__file__)
    design = [here.with_name("my_cordic.v")]
    outcome = simulate(design, "my_cordic", here.stem, environment={"VECTORS": sys.argv[1]})
    print(*outcome.failures or [f"{outcome.tests} tests passed"], sep="\n")
    sys.exit(0 if outcome.passed else 1)
