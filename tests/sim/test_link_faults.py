"""Faults on the link: after each the next good frame decodes, and no wrong frame is marked good.

Both properties are asserted on the model's answers, against the payloads that were sent. The
hardware then has to give those same answers, bit for bit.
"""

import dataclasses
import functools
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest

from rapsk.blocks.case import coefficient_fields
from rapsk.blocks.receive import frames as directed_frames
from rapsk.channel import Channel
from rapsk.frame import framing
from rapsk.profile import SYMBOLS
from rapsk.profile.builtin import PROFILES
from rapsk.receive.gain import LEVEL_STEP, PRECISION
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import receive
from rapsk.transmit.mapper import from_complex, ring_coefficients
from rapsk.transmit.transmitter import transmit
from rapsk.vectors import Case, directed_cases, iq_fields, write_vectors
from rapsk.vectors.responses import respond
from rapsk_sim.generated import generated_verilog
from rapsk_sim.runner import simulate

RAPSK256 = PROFILES["rapsk256"]
# Frames that cannot be decoded get few iterations, to save simulated time.
BRIEF = {"iteration_limit": 3}
SIX_DB = LEVEL_STEP


class Trial(NamedTuple):
    """A frame for the receiver, the payload in it if it has one, and the model's answer."""

    case: Case
    sent: np.ndarray | None
    payload: np.ndarray
    status: dict


class Link:
    def __init__(self, profile):
        self.profile, self.random = profile, np.random.default_rng(6)
        self.channel = Channel(profile.snr_db, profile.kappa, seed=6)
        self.settings = dataclasses.asdict(ReceiverSettings.for_channel(profile))

    def frame(self, name="good", spoil=lambda samples: samples, **settings):
        sent = self.random.integers(0, 256, self.profile.payload_bytes, np.uint8)
        samples = spoil(self.channel(transmit(self.profile, sent).samples))
        fields = iq_fields(from_complex(samples, self.profile.iq))
        return self.trial(Case("receiver", name, fields, self.settings | settings), sent)

    def trial(self, case, sent):
        answer = respond(self.profile, case)
        status = {name: beats[0] for name, beats in answer["status"].items()}
        return Trial(case, sent, answer["o"]["data"], status)

    def faults(self):
        profile, noise, top = self.profile, self.settings["noise"], PRECISION.max
        step = np.exp(2j * np.pi / profile.phases)
        # A turn by this much leaves every coded level's bit as it was.
        unseen = step ** (1 << profile.coded_bits(radial=False))
        later, one = np.arange(SYMBOLS) >= SYMBOLS // 2, np.arange(SYMBOLS) == 5000
        corners = self.random.choice([-2, 2], (SYMBOLS, 2)) @ [1, 1j]
        hiss = Channel(0.0, seed=7)
        yield self.frame("all zero", np.zeros_like, **BRIEF)
        yield self.frame("full scale", lambda _: corners, **BRIEF)
        yield self.frame("noise only", lambda samples: hiss(0 * samples), **BRIEF)
        yield self.frame("phase slip", lambda samples: samples * step**later, **BRIEF)
        yield self.frame("phase slip past the codes", lambda samples: samples * unseen**later)
        yield self.frame("impulse past the codes", lambda samples: samples * unseen**one)
        yield self.frame("noise 6 dB too low", noise=noise + SIX_DB, **BRIEF)
        yield self.frame("lowest noise registers", noise=0, kappa=0, **BRIEF)
        yield self.frame("highest noise registers", noise=top, kappa=top, **BRIEF)

    def directed_faults(self):
        """The golden vectors' own: early, late and missing TLAST, noise 6 dB too high, and more."""
        with mock.patch.object(directed_frames, "transmit", wraps=transmit) as spy:
            cases = list(directed_cases(self.profile, "receiver"))
        payloads = [call.args[1] for call in spy.call_args_list]
        for case in cases:
            trial = self.trial(case, None)
            sent = (payload for payload in payloads if np.array_equal(payload, trial.payload))
            yield trial._replace(sent=next(sent, None))


@functools.cache
def trials(profile):
    """Each fault between two good frames. Samples that overrun a frame belong to its fault."""
    link = Link(profile)
    sequence = [link.frame()]
    for fault in (*link.faults(), *link.directed_faults()):
        sequence += [fault, link.frame()] if fault.case.last else [fault]
    return sequence


def named(profile, name):
    return next(trial for trial in trials(profile) if trial.case.name == name)


def is_right(trial):
    return trial.sent is not None and np.array_equal(trial.payload, trial.sent)


@pytest.fixture(
    params=[
        pytest.param(profile, id=name, marks=[] if profile is RAPSK256 else pytest.mark.full)
        for name, profile in PROFILES.items()
    ]
)
def profile(request):
    return request.param


def test_the_next_good_frame_decodes(profile):
    good = [trial for trial in trials(profile) if trial.case.name == "good"]
    assert len(good) > 10 and trials(profile)[-1] is good[-1]
    assert all(is_right(trial) and trial.status["good"] for trial in good)


def test_no_wrong_frame_is_marked_good(profile):
    wrong = {trial.case.name: trial for trial in trials(profile) if not is_right(trial)}
    assert {"all zero", "full scale", "noise only", "phase slip"} <= wrong.keys()
    assert [name for name, trial in wrong.items() if trial.status["good"]] == []


def test_a_misplaced_tlast_costs_its_own_frames_and_no_others(profile):
    cases = [trial.case for trial in trials(profile)]
    lengths = np.array([len(case.data["i"]) for case in cases])
    marked = np.array([case.last for case in cases])
    assert (lengths < SYMBOLS).any() and not marked.all()
    last = np.isin(np.arange(lengths.sum()), lengths.cumsum()[marked] - 1)
    frames, wrong_length = framing.align(np.arange(len(last)), last, SYMBOLS)
    assert frames[:, 0].tolist() == (lengths.cumsum() - lengths).tolist()
    assert wrong_length.tolist() == ((lengths != SYMBOLS) | ~marked).tolist()
    for trial, wrong in zip(trials(profile), wrong_length, strict=True):
        assert trial.status["wrong_length"] == wrong
        assert not (wrong and trial.status["good"])


@pytest.mark.parametrize("name", ["phase slip past the codes", "impulse past the codes"])
def test_the_crc_sees_what_hits_only_uncoded_levels(profile, name):
    trial = named(profile, name)
    assert trial.status["converged"].all() and not is_right(trial)
    assert not trial.status["crc_ok"]


@pytest.mark.parametrize("name", ["all zero", "impulse past the codes"])
def test_without_a_crc_a_wrong_frame_can_be_marked_good(name):
    """The documented price of `framing = "none"`."""
    faults = Link(dataclasses.replace(RAPSK256, framing="none")).faults()
    trial = next(fault for fault in faults if fault.case.name == name)
    assert trial.status["good"] and not is_right(trial)


def test_settings_that_took_effect_in_mid_frame_would_show():
    """The bench writes a frame's settings during the good frame before it."""
    link, sequence = Link(RAPSK256), trials(RAPSK256)
    place = [trial.case.name for trial in sequence].index("lowest noise registers")
    good, fault = sequence[place - 1 : place + 1]
    for register in link.settings:
        early = {register: 0 if register == "iteration_limit" else fault.case.settings[register]}
        case = dataclasses.replace(good.case, settings=link.settings | early)
        status = link.trial(case, good.sent).status
        assert status["iterations"].tolist() != good.status["iterations"].tolist()


def transmitter_cases(profile):
    random, plain = np.random.default_rng(6), coefficient_fields(ring_coefficients(profile))
    for fault in directed_cases(profile, "transmitter"):
        yield fault
        if fault.last:
            payload = random.integers(0, 256, profile.payload_bytes, np.uint8)
            yield Case("transmitter", "good", {"data": payload}, plain)
    yield Case("transmitter", "good", {"data": payload[::-1]}, plain)


def test_the_transmitter_sends_the_next_good_frame_whole():
    cases = list(transmitter_cases(RAPSK256))
    data = np.concatenate([case.data["data"] for case in cases])
    ends = np.cumsum([len(case.data["data"]) for case in cases])
    last = np.isin(np.arange(len(data)), ends[[case.last for case in cases]] - 1)
    payloads, wrong_length = framing.align(data, last, RAPSK256.payload_bytes)
    assert wrong_length.any()
    for case, payload in zip(cases, payloads.astype(np.uint8), strict=True):
        if case.name == "good":
            got = receive(RAPSK256, transmit(RAPSK256, payload).iq)
            assert got.status.good and np.array_equal(got.payload, case.data["data"])


@pytest.mark.slow
@pytest.mark.parametrize("top", ["transmitter", "receiver"])
def test_the_hardware_does_as_the_model_and_survives_resets_and_stalls(top, tmp_path):
    if top == "receiver":
        cases = [trial.case for trial in trials(RAPSK256)]
    else:
        cases = transmitter_cases(RAPSK256)
    vectors = write_vectors(tmp_path / "vectors", RAPSK256, cases)
    source = generated_verilog(RAPSK256, top)
    outcome = simulate(
        [source],
        source.stem,
        "link_fault_bench",
        environment={"VECTORS": str(vectors.folder), "BLOCK": top},
        python_path=[Path(__file__).parent],
    )
    assert (outcome.failures, outcome.tests) == ((), 5)
