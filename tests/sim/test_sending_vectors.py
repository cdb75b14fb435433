"""The golden vectors of `ethernet_modem`'s way from packets to samples."""

import json
from dataclasses import replace

import numpy as np
import pytest

from rapsk.blocks.ethernet.ethernet_modem_sending import _at_reset, _beats
from rapsk.blocks.modem._written_rings import NO_RING
from rapsk.errors import RapskError
from rapsk.link import PacketReceiver
from rapsk.modem.files import load_modem
from rapsk.packets.packing import LONGEST, SHORTEST
from rapsk.vectors import Case, read_vectors, write_vectors
from rapsk.vectors.cases import directed_cases
from rapsk_sim.verify import verify

MODEM, VIEW = load_modem("express"), "ethernet_modem_sending"


def case_of(*lengths, **settings):
    beats = _beats([bytes([7]) * each for each in lengths])
    return Case(VIEW, "given", beats, _at_reset(MODEM) | NO_RING | settings)


def with_registers(made, registers):
    made.manifest["blocks"][VIEW][-1]["registers"] = registers
    (made.folder / "manifest.json").write_text(json.dumps(made.manifest))
    return read_vectors(made.folder)


def test_a_receiver_finds_every_packet_in_the_samples(tmp_path):
    plain = (
        replace(case, settings=case.settings | NO_RING) for case in directed_cases(MODEM, VIEW)
    )
    made = write_vectors(tmp_path / "set", MODEM, plain)
    given, out = made.values(VIEW, "i"), made.values(VIEW, "o")
    offered = np.split(given["data"].astype(np.uint8), np.flatnonzero(given["last"])[:-1] + 1)
    sent = [packet.tobytes() for packet in offered if SHORTEST <= len(packet) <= LONGEST]
    samples = np.pad(np.stack([out["i"], out["q"]], 1), [(0, MODEM.air.frame_samples), (0, 0)])
    assert PacketReceiver(MODEM)(samples.astype(np.int16)) == sent
    registers = made.frames(VIEW)[-1].registers
    assert (registers["sent_packets"], registers["refused_packets"]) == (len(sent), 2)


@pytest.mark.parametrize(
    ("cases", "message"),
    [
        ([case_of(60), case_of(60)], "a packet comes after fill"),
        ([case_of(*[LONGEST] * 4)], "more packets are left over"),
        ([case_of(60, ring_mode=0, ring_real=5)], "ring_imag must change"),
        (
            [case_of(LONGEST, written_rings=1), case_of(60, ring_mode=0, ring_imag=5)],
            "written rings of mode 0 may still be on air",
        ),
        (
            [Case(VIEW, "cut", {"data": [1, 2], "last": [1, 0]}, _at_reset(MODEM))],
            "always end in TLAST",
        ),
    ],
)
def test_a_case_whose_answer_depends_on_the_clock_is_refused(tmp_path, cases, message):
    with pytest.raises(RapskError, match=message):
        write_vectors(tmp_path / "set", MODEM, cases)


@pytest.mark.parametrize(
    ("registers", "message"),
    [({"sent": 1}, "register = 'sent'"), ({"mode_sent": 32}, "mode_sent = 32"), ([1], "manifest")],
)
def test_spoilt_registers_are_refused(tmp_path, registers, message):
    made = write_vectors(tmp_path / "set", MODEM, [case_of(60)])
    with pytest.raises(RapskError, match=message):
        with_registers(made, registers)


@pytest.mark.parametrize("command", ["export", "synth"])
def test_they_have_no_hardware_of_their_own(cli, tmp_path, command):
    done = cli(command, "express", "--block", VIEW, "-o", tmp_path / "out")
    assert (done.code, "hardware of block ethernet_modem" in done.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.full
def test_the_bench_holds_the_counters(tmp_path):
    made = write_vectors(tmp_path / "set", MODEM, [case_of(60, SHORTEST - 1, 60)])
    assert verify(made, [VIEW])[VIEW].failure is None
    assert "sent_packets" in verify(with_registers(made, {"sent_packets": 3}), [VIEW])[VIEW].failure
