"""Completes each symbol's label from the levels decoded so far."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.base.fixed import Format
from rapsk.profile import Core
from rapsk_hdl.ldpc.word_store import WordStore
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.memories import Ram
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.streams import shape_of


def position_layout(profile: Core) -> data.StructLayout:
    return data.StructLayout(
        {"radial": shape_of(profile.position(True)), "angular": shape_of(profile.position(False))}
    )


class LabelAssembler(wiring.Component):
    """The multistage decoder's decision feedback, and its slicer (`llr.slice_uncoded`).

    It takes a chunk a clock. Outputs come `latency` clocks after `valid`.

    Members
    -------
    step : In(range(coded levels + 1))
        How many coded levels have been decoded.
    valid : In(1)
        The two below count in this clock.
    address : In(range(chunks))
        The chunk's number.
    decisions : In(llr_lanes)
        Its bits on the latest decoded level, which are remembered for later steps.
    positions : In(ArrayLayout(position_layout, llr_lanes))
        From the store, `WordStore.latency` clocks after `valid`.
    labelled_positions : Out(ArrayLayout(position_layout, llr_lanes))
        The same, in step with `labels`.
    labels : Out(ArrayLayout(label_bits, llr_lanes))
        Bits above an undecoded level mean nothing.
    """

    latency = WordStore.latency + 2

    def __init__(self, profile: Core) -> None:
        self._profile, lanes = profile, profile.llr_lanes
        self._coded = profile.coded_levels
        positions = data.ArrayLayout(position_layout(profile), lanes)
        super().__init__(
            {
                "step": In(range(len(self._coded) + 1)),
                "valid": In(1),
                "address": In(range(profile.symbols // lanes)),
                "decisions": In(lanes),
                "positions": In(positions),
                "labelled_positions": Out(positions),
                "labels": Out(data.ArrayLayout(profile.label_bits, lanes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rows = self._coded_rows(m)
        radial_count = self._profile.coded_bits(radial=True)
        for lane, position in enumerate(self.positions):
            bits = Cat(row[lane] for row in rows)
            ring = self._index(m, True, position.radial, bits[:radial_count])
            phase = self._index(m, False, position.angular, bits[radial_count:])
            m.d.comb += self.labels[lane].eq(Cat(ring, phase))
        m.d.comb += self.labelled_positions.eq(delayed(m, self.positions, 2))
        return m

    def _coded_rows(self, m: Module) -> list[Value]:
        """The chunk's bits on each coded level, at the clock of `positions`."""
        address = register(m, self.address)
        valid = delayed_flag(m, self.valid, 1)
        arriving = register(m, self.decisions)
        latest = register(m, arriving)
        rows = []
        for step, level in enumerate(self._coded, start=1):
            row = Signal.like(latest, name=f"level{level.index}", reset_less=True)
            if level is self._coded[-1]:
                m.d.sync += row.eq(latest)
            else:
                is_latest = register(m, self.step == step)
                ram = Ram(m, f"decided{level.index}", len(row), 1 << len(address))
                ram.write(address, arriving, valid & is_latest)
                m.d.sync += row.eq(Mux(is_latest, latest, ram.read(address, ~is_latest)))
            rows.append(row)
        return rows

    def _index(self, m: Module, radial: bool, position: Value, known: Value) -> Value:
        """The ring or phase index whose low bits are `known`, two clocks later."""
        fraction = self._profile.position_fraction
        uncoded = len(position) - fraction - len(known)
        if not uncoded:
            return delayed(m, known, 2, name="index")
        # Below its first fraction bit, the position cannot move a decision.
        halves = register(m, position[fraction - 1 :] - known.shift_left(1), name="halves")
        sliced = narrow(
            halves,
            len(known) + 1,
            Format(signed=False, width=uncoded),
            rounding="half_up",
            overflow="saturate" if radial and self._profile.clamp else "wrap",
        )
        return register(m, Cat(register(m, known, name="known"), sliced), name="index")
