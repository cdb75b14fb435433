"""Plays a code's program, iteration after iteration."""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.blocks.fields import CODE_INDEX
from rapsk.ldpc import Code
from rapsk_hdl.ldpc.minsum.rom import WARNING_CLOCKS, Rom
from rapsk_hdl.parts.memories import by_code, look_up_record
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.streams import shape_of


def edge_layout(lanes: int, words: int) -> data.StructLayout:
    """`due`: to be updated in this iteration. `stored`: updated in an earlier one."""
    flags = ("ends_layer", "ends_iteration", "open_lane", "due", "stored")
    return data.StructLayout(
        {"word": range(words), "rotation": range(lanes)} | dict.fromkeys(flags, 1)
    )


class Sequencer(wiring.Component):
    """The decoder's address generator: the ROMs of each code's layers and edges.

    Parameters
    ----------
    turnaround : int
        That of the data path, which decides where idle slots go.

    Members
    -------
    code : In(5)
        The code's index; steady from five clocks before `run`.
    run : In(1)
        Play from the first edge on. Low, it rewinds.
    valid : Out(1)
        Low in an idle slot.
    edge : Out(edge_layout)
        The edge to update.
    """

    def __init__(self, codes: Sequence[Code], lanes: int, turnaround: int) -> None:
        self._lanes, self._rom = lanes, Rom(codes, lanes, turnaround)
        super().__init__(
            {
                "code": In(shape_of(CODE_INDEX)),
                "run": In(1),
                "valid": Out(1),
                "edge": Out(edge_layout(lanes, codes[0].n // lanes)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m, rom = Module(), self._rom
        address = Signal(range(len(rom.entries)))
        playing = Signal(WARNING_CLOCKS + 2)
        m.d.sync += playing.eq(Mux(self.run, Cat(1, playing), 0))
        entry, fetched = look_up_record(m, rom.entries, address), playing[WARNING_CLOCKS]
        ends_run = fetched & entry.ends_soon
        layer = self._follow_layers(m, address, ends_run | ~playing[0])
        ends_layer = delayed_flag(m, ends_run, WARNING_CLOCKS + 1)
        last_layer = delayed(m, layer.ends_iteration, WARNING_CLOCKS + 1)
        ends_iteration = ends_layer & last_layer

        layer_part = delayed(m, layer.part, WARNING_CLOCKS)
        within = register(m, layer_part - entry.lag)
        first_word = register(m, entry.group * rom.parts)
        held = entry.shape()(register(m, entry))
        less = Mux(held.rotation == 0, self._lanes - 1, held.rotation - 1)
        due, stored = self._take_turns(m, rom.shares, playing[-1], ends_iteration)
        edge = {
            "word": first_word + within + Mux(within < 0, rom.parts, 0),
            "rotation": Mux(within < 0, less, held.rotation),
            "open_lane": held.open_lane,
            "ends_layer": ends_layer,
            "ends_iteration": ends_iteration,
            "due": due.bit_select(held.share, 1),
            "stored": stored.bit_select(held.share, 1),
        }
        m.d.comb += [
            self.edge[name].eq(register(m, value, name=f"edge_{name}"))
            for name, value in edge.items()
        ]
        m.d.sync += self.valid.eq(self.run & playing[-1] & held.valid)
        return m

    def _follow_layers(self, m: Module, address: Signal, jumps: Value) -> data.View:
        """Steps `address` through each layer's run. Returns the layer that it is in."""
        place = Signal(range(len(self._rom.layers)))
        start = by_code(m, self.code, self._rom.starts)
        upcoming = look_up_record(m, self._rom.layers, place)
        m.d.sync += address.eq(Mux(jumps, upcoming.first, address + 1))
        with m.If(jumps):
            m.d.sync += place.eq(Mux(self.run & ~upcoming.ends_iteration, place + 1, start))
        return upcoming.shape()(register(m, upcoming, jumps, "layer"))

    @staticmethod
    def _take_turns(
        m: Module, shares: list[tuple[int, int]], active: Value, ends_iteration: Value
    ) -> tuple[Signal, Signal]:
        """For each (turn, turns): is it due now, and has it been before."""
        due = Signal(len(shares))
        stored = Signal(len(shares))
        passed_on = Cat(due[shares.index(((turn - 1) % turns, turns))] for turn, turns in shares)
        with m.If(~active):
            m.d.sync += [due.eq(Cat(turn == 0 for turn, _ in shares)), stored.eq(0)]
        with m.Elif(ends_iteration):
            m.d.sync += [due.eq(passed_on), stored.eq(stored | due)]
        return due, stored
