"""`rapsk board` on ports that misbehave. tests/sim holds it against the real tester."""

import json
import os
import select
import threading
from contextlib import contextmanager
from types import SimpleNamespace

import pytest

from rapsk.modem.files import load_modem
from rapsk.profile.builtin import PROFILES
from rapsk.tester import registers as tester
from rapsk.tester.modem.registers import modem_tester_registers
from rapsk.tester.protocol import DONE, PACKET_BYTES, REFUSED, WRITE, Packet
from rapsk_sim.link.results import read_results

QUICK = ("--timeout", 0.05)


@contextmanager
def terminal(answer):
    """A pseudo-terminal that replies to each request with `answer(request)`."""
    ours, theirs = os.openpty()
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if select.select([ours], [], [], 0.01)[0]:
                os.write(ours, answer(os.read(ours, PACKET_BYTES)))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(theirs)
    finally:
        stop.set()
        thread.join()
        os.close(ours)
        os.close(theirs)


def registers_alone(profile="rapsk256", forgetful=False, **values):
    """Answers as a tester with no link behind its registers."""
    if profile in PROFILES:
        registers = tester.tester_registers(PROFILES[profile])
    else:
        registers = modem_tester_registers(load_modem(profile))
    words = {
        register.address: values.get(name, register.reset_values[0])
        for name, register in registers.items()
    }

    def answer(received):
        request = Packet.decode(received)
        if request.kind == WRITE and not forgetful:
            words[request.address] = request.word
        return Packet(DONE, request.address, words.get(request.address, 0)).encode()

    return answer


@pytest.mark.parametrize(
    ("answer", "options", "cause"),
    [
        (lambda request: b"", QUICK, "is silent"),
        (lambda request: request, (), "not as a link tester"),
        (lambda request: b"login: please", (), "not as a link tester"),
        (lambda request: Packet(REFUSED, 0).encode(), (), "refused address 0x0000"),
        (registers_alone(id=5), (), "not a link tester"),
        (registers_alone(format_version=2), (), "format_version 2"),
        (registers_alone("rapsk64"), (), "is for rapsk64"),
        (registers_alone("backhaul"), (), "is for backhaul"),
        (registers_alone(), ("--profile", "backhaul"), "is for rapsk256"),
        (registers_alone(forgetful=True), (), "was reset during the run"),
        (registers_alone(), ("--timeout", 0.3), "no frame has come for 3 s"),
    ],
)
def test_a_wrong_device_gets_one_line(cli, answer, options, cause):
    with terminal(answer) as port:
        done = cli("board", port, *options)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err and port in done.err


def test_spoilt_replies_are_asked_for_again(cli, tmp_path):
    sound, requests = registers_alone(finished=1, counter=7), []

    def answer(request):
        requests.append(request)
        reply = sound(request)
        return reply if len(requests) % 5 else reply[:6] + bytes([reply[6] ^ 1]) + reply[7:]

    with terminal(answer) as port:
        done = cli("board", port, "--json")
    (point,) = json.loads(done.out)["points"]
    assert point["frames"] == 7 and point["level_iterations"] == [7] * 8
    (tmp_path / "board.json").write_text(done.out)
    assert read_results(tmp_path / "board.json").to_table() == json.loads(done.out)


def test_a_modems_counts_are_printed(cli):
    counts = {"frames": 10, "good_frames": 8, "wrong_frames": 1, "good_bytes": 8 * 3029}
    with terminal(registers_alone("backhaul", finished=1, overruns=2, **counts)) as port:
        done = cli("board", port, "--profile", "backhaul", "--carrier-offset", -0.01)
    title, _, row = done.out.splitlines()
    assert title.startswith("backhaul, adaptive, on the board, carrier_offset -0.01;")
    assert row.split() == ["43", "10", "2", "2.5e-02..5.6e-01", "1", "1.156"]
    assert "did not take 2 samples" in done.err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ((), "No such file"),
        (("--snr", "50:70:10"), "from -3 to 60"),
        (("--kappa", 2), "kappa"),
        (("--seed", 2**32), "seed"),
        (("--frames", 2**32), "frames"),
        (("--timeout", 0), "timeout"),
        (("--mode", "4-1.4"), "--mode goes with a modem"),
        (("--fade", 3), "--fade goes with a modem"),
        (("--profile", "backhaul", "--mode", "9"), "4-1.4"),
        (("--profile", "backhaul", "--notch", 3), "the board's channel has only"),
        (("--profile", "backhaul", "--reference"), "--reference is more than"),
        (("--profile", "backhaul", "--snr", "0:9:1"), "from 1 to 60"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, options, cause):
    done = cli("board", tmp_path / "ttyUSB9", *options)
    assert (done.code, done.err.count("\n")) == (2, 1)
    assert cause in done.err


def test_a_plain_file_is_not_a_port_and_is_left_alone(cli, tmp_path):
    (tmp_path / "notes").write_text("kept")
    done = cli("board", tmp_path / "notes")
    assert done.code == 2 and "as a serial port" in done.err
    assert (tmp_path / "notes").read_text() == "kept"


def plug_in(monkeypatch, *devices):
    """Each is a port's name, its USB vendor and product numbers, its location and its product."""
    fields = ("device", "vid", "pid", "location", "product")
    ports = [
        SimpleNamespace(**dict(zip(fields, each, strict=True)), serial_number=None)
        for each in devices
    ]
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: ports)


@pytest.mark.parametrize(
    ("pid", "channels", "product"),
    [(0x6010, 2, "Dual"), (0x6011, 4, "Quad"), (0x6015, 1, "ULX3S v3")],
)
def test_the_port_is_found_by_its_usb_identity(cli, monkeypatch, pid, channels, product):
    overheard = []

    def other(received):
        overheard.append(received)
        return b""

    with (
        terminal(registers_alone("rapsk64")) as uart,
        terminal(other) as stranger,
        terminal(lambda _: b"") as silent,
    ):
        names = [stranger, silent, uart, silent] if channels == 4 else [stranger, uart][-channels:]
        own = [(name, 0x403, pid, f"1-2:1.{n}", product) for n, name in enumerate(names)]
        others = [
            (stranger, 0x403, 0x6015, "1-3:1.0", "A cable"),
            (stranger, None, None, None, None),
        ]
        plug_in(monkeypatch, *others, *own)
        done = cli("board", *QUICK)
    assert (f"the board is on {uart}\n" in done.err, overheard) == (True, [])
    assert "profile" in done.err.splitlines()[-1]  # so it has gone on to ask the tester


@pytest.mark.parametrize(
    ("locations", "cause"),
    [
        ([], "no ECPIX-5 or ULX3S is found"),
        (["1-2:1.1", "1-3:1.1"], "several devices could be the board"),
        (["1-2:1.1", "1-2:1.2"], "no link tester answers on"),
    ],
)
def test_a_port_that_cannot_be_found(cli, monkeypatch, locations, cause):
    with terminal(lambda _: b"") as silent:
        plug_in(monkeypatch, *((silent, 0x403, 0x6011, place, "Quad") for place in locations))
        done = cli("board", *QUICK)
    assert (done.code, done.err.count("\n"), cause in done.err) == (2, 1, True)
