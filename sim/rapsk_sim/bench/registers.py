"""A top's registers, over AXI4-Lite."""

import logging
from collections.abc import Mapping
from typing import Any

import numpy as np
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp
from numpy.typing import ArrayLike

from rapsk.profile import Profile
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


class Registers:
    """Writes settings and checks what reads back. `master` is cocotbext-axi's, for other uses."""

    def __init__(self, dut: Any, profile: Profile, top: str) -> None:
        self._profile, self._top, self._map = profile, top, register_map(profile, top)
        for name, width in _INPUTS.items():
            signal(dut, f"s_axi_{name}", width).value = 0
        self.outputs = [signal(dut, f"s_axi_{name}", width) for name, width in _OUTPUTS.items()]
        logging.getLogger(f"cocotb.{dut._name}.s_axi").setLevel(logging.WARNING)
        bus = AxiLiteBus.from_prefix(dut, "s_axi", case_insensitive=False)
        self.master = AxiLiteMaster(bus, dut.aclk, dut.aresetn, reset_active_level=False)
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
        for address, word in settings_writes(self._profile, self._top, settings):
            if self._held[address] != word:
                written = await self.master.write(address, word.to_bytes(WORD_BYTES, "little"))
                if written.resp != AxiResp.OKAY:
                    raise board.mismatch(f"bresp at {address:#x}", "OKAY", written.resp.name)
                self._held[address] = word

    async def check(self, status: Mapping[str, ArrayLike], board: Scoreboard) -> None:
        """Read every register: those in `status` must be as given, the others as last set."""
        for name, register in self._map.items():
            values = np.ravel(status.get(name, [self._held[at] for at in register.addresses]))
            for address, value in zip(register.addresses, values.tolist(), strict=True):
                read = await self.master.read(address, WORD_BYTES)
                word = int.from_bytes(read.data, "little")
                if (read.resp, word) != (AxiResp.OKAY, value):
                    actual = word if read.resp == AxiResp.OKAY else read.resp.name
                    raise board.mismatch(f"register {name} at {address:#x}", int(value), actual)
