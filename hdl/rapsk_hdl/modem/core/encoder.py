"""Payload bytes to symbols, in a mode that may change with every frame."""

from amaranth import Module
from amaranth.lib import data, stream, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from rapsk.blocks.fields import UNCODED_INDEX
from rapsk.ldpc.codes import code_indices
from rapsk.modem import Modem
from rapsk.transmit.mapper import phasors, ring_coefficients
from rapsk_hdl.frame.framer import Framer
from rapsk_hdl.frame.outer_encoder import OuterEncoder
from rapsk_hdl.ldpc.gearboxes import bits_stream
from rapsk_hdl.ldpc.row_encoder import RowEncoder
from rapsk_hdl.modem.core.envelope import codes_of, envelope_of, largest_mode
from rapsk_hdl.modem.core.page_store import PageStore
from rapsk_hdl.parts.arithmetic import narrow
from rapsk_hdl.parts.buffers import buffered
from rapsk_hdl.parts.counter import Counter
from rapsk_hdl.parts.memories import look_up
from rapsk_hdl.parts.mode_queue import ModeQueue, ModeReader, PerFrame, by_mode_and_index
from rapsk_hdl.parts.pipeline import Pipeline, delayed_flag, register
from rapsk_hdl.parts.streams import forward, shape_of

# A symbol lasts two clocks, so the LDPC encoder may pause. It is then a quarter as wide.
_PARTS = 4


class Encoder(wiring.Component):
    """Framer, encoders, corner turn and mapper. Each frame's mode is in `queue` as it begins.

    Members
    -------
    i : In(stream of data: 8, last)
        Payload. Zeros fill a frame whose `last` comes early.
    stored : Out(1)
        A pulse when a frame is whole, and its symbols can follow without a pause.
    o : Out(stream of i: iq, q: iq, last)
        A frame's symbols.
    """

    def __init__(self, modem: Modem, queue: ModeQueue) -> None:
        self._modem, self._queue = modem, queue
        symbol = data.StructLayout(
            {**dict.fromkeys("iq", shape_of(modem.arithmetic.iq)), "last": 1}
        )
        super().__init__(
            {"i": In(bits_stream(8)), "stored": Out(1), "o": Out(stream.Signature(symbol))}
        )

    def elaborate(self, platform: object) -> Module:
        m, modem, queue = Module(), self._modem, self._queue
        m.submodules.framer = framer = Framer(largest_mode(modem), queue)
        m.submodules.encoder = encoder = RowEncoder(envelope_of(modem), codes_of(modem), _PARTS)
        m.submodules.store = store = PageStore(queue)
        forward(m, self.i, framer.i)
        information = framer.o
        if modem.bch_errors:
            m.submodules.outer = outer = OuterEncoder(largest_mode(modem), queue)
            forward(m, information, outer.i)
            information = outer.o
        forward(m, buffered(m, information, "information"), encoder.i)
        forward(m, buffered(m, encoder.o, "rows"), store.i)
        m.d.comb += self.stored.eq(store.stored)
        self._choose_codes(m, encoder.settings)
        forward(m, buffered(m, self._map(m, buffered(m, store.o, "labels")), "output"), self.o)
        return m

    def _choose_codes(self, m: Module, settings: stream.Interface) -> None:
        levels = PerFrame(self._queue, lambda mode: mode.label_bits)
        row = Counter(m, levels, settings.valid & settings.ready, "row")
        reader = ModeReader(m, self._queue, row.wraps)
        indices = code_indices(codes_of(self._modem))
        codes = (
            [indices[level.code] if level.code else UNCODED_INDEX for level in mode.levels]
            for mode in self._modem.modes
        )
        # The encoder asks again only after a whole row, long after this has settled.
        m.d.comb += [
            settings.valid.eq(delayed_flag(m, reader.present, 1)),
            settings.p.code.eq(register(m, by_mode_and_index(m, reader.mode, row.value, codes))),
        ]

    def _map(self, m: Module, labels: stream.Interface) -> stream.Interface:
        """A ring's radius times a phasor from the table of the mode with most phases."""
        modem, envelope = self._modem, envelope_of(self._modem)
        symbols = stream.Signature(self.o.p.shape()).create()
        reader = ModeReader(m, self._queue, labels.valid & labels.ready & labels.p.last)
        pipe = Pipeline(m, labels, symbols, 6, admit=reader.present)
        ring = labels.p.label[: envelope.ring_bits] & reader.of(lambda mode: mode.rings - 1)
        above = envelope.phase_index_bits
        phase = (labels.p.label ^ ring).shift_left(above) >> reader.of(lambda mode: mode.label_bits)

        radii = [ring_coefficients(core)[:, 0].tolist() for core in modem.cores]
        table = [
            radius for row in radii for radius in (*row, *[0] * envelope.rings)[: envelope.rings]
        ]
        place = pipe.register(ring | reader.mode.shift_left(envelope.ring_bits))
        radius = pipe.register(look_up(m, table, place, pipe.advance, in_logic=True), "radius")
        parts = data.ArrayLayout(shape_of(envelope.coefficient), 2)
        m.submodules.phasors = unit = Memory(
            shape=parts, depth=envelope.phases, init=phasors(envelope).tolist()
        )
        port = unit.read_port()
        m.d.comb += [
            port.addr.eq(pipe.register(phase[:above], name="phase")),
            port.en.eq(pipe.advance),
        ]
        for name, part in zip("iq", port.data, strict=True):
            exact = pipe.delayed(radius * pipe.register(part, name=f"unit_{name}"), 2)
            fraction = 2 * envelope.coefficient.fraction
            fitted = narrow(exact, fraction, envelope.iq, rounding="half_up", overflow="saturate")
            m.d.comb += symbols.p[name].eq(pipe.register(fitted, name=f"symbol_{name}"))
        return symbols
