"""Decides when decoding stops."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from rapsk.ldpc.settings import ITERATIONS
from rapsk_hdl.ldpc.minsum.sequencer import edge_layout
from rapsk_hdl.parts.pipeline import delayed, delayed_flag, register
from rapsk_hdl.parts.streams import shape_of

_LANES_PER_GATE = 16


class EarlyTermination(wiring.Component):
    """Stops decoding at the limit, or once every layer in a row has had all its checks hold.

    Later layers are in the pipeline by then, so it also says which decisions still count.

    Members
    -------
    run : In(1)
        High while a row is decoded. Low, it clears the counts.
    last_layer : In(range(most_layers))
        The code's layers, less one.
    iteration_limit : In(8)
        0 acts as 1.
    valid : In(1)
        The three below count in this clock.
    edge : In(edge_layout)
        An edge that has been updated.
    decisions : In(lanes)
        Its word's new signs.
    unsettled : In(lanes)
        By check: it had failed, or a decision changed.
    stopped : Out(1)
        Decoding is over; high until `run` falls.
    converged : Out(1)
        It ended on a codeword.
    iterations : Out(8)
        Those begun.
    keep : Out(1)
        The two below belong in the result.
    kept_edge : Out(edge_layout)
        `edge`, two clocks later.
    kept_decisions : Out(lanes)
        `decisions`, two clocks later.
    """

    def __init__(self, lanes: int, words: int, most_layers: int) -> None:
        self._lanes = lanes
        super().__init__(
            {
                "run": In(1),
                "last_layer": In(range(most_layers)),
                "iteration_limit": In(shape_of(ITERATIONS)),
                "valid": In(1),
                "edge": In(edge_layout(lanes, words)),
                "decisions": In(lanes),
                "unsettled": In(lanes),
                "stopped": Out(1),
                "converged": Out(1),
                "iterations": Out(shape_of(ITERATIONS)),
                "keep": Out(1),
                "kept_edge": Out(edge_layout(lanes, words)),
                "kept_decisions": Out(lanes),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        starts = range(0, self._lanes, _LANES_PER_GATE)
        gates = Cat(self.unsettled[start : start + _LANES_PER_GATE].any() for start in starts)
        unsettled = register(m, register(m, gates, name="gates").any(), name="unsettled")
        edge = self.kept_edge
        active = delayed_flag(m, self.valid, 2) & self.run & ~self.stopped
        m.d.comb += [
            edge.eq(delayed(m, self.edge, 2)),
            self.kept_decisions.eq(delayed(m, self.decisions, 2)),
            self.keep.eq(active & edge.due),
        ]

        quiet_layers = Signal.like(self.last_layer)
        layer_unsettled = Signal()
        # Layers are three edges or more, so these are up to date when one ends.
        one_to_go = register(m, quiet_layers == self.last_layer)
        at_limit = register(m, self.iterations >= self.iteration_limit)
        quiet = ~(layer_unsettled | unsettled)
        with m.If(~self.run):
            m.d.sync += [quiet_layers.eq(0), layer_unsettled.eq(0), self.stopped.eq(0)]
            m.d.sync += [self.converged.eq(0), self.iterations.eq(1)]
        with m.Elif(active & edge.ends_layer):
            m.d.sync += [layer_unsettled.eq(0), quiet_layers.eq(Mux(quiet, quiet_layers + 1, 0))]
            with m.If(quiet & one_to_go):
                m.d.sync += [self.stopped.eq(1), self.converged.eq(1)]
            with m.Elif(edge.ends_iteration & at_limit):
                m.d.sync += self.stopped.eq(1)
            with m.Elif(edge.ends_iteration):
                m.d.sync += self.iterations.eq(self.iterations + 1)
        with m.Elif(active):
            m.d.sync += layer_unsettled.eq(~quiet)
        return m
