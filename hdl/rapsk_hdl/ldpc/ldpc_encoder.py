"""Information bytes to a codeword in the standard's bit order."""

from amaranth import Module

from rapsk.blocks.ldpc.ldpc_encoder import BLOCK
from rapsk.profile import Arithmetic
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc.encoder.reorder import ParityDeinterleaver
from rapsk_hdl.ldpc.row_encoder import RowEncoder
from rapsk_hdl.parts.streams import forward


class LdpcEncoder(BlockComponent):
    """Systematic LDPC encoder in the standard's bit order: `code.encode(bits)`.

    Members
    -------
    settings : In(stream of code: 5)
        One beat before each codeword: the code's index. An unknown one means uncoded.
    i : In(stream of data: 8)
        k/8 information bytes, high bit first.
    o : Out(stream of data: 8, last)
        The codeword's n/8 bytes.
    """

    block = BLOCK
    _profile: Arithmetic

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.rows = rows = RowEncoder(self._profile)
        m.submodules.order = order = ParityDeinterleaver(self._profile, self._profile.held_codes)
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
