"""Information bytes to one row of a frame."""

from collections.abc import Iterable

from amaranth import Const, Module, Signal, Value
from amaranth.lib import stream, wiring

from rapsk.blocks.ldpc.row_encoder import BLOCK
from rapsk.ldpc import DVB_CODES, Code
from rapsk.profile import Arithmetic
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.ldpc._shape import RowShape
from rapsk_hdl.ldpc.encoder.parity import ParityAccumulator
from rapsk_hdl.ldpc.encoder.program import information_groups, program
from rapsk_hdl.ldpc.encoder.sums import CheckSums
from rapsk_hdl.parts.buffers import SkidBuffer, buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.parts.pipeline import delayed_flag, register
from rapsk_hdl.parts.streams import forward

# The default, which stands for the profile's `held_codes`.
_HELD_ALONE = (*DVB_CODES,)


class RowEncoder(BlockComponent):
    """Systematic LDPC encoder with its parity in row order: `code.to_row(code.encode(bits))`.

    Parameters
    ----------
    codes : iterable of Code
        Those that a parent needs. `code_indices` numbers them, and any other index means uncoded.
    parts : int, optional
        Clocks for each address of a code's table. By default it is the most that still take a byte
        every clock. More make the encoder narrower, and it then pauses after the densest groups.

    Members
    -------
    settings : In(stream of code: 5)
        One beat before each row: the code's index.
    i : In(stream of data: 8)
        k/8 information bytes, high bit first.
    o : Out(stream of data: 8, last)
        The row's n/8 bytes.
    """

    block = BLOCK
    _profile: Arithmetic
    latency = SkidBuffer.latency

    def __init__(
        self, profile: Arithmetic, codes: Iterable[Code] = _HELD_ALONE, parts: int | None = None
    ) -> None:
        self._parts = parts
        self._codes = tuple(dict.fromkeys(profile.held_codes if codes is _HELD_ALONE else codes))
        self._shape = (
            RowShape.of_codes(self._codes) if self._codes else RowShape.of_profile(profile)
        )
        super().__init__(profile)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        i, settings, shape = self.i, self.settings, self._shape
        row = stream.Signature(self.o.p.shape()).create()
        forward(m, buffered(m, row, "output"), self.o)

        started = settings.valid & settings.ready
        code = register(m, settings.p.code, started, "code")
        position = Counter(m, shape.group_bytes, i.valid & i.ready, "position")
        groups = information_groups(shape, self._codes)
        group = Signal(range(shape.groups + 1))  # counted from 1
        last_group = register(m, group == look_up(m, groups, code), name="last_group")
        coded = look_up(m, (count < shape.groups for count in groups), code)
        with m.If(started):
            m.d.sync += group.eq(1)
        with m.If(position.wraps):
            m.d.sync += group.eq(group + 1)

        parity, busy = self._parity(m, code, delayed_flag(m, started, 1, name="begun"), coded)
        waits = busy & position.last
        with m.FSM():
            with m.State("settings"):
                m.d.comb += settings.ready.eq(1)
                with m.If(settings.valid):
                    m.next = "information"
            with m.State("information"):
                m.d.comb += [
                    row.valid.eq(i.valid & ~waits),
                    i.ready.eq(row.ready & ~waits),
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

    def _parity(
        self, m: Module, code: Value, start: Value, coded: Value
    ) -> tuple[stream.Interface, Value]:
        """The parity's bytes, and whether a group's last byte must wait."""
        if not self._codes:
            return stream.Signature(self.o.p.shape()).create(), Const(0)
        steps = program(self._codes, self._parts)
        m.submodules.sums = sums = CheckSums(steps)
        m.submodules.parity = parity = ParityAccumulator(steps)
        wiring.connect(m, sums.sums, parity.sums)
        byte = register(m, self.i.p.data)
        byte_taken = delayed_flag(m, self.i.valid & self.i.ready, 1)
        m.d.comb += [
            sums.code.eq(code),
            sums.start.eq(start),
            # `coded` is known a clock after the first byte can be.
            sums.byte.eq(byte),
            sums.byte_valid.eq(byte_taken & coded),
            parity.code.eq(code),
            parity.start.eq(start),
        ]
        return buffered(m, parity.o, "parity_buffer"), Const(0) if steps.keeps_up else sums.busy
