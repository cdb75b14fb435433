"""The loop from the posterior memory through the lanes and back.

A word is written back as its layer saw it, rotated, and a small memory remembers by how much.
One rotator, turning by the difference, then serves every edge.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc import LENGTH, Code, DecoderSettings
from rapsk.ldpc.schedule import layers
from rapsk_hdl.memories import Ram
from rapsk_hdl.minsum.lane import Gatherer, Updater, belief_layout
from rapsk_hdl.minsum.sequencer import edge_layout
from rapsk_hdl.pipeline import delayed, delayed_flag, register
from rapsk_hdl.rotator import Rotator
from rapsk_hdl.streams import shape_of


class _Timeline:
    """An edge and its valid flag at each clock after some stage. Low `run` empties it."""

    def __init__(self, m: Module, run: Value, valid: Value, edge: data.View, clocks: int) -> None:
        self.valid, self.edge = [valid], [edge]
        for _ in range(clocks):
            self.valid.append(delayed_flag(m, self.valid[-1] & run, 1))
            self.edge.append(edge.shape()(register(m, self.edge[-1], name="edge")))


class Datapath(wiring.Component):
    """Takes an edge a clock while `run` is high, and words of LLRs while it is low.

    Each edge comes out again as `done`, with its word's new `decisions`, rotated as the edge is.
    """

    def __init__(self, settings: DecoderSettings, codes: Sequence[Code]) -> None:
        self._settings, lanes = settings, settings.lanes
        degrees = [[len(layer) for layer in layers(code, lanes)] for code in codes]
        self._degree, self._edges = max(map(max, degrees)), max(map(sum, degrees))
        self._rotator = Rotator(lanes, settings.posterior_bits)
        # Clocks from `edge` to the lanes: 2 to find the rotation, 2 to read the word.
        self._at_lanes = 4 + self._rotator.latency
        # From a layer's last read of a word to the first that sees its updates: 2 to read,
        # 4 to gather, 2 to update and 1 to write.
        self.turnaround = 9 + self._rotator.latency
        super().__init__(
            {
                "run": In(1),
                "valid": In(1),
                "edge": In(edge_layout(lanes)),
                "load": In(1),
                "load_word": In(range(LENGTH // lanes)),
                "llrs": In(data.ArrayLayout(shape_of(settings.llr), lanes)),
                "done_valid": Out(1),
                "done": Out(edge_layout(lanes)),
                "decisions": Out(lanes),
                "unsettled": Out(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, lanes = self._settings, self._settings.lanes
        words = LENGTH // lanes
        rotations = Ram(m, "rotations", range(lanes), words)
        posteriors = Ram(m, "posteriors", lanes * settings.posterior_bits, words)
        messages = Ram(m, "messages", lanes * settings.message_bits, self._edges)
        gatherers = [Gatherer(settings, self._degree) for _ in range(lanes)]
        updaters = [Updater(settings, self._degree) for _ in range(lanes)]
        for index, (gatherer, updater) in enumerate(zip(gatherers, updaters, strict=True)):
            m.submodules[f"gatherer{index}"], m.submodules[f"updater{index}"] = gatherer, updater
            m.d.comb += updater.summary.eq(gatherer.summary)

        reading = _Timeline(m, self.run, self.valid, self.edge, self._at_lanes + 2)
        self._fetch(m, reading, rotations, posteriors, messages, gatherers)
        self._gather(m, reading, gatherers)
        writing = self._replay(m, reading, gatherers, updaters)
        self._write_back(m, writing, rotations, posteriors, messages, updaters)
        return m

    def _fetch(
        self,
        m: Module,
        reading: _Timeline,
        rotations: Ram,
        posteriors: Ram,
        messages: Ram,
        gatherers: list[Gatherer],
    ) -> None:
        edge, valid, at = reading.edge, reading.valid, self._at_lanes
        m.submodules.rotator = rotator = self._rotator
        held = register(m, rotations.read(edge[0].word, valid[0]), name="held")
        turn = register(m, edge[2].rotation - held, name="turn")
        m.d.comb += [
            rotator.amount.eq(register(m, turn + Mux(turn < 0, len(gatherers), 0))),
            rotator.i.eq(register(m, posteriors.read(edge[2].word, valid[2]), name="word")),
        ]
        address = self._edge_counter(m, valid[at - 2], edge[at - 2])
        old = Mux(edge[at - 1].stored, messages.read(address, valid[at - 2]), 0)
        m.d.comb += [
            Cat(gatherer.message for gatherer in gatherers).eq(register(m, old, name="old")),
            Cat(gatherer.posterior for gatherer in gatherers).eq(rotator.o),
        ]

    def _gather(self, m: Module, reading: _Timeline, gatherers: list[Gatherer]) -> None:
        edge, valid, at = reading.edge, reading.valid, self._at_lanes + 2
        place, first = Signal(range(self._degree)), Signal(init=1)
        with m.If(valid[at]):
            m.d.sync += first.eq(edge[at].ends_layer)
            m.d.sync += place.eq(Mux(edge[at].ends_layer, 0, place + 1))
        with m.If(~self.run):
            m.d.sync += [place.eq(0), first.eq(1)]
        finish = register(m, valid[at] & edge[at].ends_layer, name="finish")
        m.d.comb += gatherers[0].absent.eq(edge[at - 1].open_lane)
        for gatherer in gatherers:
            m.d.comb += [
                gatherer.take.eq(valid[at]),
                gatherer.first.eq(first),
                gatherer.place.eq(place),
                gatherer.finish.eq(finish),
            ]

    def _replay(
        self, m: Module, reading: _Timeline, gatherers: list[Gatherer], updaters: list[Updater]
    ) -> _Timeline:
        """Queue a layer's beliefs, and hand them to the updaters when its summaries are ready."""
        at = self._at_lanes + 1
        edge, valid = reading.edge[at], reading.valid[at]
        beliefs = data.ArrayLayout(belief_layout(self._settings), len(gatherers))
        entry = data.StructLayout({"beliefs": beliefs, "edge": edge.shape()})
        depth = 2 * self._degree + 1
        queue = Ram(m, "queue", entry.size, depth)
        tail, complete, head = (Signal(range(depth), name=n) for n in ("tail", "complete", "head"))
        queue.write(tail, Cat(*(gatherer.belief for gatherer in gatherers), edge), valid)
        replaying = head != complete
        m.d.sync += [tail.eq(tail + valid), head.eq(head + replaying)]
        with m.If(valid & edge.ends_layer):
            m.d.sync += complete.eq(tail + 1)
        with m.If(~self.run):
            m.d.sync += [tail.eq(0), complete.eq(0), head.eq(0)]

        replayed = entry(register(m, queue.read(head), name="replayed"))
        replayed_valid = delayed_flag(m, delayed_flag(m, replaying & self.run, 1) & self.run, 1)
        place = Signal(range(self._degree), reset_less=True)
        m.d.sync += place.eq(Mux(replayed_valid & ~replayed.edge.ends_layer, place + 1, 0))
        m.d.comb += updaters[0].absent.eq(replayed.edge.open_lane)
        for updater, belief in zip(updaters, replayed.beliefs, strict=True):
            m.d.comb += [updater.belief.eq(belief), updater.place.eq(place)]
        return _Timeline(m, self.run, replayed_valid, replayed.edge, 3)

    def _write_back(
        self,
        m: Module,
        writing: _Timeline,
        rotations: Ram,
        posteriors: Ram,
        messages: Ram,
        updaters: list[Updater],
    ) -> None:
        edge, valid = writing.edge, writing.valid
        loading = register(m, ~self.run, name="loading")
        for updater, llr in zip(updaters, self.llrs, strict=True):
            m.d.comb += [updater.load.eq(loading), updater.llr.eq(llr), updater.due.eq(edge[2].due)]

        word = Mux(loading, self.load_word, edge[0].word)
        enable = Mux(loading, self.load, valid[0] & edge[0].due)
        # As it is read two clocks before the posteriors, it is written two clocks before them.
        rotations.write(word, Mux(loading, 0, edge[0].rotation), enable)
        enable = delayed(m, enable, 2)
        updated = Cat(updater.posterior for updater in updaters)
        posteriors.write(delayed(m, word, 2), updated, enable)
        address = self._edge_counter(m, valid[2], edge[2])
        messages.write(address, Cat(updater.message for updater in updaters), enable)

        m.d.comb += [
            self.done_valid.eq(valid[3]),
            self.done.eq(edge[3]),
            self.decisions.eq(register(m, Cat(updater.posterior[-1] for updater in updaters))),
            self.unsettled.eq(Cat(updater.unsettled for updater in updaters)),
        ]

    def _edge_counter(self, m: Module, valid: Value, edge: data.View) -> Value:
        """An edge's place in its iteration: the address of its messages."""
        count = Signal(range(self._edges))
        with m.If(~self.run | (valid & edge.ends_iteration)):
            m.d.sync += count.eq(0)
        with m.Elif(valid):
            m.d.sync += count.eq(count + 1)
        return count
