import dataclasses

import numpy as np
import pytest

from rapsk.profile.builtin import PROFILES
from rapsk.tester import channel_emulator as model
from rapsk.tester import gaussian
from rapsk_hdl.tester.channel_emulator import ChannelEmulator
from rapsk_hdl.tester.gaussian import GaussianQuantile


def test_gaussian_equals_the_model_in_every_segment_of_every_octave(simulate):
    rng = np.random.default_rng(1)
    words = []
    for zeros in range(gaussian.OCTAVES):
        for segment in range(gaussian.SEGMENTS):
            leading = 1 << len(gaussian.OCTAVE) - 1
            octave = (leading | int(rng.integers(leading))) >> zeros
            words.append(
                int(rng.integers(2)) << gaussian.SIGN.start
                | octave << gaussian.OCTAVE.start
                | segment << gaussian.SEGMENT.start
                | int(rng.integers(1 << gaussian.SEGMENT.start))
            )
    dut, got = GaussianQuantile(), []

    async def bench(ctx):
        ctx.set(dut.enable, 1)
        for word in words + [0] * dut.latency:
            ctx.set(dut.word, word)
            got.append(ctx.get(dut.value))
            await ctx.tick()

    simulate(dut, bench)
    assert got[dut.latency :] == gaussian.to_gaussian(np.array(words, np.uint64)).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("iq_bits", "levels", "busy"),
    [
        (12, model.NoiseLevels.for_channel(27.5, 1600), 1.0),
        (12, model.NoiseLevels(model.WHITE_SIGMA.max, model.PHASE_SIGMA.max), 0.6),
        (16, model.NoiseLevels.for_channel(45, 20), 0.8),
        (9, model.NoiseLevels(0, 0), 0.8),
    ],
)
def test_emulator_equals_the_model_whatever_the_stalls(simulate, iq_bits, levels, busy):
    profile = dataclasses.replace(PROFILES["rapsk256"], iq_bits=iq_bits)
    rng = np.random.default_rng(iq_bits)
    iq = rng.integers(profile.iq.min, profile.iq.max + 1, (800, 2))
    iq[:2] = [[profile.iq.min] * 2, [profile.iq.max] * 2]
    last = rng.integers(2, size=len(iq))
    seed = 0xDEADBEEF
    dut, got, taken_at, given_at = ChannelEmulator(profile), [], [], []

    async def bench(ctx):
        ctx.set(dut.seed, seed)
        ctx.set(dut.white_sigma, levels.white_sigma)
        ctx.set(dut.phase_sigma, levels.phase_sigma)
        for clock in range(5 * len(iq)):
            if (sent := len(taken_at)) < len(iq):
                ctx.set(dut.i.p, {"i": int(iq[sent, 0]), "q": int(iq[sent, 1]), "last": last[sent]})
            ctx.set(dut.i.valid, sent < len(iq) and bool(rng.random() < busy))
            ctx.set(dut.o.ready, bool(rng.random() < busy))
            if ctx.get(dut.i.valid & dut.i.ready):
                taken_at.append(clock)
            if ctx.get(dut.o.valid & dut.o.ready):
                beat = ctx.get(dut.o.p)
                got.append([beat.i, beat.q, beat.last])
                given_at.append(clock)
            await ctx.tick()

    simulate(dut, bench)
    expected = model.ChannelEmulator(profile, levels, seed)(iq)
    assert got == np.column_stack([expected, last]).tolist()
    if busy == 1:
        assert given_at == [taken_at[0] + dut.latency + n for n in range(len(iq))]
