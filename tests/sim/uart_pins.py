"""A cocotb module that joins the link tester's UART pins to a pseudo-terminal.

It prints the terminal's name, and serves until the file $STOP_FILE exists.
"""

import os
import select
import tty
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, Timer

CLOCK_NS = 10


async def listen(dut, terminal, bit_ns):
    while True:
        await FallingEdge(dut.tx)
        await Timer(bit_ns // 2, "ns")
        bits = []
        for _ in range(9):
            await Timer(bit_ns, "ns")
            bits.append(int(dut.tx.value))
        assert bits.pop(), "no stop bit"
        os.write(terminal, bytes([sum(bit << place for place, bit in enumerate(bits))]))


@cocotb.test()
async def serve(dut):
    bit_ns = CLOCK_NS * int(os.environ["CLOCKS_PER_BIT"])
    terminal, device = os.openpty()
    tty.setraw(device)
    dut.rx.value = dut.rst.value = 1
    Clock(dut.clk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
    await Timer(4 * CLOCK_NS, "ns")
    dut.rst.value = 0
    cocotb.start_soon(listen(dut, terminal, bit_ns))
    print("port", os.ttyname(device))

    stop, leds = Path(os.environ["STOP_FILE"]), None
    while not stop.exists():
        await Timer(40 * bit_ns, "ns")
        if leds != (leds := int(dut.leds.value) >> 1):
            print("leds", leds)
        if select.select([terminal], [], [], 0)[0]:
            for byte in os.read(terminal, 256):
                for bit in (0, *(byte >> place & 1 for place in range(8)), 1):
                    dut.rx.value = bit
                    await Timer(bit_ns, "ns")
