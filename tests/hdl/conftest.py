import random

import pytest
from amaranth import Value
from amaranth.sim import Simulator


@pytest.fixture
def simulate():
    """Runs one test bench on a design in Amaranth's simulator, with a clock of 10 ns."""

    def run(dut, bench):
        simulator = Simulator(dut)
        simulator.add_clock(1e-8)
        simulator.add_testbench(bench)
        simulator.run()

    return run


@pytest.fixture
def run_streams():
    """Runs a component in Amaranth's simulator until each output has given its count of beats.

    `inputs` maps a stream's name to its beats, as dicts; None is an idle clock. Each stream also
    idles in a share `stall` of the clocks. Returns each output's beats as (clock, payload).
    """

    def run(dut, inputs, counts, stall=0.0, limit=200_000):
        rng = random.Random(1)
        outputs = {name: [] for name in counts}

        def source(port, beats):
            async def drive(ctx):
                for beat in beats:
                    ctx.set(port.valid, 0)
                    while rng.random() < stall:
                        await ctx.tick()
                    if beat is None:
                        await ctx.tick()
                        continue
                    ctx.set(port.p, beat)
                    ctx.set(port.valid, 1)
                    while not (await ctx.tick().sample(port.ready))[-1]:
                        pass
                ctx.set(port.valid, 0)

            return drive

        def sink(port, beats, count):
            async def collect(ctx):
                for clock in range(limit):
                    ctx.set(port.ready, rng.random() >= stall)
                    *_, valid, ready, bits = await ctx.tick().sample(
                        port.valid, port.ready, Value.cast(port.p)
                    )
                    if valid and ready:
                        beats.append((clock, port.p.shape().from_bits(bits)))
                    if len(beats) == count:
                        ctx.set(port.ready, 0)
                        return
                raise AssertionError(f"{len(beats)} of {count} beats came")

            return collect

        simulator = Simulator(dut)
        simulator.add_clock(1e-8)
        for name, beats in inputs.items():
            simulator.add_testbench(source(getattr(dut, name), beats), background=True)
        for name, count in counts.items():
            simulator.add_testbench(sink(getattr(dut, name), outputs[name], count))
        simulator.run()
        return outputs

    return run
