"""Information bytes to a codeword in the standard's bit order."""

from amaranth import Module
from amaranth.lib import wiring

from rapsk.ldpc import CODES
from rapsk.profile import Profile
from rapsk_hdl.encoder.reorder import StandardOrder
from rapsk_hdl.row_encoder import RowEncoder
from rapsk_hdl.streams import block_members, forward


class LdpcEncoder(wiring.Component):
    """`code.encode(bits)`, for any of the codes. Any other index means uncoded."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        super().__init__(block_members(profile, "ldpc_encoder"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rows = rows = RowEncoder(self._profile)
        m.submodules.order = order = StandardOrder(self._profile, CODES)
        m.d.comb += self.settings.ready.eq(rows.settings.ready & order.settings.ready)
        for part in (rows, order):
            m.d.comb += [
                part.settings.valid.eq(self.settings.valid & self.settings.ready),
                part.settings.p.eq(self.settings.p),
            ]
        forward(m, self.i, rows.i)
        forward(m, rows.o, order.i)
        forward(m, order.o, self.o)
        return m
