"""The loop from the posterior memory through the lanes and back.

A word is written back as its layer saw it, rotated, and a small memory remembers by how much.
One rotator, turning by the difference, then serves every edge.
"""

from collections.abc import Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc import Code, DecoderSettings
from rapsk.ldpc.schedule import layers
from rapsk_hdl.ldpc.minsum.check_node import CheckNodeInput, CheckNodeOutput, belief_layout
from rapsk_hdl.ldpc.minsum.sequencer import edge_layout
from rapsk_hdl.ldpc.minsum.timing import Timing
from rapsk_hdl.parts.memories import Ram, worth_packing
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.rotator import Rotator
from rapsk_hdl.parts.streams import shape_of

# So many words take four LUTs for each bit of their width, and a modem is shorter of LUTs.
_SHALLOW_WORDS = range(17, 33)


class _Timeline:
    """An edge and its valid flag at each clock after some stage. Low `run` empties it."""

    def __init__(self, m: Module, run: Value, valid: Value, edge: data.View, clocks: int) -> None:
        self.valid, self.edge = [valid], [edge]
        for _ in range(clocks):
            self.valid.append(
                delayed_flag(m, self.valid[-1] & run, 1, name=f"valid{len(self.valid)}")
            )
            self.edge.append(edge.shape()(register(m, self.edge[-1], name=f"edge{len(self.edge)}")))


class Datapath(wiring.Component):
    """Updates one edge of `lanes` checks in every clock. `turnaround` is that of `Timing`.

    Members
    -------
    run : In(1)
        High to decode, low to load. Falling, it empties the pipeline.
    valid : In(1)
        `edge` counts in this clock.
    edge : In(edge_layout)
        From the sequencer.
    load : In(1)
        Write `llrs` to `load_word`.
    load_word : In(range(n / lanes))
        The word's address.
    llrs : In(ArrayLayout(llr, lanes))
        Channel LLRs.
    done_valid : Out(1)
        The three below count in this clock.
    done : Out(edge_layout)
        An edge that has been updated.
    decisions : Out(lanes)
        Its word's new signs, rotated as the edge is.
    unsettled : Out(lanes)
        By check: it had failed, or this edge changed a decision.
    """

    def __init__(self, settings: DecoderSettings, codes: Sequence[Code]) -> None:
        self._settings, lanes = settings, settings.lanes
        self._words = words = codes[0].n // lanes
        degrees = [[len(layer) for layer in layers(code, lanes)] for code in codes]
        self._degree, self._edges = max(map(max, degrees)), max(map(sum, degrees))
        self._rotator = Rotator(lanes, settings.posterior_bits)
        self._timing = Timing(self._rotator.latency)
        self.turnaround = self._timing.turnaround
        super().__init__(
            {
                "run": In(1),
                "valid": In(1),
                "edge": In(edge_layout(lanes, words)),
                "load": In(1),
                "load_word": In(range(words)),
                "llrs": In(data.ArrayLayout(shape_of(settings.llr), lanes)),
                "done_valid": Out(1),
                "done": Out(edge_layout(lanes, words)),
                "decisions": Out(lanes),
                "unsettled": Out(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        settings, lanes = self._settings, self._settings.lanes
        words = self._words
        rotations = Ram(m, "rotations", range(lanes), words)
        posteriors = Ram(
            m,
            "posteriors",
            lanes * settings.posterior_bits,
            words,
            worth_packing(words),
            in_blocks=words in _SHALLOW_WORDS,
        )
        messages = Ram(m, "messages", lanes * settings.message_bits, self._edges, packed=True)
        node_inputs = [CheckNodeInput(settings, self._degree) for _ in range(lanes)]
        node_outputs = [CheckNodeOutput(settings, self._degree) for _ in range(lanes)]
        for index, (node_input, node_output) in enumerate(
            zip(node_inputs, node_outputs, strict=True)
        ):
            m.submodules[f"node_input{index}"], m.submodules[f"node_output{index}"] = (
                node_input,
                node_output,
            )
            m.d.comb += node_output.summary.eq(node_input.summary)

        reading = _Timeline(m, self.run, self.valid, self.edge, self._timing.taken)
        self._fetch(m, reading, rotations, posteriors, messages, node_inputs)
        self._accumulate(m, reading, node_inputs)
        writing = self._replay(m, reading, node_inputs, node_outputs)
        self._write_back(m, writing, rotations, posteriors, messages, node_outputs)
        return m

    def _fetch(
        self,
        m: Module,
        reading: _Timeline,
        rotations: Ram,
        posteriors: Ram,
        messages: Ram,
        node_inputs: list[CheckNodeInput],
    ) -> None:
        edge, valid, timing = reading.edge, reading.valid, self._timing
        m.submodules.rotator = rotator = self._rotator
        held = register(m, rotations.read(edge[0].word, valid[0]), name="held")
        turn = register(m, edge[timing.fetch].rotation - held, name="turn")
        word = posteriors.read(edge[timing.word_read].word, valid[timing.word_read])
        rotation = register(m, turn + Mux(turn < 0, len(node_inputs), 0))
        m.d.comb += [rotator.amount.eq(rotation), rotator.i.eq(register(m, word, name="word"))]
        at = timing.message_read
        address = self._edge_counter(m, valid[at], edge[at])
        old = Mux(edge[at + Ram.read_latency].stored, messages.read(address, valid[at]), 0)
        m.d.comb += [
            Cat(node_input.message for node_input in node_inputs).eq(register(m, old, name="old")),
            Cat(node_input.posterior for node_input in node_inputs).eq(rotator.o),
        ]

    def _accumulate(self, m: Module, reading: _Timeline, node_inputs: list[CheckNodeInput]) -> None:
        edge, valid, at = reading.edge, reading.valid, self._timing.taken
        place = Signal(range(self._degree))
        first = Signal(init=1)
        with m.If(valid[at]):
            m.d.sync += first.eq(edge[at].ends_layer)
            m.d.sync += place.eq(Mux(edge[at].ends_layer, 0, place + 1))
        with m.If(~self.run):
            m.d.sync += [place.eq(0), first.eq(1)]
        finish = register(m, valid[at] & edge[at].ends_layer, name="finish")
        m.d.comb += node_inputs[0].absent.eq(edge[self._timing.believed].open_lane)
        for node_input in node_inputs:
            m.d.comb += [
                node_input.take.eq(valid[at]),
                node_input.first.eq(first),
                node_input.place.eq(place),
                node_input.finish.eq(finish),
            ]

    def _replay(
        self,
        m: Module,
        reading: _Timeline,
        node_inputs: list[CheckNodeInput],
        node_outputs: list[CheckNodeOutput],
    ) -> _Timeline:
        """Queue a layer's beliefs, and replay them when its summaries are ready."""
        at = self._timing.believed
        edge, valid = reading.edge[at], reading.valid[at]
        beliefs = data.ArrayLayout(belief_layout(self._settings), len(node_inputs))
        entry = data.StructLayout({"beliefs": beliefs, "edge": edge.shape()})
        depth = 2 * self._degree + 1
        queue = Ram(m, "queue", entry.size, depth)
        tail, complete, head = (Signal(range(depth), name=n) for n in ("tail", "complete", "head"))
        queue.write(tail, Cat(*(node_input.belief for node_input in node_inputs), edge), valid)
        replaying = head != complete
        m.d.sync += [tail.eq(tail + valid), head.eq(head + replaying)]
        with m.If(valid & edge.ends_layer):
            m.d.sync += complete.eq(tail + 1)
        with m.If(~self.run):
            m.d.sync += [tail.eq(0), complete.eq(0), head.eq(0)]

        wait = self._timing.replay_wait
        replayed = entry(register(m, delayed(m, queue.read(head), wait), name="replayed"))
        replayed_valid = replaying
        for _ in range(self._timing.fetch + wait):
            replayed_valid = delayed_flag(m, replayed_valid & self.run, 1)
        place = Signal(range(self._degree), reset_less=True)
        m.d.sync += place.eq(Mux(replayed_valid & ~replayed.edge.ends_layer, place + 1, 0))
        m.d.comb += node_outputs[0].absent.eq(replayed.edge.open_lane)
        for node_output, belief in zip(node_outputs, replayed.beliefs, strict=True):
            m.d.comb += [node_output.belief.eq(belief), node_output.place.eq(place)]
        return _Timeline(
            m, self.run, replayed_valid, replayed.edge, CheckNodeOutput.unsettled_latency
        )

    def _write_back(
        self,
        m: Module,
        writing: _Timeline,
        rotations: Ram,
        posteriors: Ram,
        messages: Ram,
        node_outputs: list[CheckNodeOutput],
    ) -> None:
        edge, valid = writing.edge, writing.valid
        at, done = CheckNodeOutput.latency, CheckNodeOutput.unsettled_latency
        loading = register(m, ~self.run, name="loading")
        for node_output, llr in zip(node_outputs, self.llrs, strict=True):
            m.d.comb += [
                node_output.load.eq(loading),
                node_output.llr.eq(llr),
                node_output.due.eq(edge[at].due),
            ]

        word = Mux(loading, self.load_word, edge[0].word)
        enable = Mux(loading, self.load, valid[0] & edge[0].due)
        # As it is read before the posteriors, it is written before them.
        rotations.write(word, Mux(loading, 0, edge[0].rotation), enable)
        enable = delayed(m, enable, at)
        updated = Cat(node_output.posterior for node_output in node_outputs)
        posteriors.write(delayed(m, word, at, name="written_word"), updated, enable)
        address = self._edge_counter(m, valid[at], edge[at])
        messages.write(address, Cat(node_output.message for node_output in node_outputs), enable)

        hard_decisions = delayed(
            m, Cat(node_output.posterior[-1] for node_output in node_outputs), done - at
        )
        m.d.comb += [
            self.done_valid.eq(valid[done]),
            self.done.eq(edge[done]),
            self.decisions.eq(hard_decisions),
            self.unsettled.eq(Cat(node_output.unsettled for node_output in node_outputs)),
        ]

    def _edge_counter(self, m: Module, valid: Value, edge: data.View) -> Value:
        """An edge's place in its iteration: the address of its messages."""
        count = Signal(range(self._edges))
        with m.If(~self.run | (valid & edge.ends_iteration)):
            m.d.sync += count.eq(0)
        with m.Elif(valid):
            m.d.sync += count.eq(count + 1)
        return count
