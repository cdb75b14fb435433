"""One check's arithmetic: the hardware of `rapsk.ldpc.minsum.check_messages`.

A message is kept as a sign and a body: its strength, inverted if negative. Its value is then
body + sign, which an adder takes as its carry, so nothing is ever negated.
"""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc import DecoderSettings
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.pipeline import delayed, register
from rapsk_hdl.parts.streams import shape_of


def belief_layout(settings: DecoderSettings) -> data.StructLayout:
    """A posterior less its old message, and the sign that the posterior had."""
    return data.StructLayout({"value": shape_of(settings.posterior), "was_negative": 1})


def summary_layout(settings: DecoderSettings, degree: int) -> data.StructLayout:
    """What a check keeps of its edges. `odd` is the parity of beliefs, `failed` of posteriors."""
    magnitude = settings.message_bits - 1
    return data.StructLayout(
        {"least": magnitude, "second": magnitude, "place": range(degree), "odd": 1, "failed": 1}
    )


class CheckNodeInput(wiring.Component):
    """The first half of a serial check node: finds the two least of its edges' magnitudes.

    The latencies count from `posterior`, and set the number of registers. With three edges:

        clock               0  1  2  3  4  5  6
        posterior, message  a  b  c
        belief, absent         a  b  c
        take, first, place        a  b  c
        finish                             1
        summary                               abc

    Members
    -------
    posterior : In(posterior)
        The variable node's total.
    message : In(message)
        What this check last sent to it.
    belief : Out(belief_layout)
        The variable-to-check message: their difference.
    absent : In(1)
        This edge does not exist.
    take : In(1)
        Count this edge.
    first : In(1)
        It is a check's first.
    place : In(range(degree))
        Its number within the check.
    finish : In(1)
        The edge taken a clock ago was the check's last.
    summary : Out(summary_layout)
        The finished check, less the offset. It holds until the next is finished.
    """

    belief_latency = 1
    take_latency = belief_latency + 1
    summary_latency = take_latency + 2

    def __init__(self, settings: DecoderSettings, degree: int) -> None:
        self._settings = settings
        super().__init__(
            {
                "posterior": In(shape_of(settings.posterior)),
                "message": In(shape_of(settings.message)),
                "belief": Out(belief_layout(settings)),
                "absent": In(1),
                "take": In(1),
                "first": In(1),
                "place": In(range(degree)),
                "finish": In(1),
                "summary": Out(summary_layout(settings, degree)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, strongest = self._settings, self._settings.message.max
        carried = Cat(self.message[-1], self.message).as_signed()
        belief = narrow(
            self.posterior.shift_left(1) - carried,
            settings.llr_fraction + 1,
            settings.posterior,
            rounding="floor",
            overflow="saturate",
        )
        held = register(m, Cat(belief, self.posterior[-1]), name="belief")
        m.d.comb += self.belief.eq(delayed(m, held, self.belief_latency - 1))

        value, present = self.belief.value, ~self.absent
        wait = self.take_latency - self.belief_latency
        magnitude = delayed(m, Mux(present, self._magnitude(value), strongest), wait)
        negative = delayed(m, value[-1] & present, wait)
        was_negative = delayed(m, self.belief.was_negative & present, wait)

        so_far = Signal(self.summary.shape(), reset_less=True)
        with m.If(self.take):
            m.d.sync += [
                so_far.odd.eq(negative ^ (so_far.odd & ~self.first)),
                so_far.failed.eq(was_negative ^ (so_far.failed & ~self.first)),
            ]
            beats_least = _less(magnitude, so_far.least)
            with m.If(self.first | beats_least):
                m.d.sync += [so_far.least.eq(magnitude), so_far.place.eq(self.place)]
            with m.If(self.first):
                m.d.sync += so_far.second.eq(strongest)
            with m.Elif(_less(magnitude, so_far.second)):
                m.d.sync += so_far.second.eq(Mux(beats_least, so_far.least, magnitude))

        summary = Signal(self.summary.shape(), reset_less=True)
        with m.If(self.finish):
            m.d.sync += summary.eq(so_far)
            with m.If(self._takes_offset(so_far.least, so_far.second)):
                m.d.sync += [
                    summary.least.eq(_reduced(so_far.least, settings.offset)),
                    summary.second.eq(_reduced(so_far.second, settings.offset)),
                ]
        spare_clocks = self.summary_latency - self.take_latency - 2
        m.d.comb += self.summary.eq(delayed(m, summary, spare_clocks))
        return m

    def _takes_offset(self, least: Value, second: Value) -> Value:
        if not self._settings.offset_gap:
            return Const(1)
        return ~_less(least, _reduced(second, self._settings.widest_gap))

    def _magnitude(self, value: Value) -> Value:
        """min(|value|, the largest message), in gates: a carry chain this short only costs."""
        width, negative = self._settings.message_bits - 1, value[-1]
        low = Cat(value[bit] ^ (negative & value[:bit].any()) for bit in range(width))
        large = Mux(negative, ~value[width:].all() | ~value[:width].any(), value[width:].any())
        return low | large.replicate(width)


class CheckNodeOutput(wiring.Component):
    """The second half of a serial check node: a new message and posterior for each edge.

    The latencies set the number of registers.

        clock                                      0  1  2  3
        belief, summary, place, absent, load, llr  a
        posterior, message, due                          a
        unsettled                                           a

    Members
    -------
    belief : In(belief_layout)
        This edge's, from `CheckNodeInput`.
    summary : In(summary_layout)
        Its check's.
    place : In(range(degree))
        The edge's number within the check.
    absent : In(1)
        This edge does not exist.
    load : In(1)
        Pass `llr` to `posterior`, with a message of 0.
    llr : In(llr)
        The channel's LLR.
    posterior : Out(posterior)
        The belief plus the new message.
    message : Out(message)
        The new check-to-variable message.
    due : In(1)
        The posterior is written in this iteration.
    unsettled : Out(1)
        The check had failed, or this edge changed a decision.
    """

    latency = 2
    unsettled_latency = latency + 1

    def __init__(self, settings: DecoderSettings, degree: int) -> None:
        self._settings = settings
        super().__init__(
            {
                "belief": In(belief_layout(settings)),
                "summary": In(summary_layout(settings, degree)),
                "place": In(range(degree)),
                "absent": In(1),
                "load": In(1),
                "llr": In(shape_of(settings.llr)),
                "posterior": Out(shape_of(settings.posterior)),
                "message": Out(shape_of(settings.message)),
                "due": In(1),  # at the clock of `posterior`
                "unsettled": Out(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, summary, value = self._settings, self.summary, self.belief.value
        strength = Mux(summary.place == self.place, summary.second, summary.least)
        negative = value[-1] ^ summary.odd
        # `settings.certain` is the posterior's range less one message's: its upper bits all differ
        # from the sign.
        upper = value[settings.message_bits - 1 : -1]
        certain = (upper ^ value[-1].replicate(len(upper))).all()
        dropped = self.load | self.absent | (certain & ~summary.odd)
        body = Cat(strength, 0) ^ negative.replicate(settings.message_bits)
        message = register(m, Mux(dropped, 0, body), name="message")
        base = register(m, Mux(self.load, self.llr, value), name="base")

        total = Cat(1, base).as_signed() + Cat(message[-1], message).as_signed()
        updated_posterior = delayed(m, total[1 : len(base) + 1], self.latency - 1)
        m.d.comb += [
            self.posterior.eq(updated_posterior),
            self.message.eq(delayed(m, message, self.latency - 1)),
        ]
        was_negative = delayed(m, self.belief.was_negative, self.latency)
        failed = delayed(m, summary.failed, self.latency)
        flipped = self.due & (self.posterior[-1] != was_negative)
        check_unsettled = delayed(m, failed | flipped, self.unsettled_latency - self.latency)
        m.d.comb += self.unsettled.eq(check_unsettled)
        return m


def _less(a: Value, b: Value) -> Value:
    """a < b for a few unsigned bits, in gates."""
    less = Const(0)
    for a_bit, b_bit in zip(a, b, strict=True):
        less = Mux(a_bit == b_bit, less, b_bit)
    return less


def _reduced(magnitude: Value, offset: int) -> Value:
    """max(magnitude − offset, 0), in gates."""
    borrow, bits = Const(0), []
    for place, bit in enumerate(magnitude):
        taken = offset >> place & 1
        bits.append(bit ^ borrow ^ taken)
        borrow = ~bit | borrow if taken else ~bit & borrow
    return Mux(borrow, 0, Cat(bits))
