"""The advice's outer loop equals its model, through pauses longer than any vector set."""

import random

from amaranth.sim import Simulator

from rapsk.modem.receive import _outer_loop as model
from rapsk_hdl.modem._outer_loop import OuterLoop

MODES = 17


def frames(loop):
    """A far end that follows the advice, on a link whose best mode and noise change."""
    draw, sent = random.Random(1), [0] * 9
    spells = [
        (16, 400, 20),
        (2, 300, 9000),
        (16, 340, 150),
        (9, 300, 30),
        (16, 300, 500),
        (9, 200, 60),
        (16, 216, 80),
    ]
    spells += [
        (draw.randrange(MODES), 300 + draw.randrange(40), draw.randrange(60)) for _ in range(40)
    ]
    for best, noise, count in spells:
        for _ in range(count):
            mode, wanted = sent.pop(0), draw.choice([16] * 20 + [12, 3])
            marginal = mode == best and count < 1000 and draw.random() < 0.1
            due = model.Outcome(mode, mode <= best and not marginal, draw.random() < 0.05, noise)
            given = wanted, noise + draw.randrange(2), due if draw.random() < 0.9 else None
            sent.append(loop.step(*given))
            yield *given, sent[-1]


def test_it_advises_as_the_model_does():
    dut, loop, seen = OuterLoop(MODES), model.OuterLoop(MODES), set()

    async def bench(sim):
        for count, (wanted, noise, due, advice) in enumerate(frames(loop)):
            for port, value in ((dut.wanted, wanted), (dut.noise, noise), (dut.is_due, bool(due))):
                sim.set(port, value)
            if due:
                sim.set(dut.due, due._asdict())
            sim.set(dut.start, 1)
            await sim.tick()
            sim.set(dut.start, 0)
            await sim.tick().repeat(dut.latency - 1)
            assert sim.get(dut.advice) == advice, count
            seen.update({("doublings", loop._doublings), ("stride", loop._stride)})

    simulator = Simulator(dut)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    assert {("doublings", model.MOST_DOUBLINGS), ("stride", model.LONGEST_STRIDE)} <= seen
