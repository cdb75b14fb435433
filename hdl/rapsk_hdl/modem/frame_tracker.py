"""Where frames begin and end in a stream of slots, as `AirDeframer` in the model has it."""

from amaranth import Module, Signal, Value
from amaranth.lib import data

from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed_flag, register


class FrameTracker:
    """All attributes come a clock after the `valid` and `beat` that it is given.

    `valid` and `beat` are those again, and `pilot` and `ends_slot` mark a slot's two ends. `inside`
    is whether the beat belongs to a frame. `begins` and `ends` come with a frame's first and last
    beats. `cut` comes with the beat after a frame that broke off, and may come with `begins`.
    `held` is whether the frame has had lock so far; it is a clock later still.
    """

    def __init__(
        self, m: Module, valid: Value, beat: data.View, air: AirFormat = BACKHAUL_AIR
    ) -> None:
        symbol = Counter(m, air.slot_symbols, valid, "symbol")
        self.valid = delayed_flag(m, valid, 1, name="valid_d1")
        self.beat = beat.shape()(register(m, beat))
        self.pilot = delayed_flag(m, valid & symbol.first, 1)
        self.ends_slot = delayed_flag(m, symbol.wraps, 1)
        self.inside = Signal(name="in_frame")
        self.begins = Signal()
        self.cut = Signal()
        self.held = Signal()
        expected = Signal(len(beat.number), init=air.frame_slots)
        is_open = self.inside & (expected != air.frame_slots)
        m.d.sync += [self.begins.eq(0), self.cut.eq(0)]
        with m.If(valid & symbol.first):
            goes_on, begins = is_open & (beat.number == expected) & beat.age.any(), beat.number == 0
            m.d.sync += [
                expected.eq(beat.number + 1),
                self.inside.eq(goes_on | begins),
                self.begins.eq(begins),
                self.cut.eq(is_open & ~goes_on),
            ]
        in_last_slot = register(m, expected == air.frame_slots)
        self.ends = self.ends_slot & self.inside & in_last_slot
        with m.If(self.pilot):
            m.d.sync += self.held.eq(self.beat.locked & (self.held | self.begins))
