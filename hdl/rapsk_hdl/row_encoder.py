"""Information bytes to one row of a frame."""

from collections.abc import Iterable

from amaranth import Module, Signal, Value
from amaranth.lib import stream, wiring

from rapsk.ldpc import CODES, GROUP_BYTES, ROW_GROUPS, Code
from rapsk.profile import Profile
from rapsk_hdl.buffers import SkidBuffer, buffered
from rapsk_hdl.counter import Counter
from rapsk_hdl.encoder.parity import ParityBytes
from rapsk_hdl.encoder.program import information_groups
from rapsk_hdl.encoder.sums import CheckSums
from rapsk_hdl.memories import look_up
from rapsk_hdl.pipeline import delayed_flag, register
from rapsk_hdl.streams import block_members, forward


class RowEncoder(wiring.Component):
    """`code.to_row(code.encode(bits))`. The index of any code outside `codes` means uncoded."""

    latency = SkidBuffer.latency

    def __init__(self, profile: Profile, codes: Iterable[Code] = CODES) -> None:
        self._codes = tuple(dict.fromkeys(codes))
        super().__init__(block_members(profile, "row_encoder"))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, settings = self.i, self.settings
        row = stream.Signature(self.o.p.shape()).create()
        forward(m, buffered(m, row, "output"), self.o)

        started = settings.valid & settings.ready
        code = register(m, settings.p.code, started, "code")
        position = Counter(m, GROUP_BYTES, i.valid & i.ready, "position")
        groups = information_groups(self._codes)
        group = Signal(range(ROW_GROUPS + 1))  # counted from 1
        last_group = register(m, group == look_up(m, groups, code), name="last_group")
        coded = look_up(m, (count < ROW_GROUPS for count in groups), code)
        with m.If(started):
            m.d.sync += group.eq(1)
        with m.If(position.wraps):
            m.d.sync += group.eq(group + 1)

        parity = self._parity(m, code, delayed_flag(m, started, 1), coded)
        with m.FSM():
            with m.State("settings"):
                m.d.comb += settings.ready.eq(1)
                with m.If(settings.valid):
                    m.next = "information"
            with m.State("information"):
                m.d.comb += [
                    row.valid.eq(i.valid),
                    i.ready.eq(row.ready),
                    row.p.data.eq(i.p.data),
                    row.p.last.eq(position.last & last_group & ~coded),
                ]
                with m.If(position.wraps & last_group):
                    with m.If(coded):
                        m.next = "parity"
                    with m.Else():
                        m.next = "settings"
            with m.State("parity"):
                forward(m, parity, row)
                with m.If(row.valid & row.ready & row.p.last):
                    m.next = "settings"
        return m

    def _parity(self, m: Module, code: Value, start: Value, coded: Value) -> stream.Interface:
        if not self._codes:
            return stream.Signature(self.o.p.shape()).create()
        m.submodules.sums = sums = CheckSums(self._codes)
        m.submodules.parity = parity = ParityBytes(self._codes)
        wiring.connect(m, sums.sums, parity.sums)
        m.d.comb += [
            sums.code.eq(code),
            sums.start.eq(start),
            # `coded` is known a clock after the first byte can be.
            sums.byte.eq(register(m, self.i.p.data)),
            sums.byte_valid.eq(delayed_flag(m, self.i.valid & self.i.ready, 1) & coded),
            parity.code.eq(code),
            parity.start.eq(start),
        ]
        return buffered(m, parity.o, "parity_buffer")
