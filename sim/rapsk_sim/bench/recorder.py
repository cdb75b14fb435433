"""The cocotb test behind `rapsk_sim.live.record`. It replaces its script with the recording."""

import os
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge

from rapsk.base.arrays import Ints
from rapsk.blocks import block_ports, find_block
from rapsk.blocks.ports import Port
from rapsk.registers import WORD_BYTES, register_map, settings_writes
from rapsk.vectors.words import from_lines, line_length, to_lines
from rapsk_sim.bench.block import CLOCK_NS, RESET_CLOCKS
from rapsk_sim.bench.drivers import signal
from rapsk_sim.bench.registers import Registers
from rapsk_sim.findings import JOB_VARIABLE
from rapsk_sim.live import Recording, Script

_PIN_CLOCKS = 4  # from a plain input's change to a beat that must see it


class _Stream:
    def __init__(self, dut: Any, port: Port) -> None:
        self._port = port
        self.valid, self.ready = (signal(dut, f"{port.prefix}_t{s}") for s in ("valid", "ready"))
        self._data = signal(dut, f"{port.prefix}_tdata", port.data_bits)
        self._last: Any = signal(dut, f"{port.prefix}_tlast") if port.framed else None
        self._words: list[int] = []
        self._clocks: list[int] = []

    def offer(self, word: int | None) -> None:
        self.valid.value = word is not None
        if word is not None:
            last, self._data.value = divmod(word, 1 << self._port.data_bits)
            if self._port.framed:
                self._last.value = last

    def note(self, clock: int) -> bool:
        """Whether a beat moved at this edge."""
        if moved := bool(self.valid.value and self.ready.value):
            last = int(self._last.value) if self._port.framed else 0
            self._words.append(int(self._data.value) | last << self._port.data_bits)
            self._clocks.append(clock)
        return moved

    def beats(self) -> dict[str, Ints]:
        lines = "".join(f"{word:0{line_length(self._port) - 1}x}\n" for word in self._words)
        return from_lines(self._port, lines.encode()) | {"clock": np.array(self._clocks)}


def _offers(dut: Any, script: Script, port: Port) -> Iterator[tuple[int, int | None]]:
    """Each word with the first clock at which it may go. None is a clock with no beat."""
    for feed in script.feeds:
        for name, value in feed.pins.items():
            getattr(dut, name).value = value
            yield from [(0, None)] * _PIN_CLOCKS
        yield from ((feed.start, int(line, 16)) for line in to_lines(port, feed.values).split())


@cocotb.test()
async def record(dut: Any) -> None:
    job = Path(os.environ[JOB_VARIABLE])
    script: Script = pickle.loads(job.read_bytes())
    top, ports = find_block(script.top).top, block_ports(script.modem, script.top)
    assert top
    streams = {name: _Stream(dut, port) for name, port in ports.items() if name != "settings"}
    source, *sinks = streams.values()
    dut.aresetn.value = 0
    bus = Registers(dut, script.modem, script.top).master
    for pin in top.inputs:
        getattr(dut, pin.name).value = 0
    source.offer(None)
    Clock(dut.aclk, CLOCK_NS, "ns", impl="gpi").start(start_high=False)
    await ClockCycles(dut.aclk, RESET_CLOCKS)
    dut.aresetn.value = 1
    for address, value in settings_writes(script.modem, script.top, script.settings):
        await bus.write(address, value.to_bytes(WORD_BYTES, "little"))

    offers, edge = _offers(dut, script, ports["i"]), RisingEdge(dut.aclk)
    start, word = next(offers, (0, None))
    for clock in range(script.clocks):
        source.offer(word if clock >= start else None)
        if clock in (0, script.stalled.start, script.stalled.stop):
            for sink in sinks:
                sink.ready.value = clock not in script.stalled
        await edge
        for sink in sinks:
            sink.note(clock)
        if source.note(clock) or word is None:
            start, word = next(offers, (0, None))
    source.offer(None)

    registers = {}
    for name, register in register_map(script.modem, script.top).items():
        answer = await bus.read(register.address, WORD_BYTES)
        registers[name] = int.from_bytes(answer.data, "little", signed=register.format.signed)
    pins = {pin.name: int(getattr(dut, pin.name).value) for pin in top.outputs}
    beats = {name: stream.beats() for name, stream in streams.items()}
    job.write_bytes(pickle.dumps(Recording(beats, registers, pins)))
