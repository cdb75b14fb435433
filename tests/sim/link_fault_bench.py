"""cocotb tests of the link faults that need a clock. test_link_faults.py makes their vectors."""

import os

import cocotb

from rapsk.profile import SYMBOLS
from rapsk.vectors import read_vectors
from rapsk_sim.bench import Bench

# With the first frame half in; with it in the decoder or leaving; with a frame in every stage.
RESET_TIMES = (SYMBOLS // 2, SYMBOLS + 2500, 2 * SYMBOLS + SYMBOLS // 2)
STALLED_FRAMES = 4


async def begin(dut):
    """The bench after a reset, and the good frames."""
    bench = Bench(dut, read_vectors(os.environ["VECTORS"], check_files=False), os.environ["BLOCK"])
    await bench.reset()
    return bench, [frame for frame in bench.frames if frame.name == "good"]


async def start(bench, frames):
    """Traffic that has only just begun, and runs while it is waited on."""
    traffic = await bench.play(frames, stop_at=0)
    for driver in traffic.drivers.values():
        driver.limit = None
    return traffic


@cocotb.test()
async def every_fault_gives_what_the_model_gives(dut):
    """The bench writes settings in the middle of the frame before, and tries unmapped addresses."""
    bench, _ = await begin(dut)
    await bench.play()


@cocotb.test()
@cocotb.parametrize(clocks=RESET_TIMES)
async def one_frame_and_then_silence_after_a_reset(dut, clocks):
    bench, good = await begin(dut)
    traffic = await start(bench, good[1:])
    await traffic.wait(clocks)
    assert traffic.drivers["i"].board.beats_done and not traffic.finished()
    await bench.reset()
    await bench.play(good[:1])


@cocotb.test()
async def an_output_stalled_for_several_frames_loses_nothing(dut):
    bench, good = await begin(dut)
    traffic = await start(bench, (good * 2)[: STALLED_FRAMES + 1])
    source, sink = traffic.drivers["i"], traffic.drivers["o"]
    sink.limit = 1000
    await traffic.until(lambda: sink.board.beats_done == sink.limit)
    await traffic.wait(STALLED_FRAMES * SYMBOLS)
    assert source.board.word is not None, "the stall never reached the input"
    sink.limit = None
    await traffic.until(traffic.finished)
