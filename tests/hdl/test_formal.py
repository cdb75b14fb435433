"""Proofs by induction of the handshake rules, with SymbiYosys and Yices.

Each harness leaves every input free, reset included, and assumes only that its neighbours keep
the rules. Its covers show that those assumptions leave the interesting cases possible.
"""

import inspect
import os
import subprocess
import sys
import types
from pathlib import Path

import pytest
from amaranth import Array, Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.asserts import AnySeq
from amaranth.back import rtlil
from amaranth.hdl import Assert, Assume, Cover
from amaranth.lib import data, wiring

from rapsk.profile.builtin import PROFILES
from rapsk.registers import register_map
from rapsk_hdl.block import block_members
from rapsk_hdl.bus import axi_lite, wrapper
from rapsk_hdl.parts import aligner, buffers
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.verilog import stream_ports

SBY = """\
[options]
mode {mode}
depth {depth}
[engines]
smtbmc yices
[script]
read_rtlil top.il
prep -flatten -top top
[files]
top.il
"""
EXTENDED = PROFILES["rapsk256x"]
TOOLS = {"yosys": "yosys", "smtbmc": "yosys-smtbmc", "witness": "yosys-witness"}


def past(m, value):
    """`value` a clock ago, or 0 after reset."""
    held = Signal(len(Value.cast(value)))
    m.d.sync += held.eq(value)
    return held


def steady(m, check, valid, ready, *payload):
    """The rule of every channel: a beat once offered stays, unchanged, until it is taken."""
    stalled = past(m, valid & ~ready)
    m.d.comb += check(~stalled | (valid & (Cat(payload) == past(m, Cat(payload)))))
    if check is Assert:
        m.d.comb += Assert(~(register(m, ResetSignal()) & valid))
        m.d.comb += Cover(stalled & ready)
    return valid & ready


def outstanding(m, begun, ended):
    count = Signal(4)
    m.d.sync += count.eq(count + begun - ended)
    return count


def first_in_first_out(m, dut, capacity, latency):
    """Nothing is lost, repeated, reordered or kept back. Returns what the buffer must hold."""
    i, o = dut.i, dut.o
    pushed = steady(m, Assume, i.valid, i.ready, i.p)
    popped = steady(m, Assert, o.valid, o.ready, o.p)
    count = outstanding(m, pushed, popped)
    beats = [Signal.like(i.p) for _ in range(capacity + 1)]
    for place in range(capacity):
        with m.If(pushed & (count - popped == place)):
            m.d.sync += beats[place].eq(i.p)
        with m.Elif(popped):
            m.d.sync += beats[place].eq(beats[place + 1])
    waited = (count > 0) & (1 if latency == 1 else past(m, (count > 0) & ~popped))
    m.d.comb += [
        Assert(count <= capacity),
        Assert(~o.valid | ((count > 0) & (o.p == beats[0]))),
        Assert(~waited | o.valid),
        Assert((count > 0) | i.ready),
        Cover(count == capacity),
        Cover(past(m, popped) & (count == 0)),
    ]
    return count, beats


def skid_buffer(m, source):
    dut = source.SkidBuffer(8)
    count, beats = first_in_first_out(m, dut, capacity=2, latency=dut.latency)
    m.d.comb += [Assert(dut.i.ready == (count < 2)), Assert(dut.i.ready | (dut.spare == beats[1]))]
    return dut


def single_queue(m, source):
    dut = source.Fifo(8, 1)
    count, _ = first_in_first_out(m, dut, capacity=1, latency=1)
    m.d.comb += Assert(dut.fifo.level == count)
    return dut


def deep_queue(m, source, depth=8):
    dut = source.Fifo(2, depth)
    count, beats = first_in_first_out(m, dut, capacity=depth, latency=2)
    # Induction must know what the memory holds, so build the FIFO here and look inside.
    inside = dut.fifo.elaborate(None)
    dut.fifo.elaborate = lambda platform: inside
    storage, words = inside.submodules.storage, depth - 1
    head, tail, stored = (
        storage.read_ports[0].addr,
        storage.write_ports[0].addr,
        count - dut.o.valid,
    )

    def after_head(steps):
        return Mux(head + steps < words, head + steps, head + steps - words)

    m.d.comb += Assert((dut.fifo.level == count) & (stored <= words))
    m.d.comb += Assert((head < words) & (tail < words) & (tail == after_head(stored)))
    for place in range(words):
        port = storage.read_port(domain="comb")
        m.d.comb += port.addr.eq(after_head(place))
        m.d.comb += Assert((stored <= place) | (port.data == Array(beats[place:])[dut.o.valid]))
    return dut


def double_buffer(m, source, latency=3):
    dut = source.DoubleBuffer(latency)
    m.d.comb += [Assume(~dut.filled | dut.writable), Assume(~dut.drained | dut.readable)]
    on_the_way = [delayed_flag(m, dut.filled, clocks + 1) for clocks in range(latency)]
    owned = outstanding(m, dut.filled, dut.drained)
    whole = outstanding(m, on_the_way[-1], dut.drained)
    m.d.comb += [
        Assert(dut.writable == (owned < 2)),
        Assert(dut.readable == (whole > 0)),
        Assert(~(dut.writable & dut.readable) | (dut.write_half != dut.read_half)),
        Assert((owned <= 2) & (owned == whole + sum(on_the_way))),
        Assert(((dut.taken - dut.read)[:2] == owned) & ((dut.stored - dut.read)[:2] == whole)),
        Cover(whole == 2),
        Cover(dut.filled & dut.drained),
    ]
    return dut


def frame_aligner(m, source):
    dut = source.Aligner(data.StructLayout({"data": 8, "last": 1}), 5)
    i, o = dut.i, dut.o
    m.d.comb += Assume(~(register(m, ResetSignal()) & i.valid))
    taken = steady(m, Assume, i.valid, i.ready, i.p)
    sent = steady(m, Assert, o.valid, o.ready, o.p)
    m.d.comb += [
        Assert(~taken | (sent & (o.p.data == i.p.data))),
        Assert(taken | ~sent | ((o.p.data == 0) & o.p.wrong_length)),
        Assert(~past(m, sent & o.p.last) | (o.p.first & (o.valid == i.valid))),
        Cover(sent & o.p.last & ~taken),
        Cover(taken & o.p.last & o.p.wrong_length),
        Cover(taken & o.p.last & ~o.p.wrong_length),
    ]
    return dut


def register_file(m, source, top="receiver"):
    dut = source.RegisterFile(register_map(PROFILES["rapsk256"], top).values())
    bus = dut.bus
    aw = steady(m, Assume, bus.awvalid, bus.awready, bus.awaddr)
    w = steady(m, Assume, bus.wvalid, bus.wready, bus.wdata, bus.wstrb)
    ar = steady(m, Assume, bus.arvalid, bus.arready, bus.araddr)
    b = steady(m, Assert, bus.bvalid, bus.bready, bus.bresp)
    r = steady(m, Assert, bus.rvalid, bus.rready, bus.rresp, bus.rdata)
    addresses, words, reads = outstanding(m, aw, b), outstanding(m, w, b), outstanding(m, ar, r)
    for requests, ready, answering in (
        (addresses, bus.awready, bus.bvalid),
        (words, bus.wready, bus.bvalid),
        (reads, bus.arready, bus.rvalid),
    ):
        # So no answer comes without its request, none is lost, and an idle channel is ready.
        m.d.comb += [Assert(requests == ~ready + answering), Cover(requests == 2)]
    for asked, answering, answer in (
        ((addresses > 0) & (words > 0), bus.bvalid, bus.bresp),
        (reads > 0, bus.rvalid, bus.rresp),
    ):
        m.d.comb += Assert(~past(m, asked & ~answering) | answering)
        m.d.comb += Assert(~answering | answer.matches(source.OKAY, source.SLVERR))
        m.d.comb += [Cover(answering & (answer == code)) for code in (source.OKAY, source.SLVERR)]
    settings = dut.settings.as_value()
    changed = past(m, 1) & (settings != past(m, settings))
    m.d.comb += [
        Assert(~changed | (bus.bvalid & ~past(m, bus.bvalid) & (bus.bresp == source.OKAY))),
        Cover(changed),
        Cover(aw & (words > addresses)),
        Cover(w & (addresses > words)),
    ]
    return dut


def transmitter_register_file(m, source):
    return register_file(m, source, "transmitter")


def wrapped_block(m, source, block="outer_decoder"):
    """The wrapper that every block has, around a core that may do anything at all."""
    members = block_members(EXTENDED, block) | {"bus": wiring.In(axi_lite.AXI_LITE)}
    dut = source.AxiWrapper(Anything(members), stream_ports(EXTENDED, block))
    handshakes = [
        getattr(dut, name)
        for name, member in dut.signature.members.items()
        if member.flow == wiring.Out and name.endswith(("valid", "ready"))
    ]
    assert len(handshakes) == 3 + 5  # of the streams, and of AXI4-Lite
    m.d.comb += [Assert(dut.aresetn | ~Cat(handshakes).any()), Cover(Cat(handshakes).all())]
    return dut


class Anything(wiring.Component):
    def elaborate(self, platform):
        m = Module()
        for _, member, value in self.signature.flatten(self):
            if member.flow == wiring.Out:
                m.d.comb += Value.cast(value).eq(AnySeq(len(Value.cast(value))))
        return m


# Each harness, the module that it tests, and a bug to plant in that module's source.
CASES = {
    skid_buffer: (buffers, "Mux(room, i.p, self.spare)", "i.p"),
    single_queue: (buffers, "queue.r_en.eq(self.o.ready)", "queue.r_en.eq(1)"),
    deep_queue: (buffers, "self.i.ready.eq(queue.w_rdy)", "self.i.ready.eq(1)"),
    double_buffer: (buffers, "stored != read", "taken != read"),
    frame_aligner: (aligner, "o.ready & ~padding", "o.ready"),
    register_file: (axi_lite, "has_address & has_data", "has_address"),
    transmitter_register_file: (axi_lite, "bus.rvalid.eq(~bus.rready)", "bus.rvalid.eq(0)"),
    wrapped_block: (wrapper, '("valid", "ready")', '("valid",)'),
}
HARNESSES = [
    pytest.param(harness, marks=[pytest.mark.full] * (harness is transmitter_register_file))
    for harness in CASES
]


def check(folder, harness, source, mode):
    m = Module()
    m.submodules.dut = dut = harness(m, source)
    signals = dut.signature.flatten(dut)
    inputs = [Value.cast(value) for _, member, value in signals if member.flow == wiring.In]
    ports = {f"input_{index}": (value, None) for index, value in enumerate(inputs)}
    (folder / "top.il").write_text(rtlil.convert(m, ports=ports))
    (folder / "top.sby").write_text(SBY.format(mode=mode, depth=5 if mode == "prove" else 12))
    tools = [word for flag, tool in TOOLS.items() for word in (f"--{flag}", f"yowasp-{tool}")]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return subprocess.run(
        ["yowasp-sby", *tools, "top.sby"],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    ).stdout


@pytest.mark.parametrize("harness", HARNESSES)
def test_rules_hold_for_ever(tmp_path, harness):
    log = check(tmp_path, harness, CASES[harness][0], "prove")
    assert "successful proof by k-induction" in log and "DONE (PASS" in log, log


@pytest.mark.slow
@pytest.mark.parametrize("harness", HARNESSES)
def test_every_cover_is_reached(tmp_path, harness):
    log = check(tmp_path, harness, CASES[harness][0], "cover")
    assert "reached cover statement" in log and "DONE (PASS" in log, log


@pytest.mark.slow
@pytest.mark.parametrize("harness", HARNESSES)
def test_a_planted_bug_is_caught(tmp_path, harness):
    module, right, wrong = CASES[harness]
    text = inspect.getsource(module)
    assert text.count(right) == 1
    faulty = types.ModuleType("faulty")
    exec(text.replace(right, wrong), faulty.__dict__)
    log = check(tmp_path, harness, faulty, "bmc")
    assert "failed assertion" in log and "DONE (FAIL" in log, log
