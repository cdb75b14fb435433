"""The two ends of `rapsk.tester.modem.counters.payload`."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem import Modem
from rapsk.modem.header import FIELD_BITS
from rapsk.modem.receive.receiver import VERDICTS
from rapsk.registers import WORD
from rapsk_hdl.block import block_members
from rapsk_hdl.ldpc.gearboxes import bits_stream
from rapsk_hdl.parts.mode_queue import by_mode
from rapsk_hdl.parts.pipeline import delayed_flag, register

_SETTLING_CLOCKS = 8  # for the tables by mode, here and in the transmitter


def _pattern(place: Value) -> Value:
    return place[:8] ^ place[8:]


class PayloadSource(wiring.Component):
    """Full frames, each in the mode that was wanted as it began.

    Members
    -------
    send : In(1)
        Another frame may begin.
    wanted : In(5)
        A mode's place in the list. Any other number is the lowest mode.
    mode : Out(5)
        Steady from some clocks before a frame's first byte until its last is taken.
    o : Out(stream of data: 8, last)
        The payload.
    frames : Out(32)
        Those begun.
    """

    def __init__(self, modem: Modem) -> None:
        self._modes, mode = modem.modes, FIELD_BITS["mode"]
        members = {"send": In(1), "wanted": In(mode), "mode": Out(mode)}
        super().__init__(members | {"o": Out(bits_stream(8)), "frames": Out(WORD.width)})

    def elaborate(self, platform: object) -> Module:
        m, o = Module(), self.o
        begins = Signal()
        place = Signal(FIELD_BITS["length"])
        number = Signal(FIELD_BITS["number"])
        next_to_last = by_mode(m, self.mode, (mode.payload_bytes - 2 for mode in self._modes))
        settled = delayed_flag(m, begins, _SETTLING_CLOCKS)
        m.d.comb += o.p.data.eq(_pattern(place) ^ number)
        with m.FSM():
            with m.State("idle"), m.If(self.send):
                m.d.comb += begins.eq(1)
                m.d.sync += self.mode.eq(Mux(self.wanted < len(self._modes), self.wanted, 0))
                m.d.sync += [number.eq(self.frames), self.frames.eq(self.frames + 1), place.eq(0)]
                m.next = "settle"
            with m.State("settle"), m.If(settled):
                m.d.sync += o.valid.eq(1)
                m.next = "send"
            with m.State("send"), m.If(o.ready):
                m.d.sync += [place.eq(place + 1), o.p.last.eq(place == next_to_last)]
                with m.If(o.p.last):
                    m.d.sync += o.valid.eq(0)
                    m.next = "idle"
        return m


class PayloadChecker(wiring.Component):
    """Judges each frame that the receiver marks good. It takes every beat at once.

    Members
    -------
    i : In(stream of data: 8, last)
        The receiver's payload.
    status : In(the receiver's status stream)
        One beat after each frame's bytes.
    good : Out(1)
        A pulse for a frame that was right.
    wrong : Out(1)
        A pulse for one that was not.
    length : Out(15)
        That frame's bytes.
    """

    def __init__(self, modem: Modem) -> None:
        receiver = block_members(modem, "modem_receiver")
        streams = {"i": receiver["o"].flip(), "status": receiver["status"].flip()}
        pulses = {"good": Out(1), "wrong": Out(1), "length": Out(FIELD_BITS["length"])}
        super().__init__(streams | pulses)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        place = Signal.like(self.length)
        first = Signal(init=1)
        m.d.comb += [self.i.ready.eq(1), self.status.ready.eq(1)]
        taken = delayed_flag(m, self.i.valid, 1)
        byte = self.i.p.shape()(register(m, self.i.p))
        # The first byte tells the frame's number, which the status must then confirm.
        number = Signal(8)
        differs = Signal()
        found = byte.data ^ _pattern(place)
        with m.If(taken):
            m.d.sync += [place.eq(Mux(byte.last, 0, place + 1)), first.eq(byte.last)]
            m.d.sync += [number.eq(found), differs.eq(~first & (differs | (found != number)))]
            m.d.sync += self.length.eq(place + 1)
        status = self.status.p.shape()(register(m, self.status.p))
        marked = delayed_flag(m, self.status.valid, 1) & (status.verdict == VERDICTS.index("good"))
        right = ~differs & (number == status.number) & (self.length == status.length)
        m.d.sync += Cat(self.good, self.wrong).eq(Cat(marked & right, marked & ~right))
        return m
