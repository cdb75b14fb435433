"""Plays frames into a modem's encoder and decoder at the air's pace, and records what they give.

test_short_hardware.py writes the frames, and compares the record with the model.
"""

import json
import os
from collections import defaultdict
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, ReadOnly


def encoder_inputs(dut, plan):
    """Payload is always on offer. It yields once a clock, and resumes when signals have settled."""
    for frame in plan["frames"]:
        for place, byte in enumerate(frame["payload"]):
            yield {"byte_valid": 1, "byte_in": byte, "push": not place, "sent_mode": frame["mode"]}
            while not dut.byte_ready.value:
                yield {"byte_valid": 1, "byte_in": byte, "push": 0}
    yield {"byte_valid": 0}


def symbol_reader(dut, plan, record):
    """From the first frame's `stored` on, a symbol every other clock, frame after frame."""
    while not record["stored"]:
        yield {}
    for _ in plan["frames"]:
        yield from [{}] * plan["header_clocks"]
        for _ in range(plan["symbols"]):
            yield {"symbol_ready": 1}
            record["symbols"].append(int(dut.symbol_out.value) if dut.symbol_valid.value else None)
            yield {"symbol_ready": 0}
        record["sent"].append(len(record["stored"]))


def decoder_inputs(dut, plan, record):
    for frame in plan["frames"]:
        # As on air, the next mode is known only once its header has come.
        yield from [{"commit": 0}] * (plan["frame_clocks"] - 2 * plan["symbols"] - 5)
        yield from [{"received_mode": frame["mode"]}] * 4
        record["room"].append(int(dut.room.value))
        for word in frame["symbols"]:
            yield from ({"valid": 1, "symbol_in": word}, {"valid": 0})
        yield {"commit": 1, "noise": frame["noise"]}
    yield {"commit": 0}


@cocotb.test()
async def play(dut):
    path, record = Path(os.environ["PLAN"]), defaultdict(list)
    plan = json.loads(path.read_text())
    Clock(dut.clk, 10, "ns").start()
    for name in plan["inputs"]:
        dut[name].value = 0
    for reset in (1, 1, 1, 0):
        dut.rst.value = reset
        await FallingEdge(dut.clk)
    drivers = [
        encoder_inputs(dut, plan),
        symbol_reader(dut, plan, record),
        decoder_inputs(dut, plan, record),
    ]
    for clock in range((len(plan["frames"]) + 3) * plan["frame_clocks"]):
        changes = [next(driver, {}) for driver in drivers]
        await FallingEdge(dut.clk)
        for name, value in (item for each in changes for item in each.items()):
            dut[name].value = int(value)
        await ReadOnly()
        if dut.stored.value:
            record["stored"].append(clock)
        if dut.payload_valid.value:
            record["payload"].append(int(dut.payload.value))
        if dut.status_valid.value:
            record["status"].append(int(dut.status.value))
    path.with_name("record.json").write_text(json.dumps(record))
