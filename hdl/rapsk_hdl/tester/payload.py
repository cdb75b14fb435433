"""The pseudo-random payload, and the checker that compares it with what was received."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from rapsk.moves import moved_names
from rapsk.profile import Profile
from rapsk.tester.counters import PAYLOAD_BITS, PAYLOAD_STREAM, counters
from rapsk.tester.uniform import SEED
from rapsk_hdl.block import block_members
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.tester.uniform import Xoroshiro128Plus

__getattr__ = moved_names(__name__)

_BYTES = stream.Signature(data.StructLayout({"data": len(PAYLOAD_BITS)}))


def payload_source(m: Module, seed: Value) -> stream.Interface:
    """An endless stream of bytes."""
    m.submodules.source = source = Xoroshiro128Plus(PAYLOAD_STREAM)
    payload = _BYTES.create()
    m.d.comb += [
        source.seed.eq(seed),
        payload.p.data.eq(source.o.payload[PAYLOAD_BITS.start : PAYLOAD_BITS.stop]),
        payload.valid.eq(source.o.valid),
        source.o.ready.eq(payload.ready),
    ]
    return buffered(m, payload, "payload")


class PayloadChecker(wiring.Component):
    """Makes the sent payload again, and counts the received one's errors.

    Members
    -------
    seed : In(32)
        That of the payload's source.
    i : In(stream of data: 8)
        The receiver's payload.
    status : In(the receiver's status stream)
        One beat a frame.
    o : Out(stream of an amount for each counter)
        One beat a frame: what to add.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        receiver = block_members(profile, "receiver")
        self._bits = 8 * profile.payload_bytes
        amounts = data.ArrayLayout(range(self._bits**2 + 1), len(counters(profile)))
        super().__init__(
            {
                "seed": In(SEED.width),
                "i": In(_BYTES),
                "status": receiver["status"].flip(),
                "o": Out(stream.Signature(amounts)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        profile, sent = self._profile, payload_source(m, self.seed)
        whole = Signal()
        summed = Signal()
        taken = Signal()
        m.d.comb += [
            self.i.ready.eq(sent.valid & ~whole),
            taken.eq(self.i.valid & self.i.ready),
            sent.ready.eq(taken),
            self.o.valid.eq(summed & self.status.valid),
            self.status.ready.eq(summed & self.o.ready),
        ]
        position = Counter(m, profile.payload_bytes, taken, "position")
        ends = [level.start // 8 - 1 for level in profile.levels[1:]]
        at_end = position.value.matches(*ends) | position.last
        level = Counter(m, len(profile.levels), delayed_flag(m, taken & at_end, 2), "level")
        wrong = delayed(m, self.i.p.data ^ sent.p.data, 1)
        weight = register(m, Value.cast(sum(wrong))[: len(wrong).bit_length()], name="weight")

        total = Signal(range(self._bits + 1))
        errors = [Signal(range(x.symbols + 1), name=f"errors{x.index}") for x in profile.levels]
        with m.If(delayed_flag(m, taken, 2)):
            m.d.sync += total.eq(total + weight)
            for index, count in enumerate(errors):
                with m.If(level.value == index):
                    m.d.sync += count.eq(count + weight)
        with m.If(position.wraps):
            m.d.sync += whole.eq(1)
        with m.If(delayed_flag(m, level.wraps, 1)):
            m.d.sync += summed.eq(1)
        with m.If(self.o.valid & self.o.ready):
            m.d.sync += Cat(whole, summed, total, errors).eq(0)

        amounts = {
            "frames": 1,
            "frame_errors": total.any(),
            "bits": self._bits,
            "bit_errors": total,
            "bit_error_squares": register(m, total * total, name="squared"),
            "undetected_errors": total.any() & self.status.p.good,
            "level_frame_errors": [count.any() for count in errors],
            "level_bit_errors": errors,
            "level_iterations": self.status.p.iterations,
        }
        for output, (name, place) in zip(self.o.p, counters(profile), strict=True):
            m.d.comb += output.eq(amounts[name] if place is None else amounts[name][place])
        return m
