"""A top's registers, over AXI4-Lite."""

import logging
import random
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from cocotb.triggers import gather
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp
from numpy.typing import ArrayLike

from rapsk.blocks import find_block
from rapsk.modem.kinds import Blueprint
from rapsk.registers import ADDRESS_BITS, WORD, WORD_BYTES, register_map, settings_writes
from rapsk_sim.bench.drivers import signal
from rapsk_sim.bench.scoreboard import Scoreboard

_INPUTS = {
    **dict.fromkeys(("awvalid", "wvalid", "bready", "arvalid", "rready"), 1),
    **{"awaddr": ADDRESS_BITS, "araddr": ADDRESS_BITS, "wdata": WORD.width, "wstrb": WORD_BYTES},
}
_OUTPUTS = {
    **dict.fromkeys(("awready", "wready", "bvalid", "arready", "rvalid"), 1),
    **{"bresp": 2, "rresp": 2, "rdata": WORD.width},
}
_ALL_ONES = WORD.max.to_bytes(WORD_BYTES)


class Registers:
    """Writes settings and checks what reads back. `master` is cocotbext-axi's, for other uses.

    Accesses overlap, every channel pauses at random, and some words go a byte at a time.
    """

    def __init__(self, dut: Any, profile: Blueprint, top: str) -> None:
        self._profile, self._top, self._map = profile, top, register_map(profile, top)
        for name, width in _INPUTS.items():
            signal(dut, f"s_axi_{name}", width).value = 0
        self.outputs = [signal(dut, f"s_axi_{name}", width) for name, width in _OUTPUTS.items()]
        logging.getLogger(f"cocotb.{dut._name}.s_axi").setLevel(logging.WARNING)
        bus = AxiLiteBus.from_prefix(dut, "s_axi", case_insensitive=False)
        self.master = AxiLiteMaster(bus, dut.aclk, dut.aresetn, reset_active_level=False)
        self._random = random.Random(top)
        self.forget()

    def forget(self) -> None:
        """Take the registers to be as reset leaves them."""
        self._held = {
            address: value & WORD.max
            for register in self._map.values()
            for address, value in zip(register.addresses, register.reset_values, strict=True)
        }

    async def apply(self, settings: Mapping[str, ArrayLike], board: Scoreboard) -> None:
        """Write only the words that change, so that values at reset are put to the test too."""
        writes = []
        for address, word in settings_writes(self._profile, self._top, settings):
            if self._held[address] != word:
                self._held[address], data = word, word.to_bytes(WORD_BYTES, "little")
                size = self._random.choice((1, WORD_BYTES))
                for at in range(0, WORD_BYTES, size):
                    writes.append(self._write(address + at, data[at : at + size], board))
        with self._pauses():
            await gather(*writes)

    async def stray(self, board: Scoreboard) -> None:
        """Accesses that must fail and change nothing: one address bit away from a register."""
        firsts = [register.address for register in self._map.values()]
        near = {address ^ 1 << bit for address in firsts for bit in range(2, ADDRESS_BITS)}
        unmapped = sorted(near - self._held.keys())
        read_only = [r.address for r in self._map.values() if r.kind != "setting"]
        with self._pauses():
            await gather(
                *(self._write(at, _ALL_ONES, board, AxiResp.SLVERR) for at in unmapped + read_only),
                *(self._read("unmapped", at, 0, board, AxiResp.SLVERR) for at in unmapped),
            )

    async def check(self, status: Mapping[str, ArrayLike], board: Scoreboard) -> None:
        """Read every register: those in `status` must be as given, the others as last set.

        A top's other readings are left out.
        """
        top, reads = find_block(self._top).top, []
        unknown = {field.name for field in top.readings_of(self._profile)} if top else set()
        unknown -= status.keys()
        for name, register in (item for item in self._map.items() if item[0] not in unknown):
            words = np.ravel(status.get(name, [self._held[at] for at in register.addresses]))
            for address, word in zip(register.addresses, words, strict=True):
                reads.append(self._read(name, address, int(word), board))
        with self._pauses():
            await gather(*reads)

    async def _write(
        self, address: int, data: bytes, board: Scoreboard, response: AxiResp = AxiResp.OKAY
    ) -> None:
        answer = await self.master.write(address, data)
        if answer.resp != response:
            raise board.mismatch(f"bresp at {address:#x}", response.name, answer.resp.name)

    async def _read(
        self,
        name: str,
        address: int,
        word: int,
        board: Scoreboard,
        response: AxiResp = AxiResp.OKAY,
    ) -> None:
        answer = await self.master.read(address, WORD_BYTES)
        if answer.resp != response:
            raise board.mismatch(f"rresp at {address:#x}", response.name, answer.resp.name)
        if (actual := int.from_bytes(answer.data, "little")) != word:
            raise board.mismatch(f"register {name} at {address:#x}", word, actual)

    @contextmanager
    def _pauses(self) -> Iterator[None]:
        """Only while they are needed: each channel's pauses cost a coroutine in every clock."""
        write, read = self.master.write_if, self.master.read_if
        channels = (
            write.aw_channel,
            write.w_channel,
            write.b_channel,
            read.ar_channel,
            read.r_channel,
        )
        for channel in channels:
            channel.set_pause_generator(iter(lambda: self._random.random() < 0.4, None))
        try:
            yield
        finally:
            for channel in channels:
                channel.clear_pause_generator()
                channel.pause = False
