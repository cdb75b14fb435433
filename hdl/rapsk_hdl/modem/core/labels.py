"""The multistage decoder's labels, for any mode: how they are put together, and read out."""

from amaranth import Cat, Const, Module, Mux, Value

from rapsk.modem import Modem
from rapsk_hdl.modem.core.envelope import envelope_of
from rapsk_hdl.parts.mode_queue import ModeQueue, ModeReader, by_mode, by_mode_and_index
from rapsk_hdl.parts.pipeline import delayed, register
from rapsk_hdl.receive.label_assembler import LabelAssembler
from rapsk_hdl.receive.label_store import LabelStore


class ModeLabelAssembler(LabelAssembler):
    """As `LabelAssembler`, for the mode at place `mode`, which holds still through a frame.

    A label has its ring and its phase each in the low bits of the envelope's.
    """

    latency = LabelAssembler.latency + 1

    def __init__(self, modem: Modem, mode: Value) -> None:
        super().__init__(envelope_of(modem))
        self._modes, self._mode = modem.modes, mode
        self._coded = self._coded[: max(len(each.codes) for each in modem.modes)]

    def elaborate(self, platform: object) -> Module:
        m, mode, modes = Module(), self._mode, self._modes
        rows, first_angular = (
            self._coded_rows(m),
            by_mode(m, mode, (e.coded_bits(True) for e in modes)),
        )
        masks = {
            radial: (
                by_mode(m, mode, ((1 << each.coded_bits(radial)) - 1 for each in modes)),
                by_mode(m, mode, ((each.rings if radial else each.phases) - 1 for each in modes)),
            )
            for radial in (True, False)
        }
        for lane, position in enumerate(self.positions):
            bits = Cat(row[lane] for row in rows)
            ring = self._sliced(m, True, position.radial, bits, *masks[True])
            phase = self._sliced(m, False, position.angular, bits >> first_angular, *masks[False])
            m.d.comb += self.labels[lane].eq(Cat(ring, phase))
        m.d.comb += self.labelled_positions.eq(delayed(m, self.positions, 3))
        return m

    def _sliced(
        self, m: Module, radial: bool, position: Value, bits: Value, coded: Value, whole: Value
    ) -> Value:
        """The index whose bits under the mask `coded` are known, three clocks later."""
        fraction = self._profile.position_fraction
        width, known = (
            len(position) - fraction,
            register(m, (bits & coded)[: len(coded)], name="known"),
        )
        # Half a period of the uncoded levels is the mask and one more half step.
        halves = register(m, position[fraction - 1 :] + coded + 1)
        nearest = register(m, (halves - known.shift_left(1)).shift_right(1), name="nearest")
        if radial and self._profile.clamp:
            nearest = Mux(nearest < 0, 0, Mux(nearest > whole, -1, nearest))
        uncoded = register(m, whole ^ coded)
        index = nearest & uncoded | register(m, known)
        return register(m, (index | Const(0, width))[:width], name="index")


class ModeLabelStore(LabelStore):
    """As `LabelStore`, for the modes of `queue`, with labels in the envelope's places."""

    def __init__(self, modem: Modem, queue: ModeQueue) -> None:
        super().__init__(envelope_of(modem))
        self._queue = queue

    def _plan(self, m: Module, level: Value, finished: Value) -> tuple[Value, Value, Value]:
        reader, envelope = ModeReader(m, self._queue, finished), self._profile
        ends = (
            [each.k // envelope.llr_lanes - 2 for each in mode.levels] for mode in self._queue.modes
        )
        gap = reader.of(lambda mode: envelope.ring_bits - mode.ring_bits)
        last_level = register(m, level == reader.of(lambda mode: mode.label_bits - 1))
        return (
            register(m, by_mode_and_index(m, reader.mode, level, ends)),
            last_level,
            (level + Mux(level >= reader.of(lambda mode: mode.ring_bits), gap, 0))[: len(level)],
        )
