"""The frame search's hard limiter and correlator."""

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.modem.air_format import BACKHAUL_AIR, PREAMBLE_SEGMENTS, AirFormat
from rapsk.modem.design import BACKHAUL_DESIGN, ReceiverDesign
from rapsk.modem.receive import frame_search as model
from rapsk.modem.receive.streams import SAMPLE
from rapsk.moves import moved_names
from rapsk_hdl.modem import _prefilter
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.sums import fitted, signed_sum, tree

__getattr__ = moved_names(__name__)

_PHASE = signed(model.ON_AXIS.bit_length() + 1)
# Clocks from a sample to its phase, and to the segments' sums.
_LIMITED = _prefilter.LATENCY + 3
_SUMMED = _LIMITED + 3
_POWER_LATENCY = 1 + (2 * PREAMBLE_SEGMENTS - 1).bit_length()  # their squares, and a tree of adders


def correlation_shapes(air: AirFormat = BACKHAUL_AIR) -> tuple[int, data.ArrayLayout]:
    """The power's bits and the segments' sums, wide enough for a perfect match."""
    most = model.ON_AXIS * len(air.preamble_places) // PREAMBLE_SEGMENTS
    one_sum = data.StructLayout(dict.fromkeys("iq", signed(most.bit_length() + 1)))
    return (PREAMBLE_SEGMENTS * most**2).bit_length(), data.ArrayLayout(one_sum, PREAMBLE_SEGMENTS)


class Correlator(wiring.Component):
    """The preamble's power at each sample, as sent or mirrored, whichever is more.

    Members
    -------
    valid : In(1)
        `i` and `q` count in this clock.
    i : In(s14.11)
        A sample's real part.
    q : In(s14.11)
        Its imaginary part.
    power : Out(as wide as a perfect match)
        It comes `latency` clocks after its sample, as do the two below.
    mirrored : Out(1)
        The mirror image has more.
    sums : Out(i and q of each segment)
        The segments' sums for that image. If it is the mirrored one, they are conjugated.
    """

    latency = _SUMMED + _POWER_LATENCY + 1

    def __init__(
        self, air: AirFormat = BACKHAUL_AIR, design: ReceiverDesign = BACKHAUL_DESIGN
    ) -> None:
        self._plan, self._design = model.search_plan(air), design
        symbols = self._plan.places.shape[1]
        self._axis_bits = (model.ON_AXIS * -(-symbols // 2)).bit_length() + 1
        power_bits, sums = correlation_shapes(air)
        super().__init__(
            {
                "valid": In(1),
                "i": In(signed(SAMPLE.width)),
                "q": In(signed(SAMPLE.width)),
                "power": Out(power_bits),
                "mirrored": Out(1),
                "sums": Out(sums),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phase_i, phase_q = self._hard_limited(m)
        lines = self._delay_line(m, "i", phase_i), self._delay_line(m, "q", phase_q)
        sent: list[Value] = []
        mirror: list[Value] = []
        for segment in range(PREAMBLE_SEGMENTS):
            (real_i, real_q), (other_i, other_q) = (
                [self._axis_sum(m, line, segment, axis) for line in lines] for axis in (0, 1)
            )
            for name, image, sign in (("sent", sent, 1), ("mirror", mirror, -1)):
                pairs = {"i": [(1, real_i), (sign, other_q)], "q": [(1, real_q), (-sign, other_i)]}
                for part, pair in pairs.items():
                    total = fitted(signed_sum(pair), len(self.sums[0].i))
                    image.append(register(m, total, name=f"{name}{segment}_{part}"))

        sent_power, mirror_power = (
            tree(m, [self._square(m, part) for part in image])[0] for image in (sent, mirror)
        )
        mirrored = mirror_power > sent_power
        sent_sums = delayed(m, Cat(sent), _POWER_LATENCY)
        mirror_sums = delayed(m, Cat(mirror), _POWER_LATENCY)
        best_power = register(m, Mux(mirrored, mirror_power, sent_power)[: len(self.power)])
        best_sums = register(m, Mux(mirrored, mirror_sums, sent_sums))
        m.d.comb += [
            self.power.eq(best_power),
            self.mirrored.eq(register(m, mirrored, name="mirror_is_best")),
            self.sums.eq(best_sums),
        ]
        return m

    def _hard_limited(self, m: Module) -> list[Value]:
        parts = _prefilter.prefiltered(m, self._design, self.valid, {"i": self.i, "q": self.q})
        sizes = {name: register(m, abs(part), name=f"size_{name}") for name, part in parts.items()}
        small = {}
        for own, other in ("iq", "qi"):
            is_small = sizes[own] + sizes[own].shift_left(2) < sizes[other].shift_left(1)
            small[own] = register(m, is_small, name=f"{own}_is_small")
        phases: list[Value] = []
        for own, other in ("iq", "qi"):
            value = Mux(small[other], model.ON_AXIS, model.DIAGONAL)
            zero = small[own] | register(m, sizes[own] == 0, name=f"{own}_is_zero")
            negative = delayed(m, parts[own][-1], 2, name=f"{own}_is_negative")
            phase = fitted(Mux(zero, 0, Mux(negative, -value, value)), _PHASE.width)
            phases.append(register(m, phase, name=f"phase_{own}"))
        return phases

    def _delay_line(self, m: Module, part: str, newest: Value) -> list[Signal]:
        """By place in the preamble, so that the oldest is first."""
        line = [Signal(_PHASE, name=f"line_{part}{place}") for place in range(self._plan.span + 1)]
        with m.If(delayed_flag(m, self.valid, _LIMITED)):
            m.d.sync += Cat(line).eq(Cat(*line[1:], newest))
        return line

    def _axis_sum(self, m: Module, line: list[Signal], segment: int, axis: int) -> Value:
        """Of a segment's symbols that lie on one axis. Operands this short add in gates."""
        places, turns = self._plan.places[segment].tolist(), self._plan.turns[segment].tolist()
        pairs = zip(places, turns, strict=True)
        terms = [(1 - (turn & 2), line[place]) for place, turn in pairs if turn & 1 == axis]
        total = fitted(signed_sum(terms), self._axis_bits)
        return register(m, total, name=f"segment{segment}_axis{axis}")

    @staticmethod
    def _square(m: Module, value: Value) -> Value:
        half, width = 1 << len(value) - 1, 2 * (len(value) - 1)
        squares = Array(Const(min(n, 2 * half - n) ** 2 % half**2, width) for n in range(2 * half))
        return register(m, squares[value.as_unsigned()], name="square")
