"""Each frame's header: the hardware of `PowerControl`, and of what `Transmitter` counts."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem.header import END, IDLE, BlockHeader
from rapsk.modem.transmit import _power as model
from rapsk_hdl.modem._outer_loop import lower
from rapsk_hdl.modem.free_running import pulses
from rapsk_hdl.parts.pipeline import register

_BITS = BlockHeader._FIELD_BITS
HEADER = data.StructLayout({name: bits for name, bits in _BITS.items() if name != "version"})
# These have the names of the transmitter's registers.
LIMITS = ("least_attenuation", "most_attenuation", "fallback_attenuation")
REQUEST = data.StructLayout(
    {"has_payload": 1, "ends_burst": 1}
    | {"bridges": 1}  # an idle frame goes first while the mode's power is out of reach
    | {"mode": _BITS["mode"], "advice": _BITS["advice"], "identity": _BITS["burst"]}
    | {"length": _BITS["length"]}  # the payload's bytes, or an end mark's check
    | dict.fromkeys(
        ("mode_attenuation", *LIMITS, "power_advice", "far_power_advice"), _BITS["attenuation"]
    )
    | {"far_end_heard": 1, "written_rings": 1}
)
_WANTED_KNOWN = 5  # clocks from a request: taken, advised, limited in its step, and two bounds


def _higher(a: Value, b: Value) -> Value:
    return Mux(a < b, b, a)


class Planner(wiring.Component):
    """Answers a request `latency` clocks later.

    Members
    -------
    start : In(1)
        Take `request`.
    request : In(REQUEST)
        With neither of its first two flags, it is for an idle frame.
    block_filled : In(1)
        A block has payload.
    done : Out(1)
        The three below are ready, and hold until the next is.
    header : Out(HEADER)
        The frame's.
    has_payload : Out(1)
        It is the payload frame that was asked for.
    written_rings : Out(1)
        As asked.
    """

    latency = _WANTED_KNOWN + 3

    def __init__(self) -> None:
        super().__init__(
            {"start": In(1), "request": In(REQUEST), "block_filled": In(1), "header": Out(HEADER)}
            | dict.fromkeys(("done", "has_payload", "written_rings"), Out(1))
        )

    def elaborate(self, platform: object) -> Module:
        m, header = Module(), self.header
        after = pulses(m, self.start, self.latency, "start")
        asked = REQUEST(register(m, self.request, self.start, "asked"))
        attenuation, reaches = self._control_power(m, asked, after[-2])

        has_ended = Signal()
        bursts = Signal.like(header.burst)
        blocks = Signal.like(header.number)
        idles = Signal.like(header.length)
        with m.If(self.block_filled):
            m.d.sync += blocks.eq(blocks + 1)
        with m.If(after[1]):
            m.d.sync += has_ended.eq(asked.ends_burst)
            with m.If(has_ended & ~asked.ends_burst):
                m.d.sync += [bursts.eq(bursts + 1), blocks.eq(0), idles.eq(0)]

        sends = asked.has_payload & (reaches | ~asked.bridges)
        is_idle = ~sends & ~asked.ends_burst
        with m.If(after[-2]):
            m.d.sync += [
                header.mode.eq(Mux(sends, asked.mode, Mux(asked.ends_burst, END, IDLE))),
                header.length.eq(Mux(is_idle, idles, asked.length)),
                header.burst.eq(asked.identity + bursts),
                header.number.eq(blocks),
                header.attenuation.eq(attenuation),
                *(
                    header[name].eq(asked[name])
                    for name in ("advice", "least_attenuation", "power_advice")
                ),
                self.has_payload.eq(sends),
                self.written_rings.eq(asked.written_rings),
                idles.eq(idles + is_idle),
            ]
        m.d.comb += self.done.eq(after[-1])
        return m

    def _control_power(self, m: Module, asked: data.View, commits: Value) -> tuple[Value, Value]:
        """The frame's attenuation, and whether payload can be sent with it."""
        last, has_begun = self.header.attenuation, Signal(name="has_begun")
        controlled = Signal.like(last)

        def near(name: str, value: Value, earlier: Value, rise: int, fall: int) -> Value:
            least = register(m, earlier - rise, name=f"least_{name}")
            most = register(m, earlier + fall, name=f"most_{name}")
            held = Mux(value < least, least, Mux(value > most, most, value))
            return register(m, Mux(has_begun, held, value)[: len(last)], name=name)

        advised = lower(asked.far_power_advice, asked.most_attenuation)
        advised = register(m, Mux(asked.far_end_heard, advised, asked.fallback_attenuation))
        eased = near("eased", advised, controlled, model.CONTROLLED_RISE, model.CONTROLLED_FALL)
        following = register(m, _higher(eased, asked.least_attenuation))
        wanted = register(m, _higher(following, asked.mode_attenuation))
        attenuation = near("attenuation", wanted, last, model.LARGEST_RISE, model.LARGEST_FALL)
        with m.If(commits):
            m.d.sync += [controlled.eq(following), has_begun.eq(1)]
        is_unnoticed = register(m, wanted <= register(m, last + model.UNNOTICED_FALL, name="near"))
        return attenuation, (attenuation == wanted) & (is_unnoticed | ~has_begun)
