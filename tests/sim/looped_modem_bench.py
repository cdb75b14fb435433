"""`ethernet_modem` with its samples looped back. No output may be X in any clock after reset."""

import json
import os

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, FallingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiStreamBus, AxiStreamSink, AxiStreamSource

OUTPUTS = [
    *(f"m_axis_{port}_t{name}" for port in ("iq", "packet") for name in ("valid", "data", "last")),
    *(f"s_axis_{port}_tready" for port in ("iq", "packet")),
    *(f"s_axi_{name}" for name in ("awready", "wready", "bvalid", "arready", "rvalid", "rdata")),
    *("gain_up", "gain_down"),
]


async def loop_back(dut, most_clocks):
    outputs = [getattr(dut, name) for name in OUTPUTS]
    for _ in range(most_clocks):
        await FallingEdge(dut.aclk)
        assert [each._name for each in outputs if not each.value.is_resolvable] == []
        dut.s_axis_iq_tvalid.value = dut.m_axis_iq_tvalid.value
        dut.s_axis_iq_tdata.value = dut.m_axis_iq_tdata.value
    raise AssertionError("the packets did not come back")


@cocotb.test()
async def packets_come_back(dut):
    plan = json.loads(os.environ["PLAN"])
    dut.aresetn.value, dut.m_axis_iq_tready.value = 0, 1
    dut.s_axis_iq_tvalid.value = dut.s_axis_iq_tdata.value = 0
    clocking = dut.aclk, dut.aresetn, False
    bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axi"), *clocking)
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis_packet"), *clocking)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis_packet"), *clocking)
    Clock(dut.aclk, 10, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.aclk, 4)
    dut.aresetn.value = 1
    cocotb.start_soon(loop_back(dut, plan["most_clocks"]))
    packets = [bytes(range(size)) for size in (14, 61, 200)]
    for packet in packets:
        await source.send(packet)
    assert [bytes((await sink.recv()).tdata) for _ in packets] == packets
    for address in plan["addresses"]:
        await bus.read(address, 4)
