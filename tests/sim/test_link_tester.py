"""`rapsk board` against the link tester in Verilator, through its UART pins."""

import json
import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from rapsk.ldpc import DecoderSettings
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.profile import Profile
from rapsk.profile.builtin import PROFILES
from rapsk.profile.files import profile_to_toml
from rapsk.tester.counters import FRAME_ERRORS, FRAMES, expected_counts
from rapsk.tester.modem import counters as of_modem
from rapsk.tester.modem.radio_emulator import RadioSettings
from rapsk.tester.protocol import BAUD
from rapsk_hdl.tester.link_tester import LinkTester
from rapsk_hdl.verilog import to_verilog
from rapsk_sim.audit.collisions import spoil_collisions
from rapsk_sim.board.connection import connect
from rapsk_sim.board.host import Host, Interrupted, Run
from rapsk_sim.link.points import Point
from rapsk_sim.link.results import Stop
from rapsk_sim.link.table import format_table
from rapsk_sim.runner import simulate

CLOCKS_PER_BIT = 4
TIMEOUT = 60  # the simulated board is thousands of times slower than a real one
FINISHED, FAILED = 0b010, 0b100
SMALL = Profile(
    name="small",
    rings=2,
    phases=8,
    r0=0.7,
    snr_db=18,
    kappa=400,
    radial_codes=("8/9",),
    angular_codes=("5/6", "uncoded", "uncoded"),
    decoder=DecoderSettings(lanes=30, iteration_limit=5),
)


@contextmanager
def simulated_board(profile, folder):
    """Yields `port`, and `leds`: each state that the status LEDs have shown."""
    source, stop, ports = folder / "tester.v", folder / "stop", queue.Queue()
    verilog = to_verilog(LinkTester(profile, CLOCKS_PER_BIT * BAUD), "tester")
    spoilt = spoil_collisions(verilog)  # as the bitstream's block RAMs may
    assert spoilt.count(" ? ~") - verilog.count(" ? ~") >= verilog.count("no_rw_check") > 0
    source.write_text(spoilt)
    board = SimpleNamespace(leds=[])

    def on_line(line):
        match line.split():
            case ["port", name]:
                ports.put(name)
            case ["leds", state]:
                board.leds.append(int(state))

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(
            simulate,
            [source],
            "tester",
            "uart_pins",
            environment={"CLOCKS_PER_BIT": str(CLOCKS_PER_BIT), "STOP_FILE": str(stop)},
            python_path=[Path(__file__).parent],
            on_line=on_line,
        )
        running.add_done_callback(lambda _: ports.put(None))
        try:
            board.port = ports.get()
            assert board.port, running.result().log
            yield board
        finally:
            stop.touch()
        assert running.result().passed, running.result().log


def assert_counts(point, expected):
    got = {c: point[c.name] if c.level is None else point[c.name][c.level] for c in expected}
    assert got == expected


@pytest.mark.slow
def test_host_reads_the_models_counts(cli, tmp_path):
    """One test, since building the board costs most of its time."""
    (tmp_path / "small.toml").write_text(profile_to_toml(SMALL))
    with simulated_board(SMALL, tmp_path) as board:
        command = ("board", board.port, "--timeout", TIMEOUT)
        wrong = cli(*command)
        assert wrong.code == 2 and "for another profile" in wrong.err and "rapsk256" in wrong.err

        # At the first SNR every level has errors, and the frame errors end the point.
        command += ("--profile", tmp_path / "small.toml", "--kappa", 300, "--seed", 7)
        done = cli(*command, "--snr", "13:15:2", "--frames", 3, "--frame-errors", 2, "--json")
        assert done.code == 0, done.err
        low, high = json.loads(done.out)["points"]
        assert_counts(low, expected_counts(SMALL, 13, 300, 7, frames=2))
        assert all(low["level_bit_errors"])
        assert_counts(high, expected_counts(SMALL, 15, 300, 7, high["frames"]))
        assert 0 < high["frame_errors"] < high["frames"] == 3
        assert board.leds[-1] == FINISHED | FAILED

        done = cli(*command, "--snr", 25, "--frames", 1)
        counts = {}
        for counter, count in expected_counts(SMALL, 25, 300, 7, frames=1).items():
            counts.setdefault(counter.name, []).append(count)
        point = Point(25, **{name: n[0] if len(n) == 1 else tuple(n) for name, n in counts.items()})
        assert done.out.partition("\n")[2] == format_table([point]) + "\n"
        assert board.leds[-1] == FINISHED

        def interrupt(frames):
            raise KeyboardInterrupt

        with connect(board.port, TIMEOUT) as connection, pytest.raises(Interrupted) as early:
            Host(connection, Run(SMALL, 300, 8, Stop(1000, None))).measure(14, interrupt)
        point = early.value.point
        assert 0 < point.frames < 1000
        assert_counts(point.to_table(), expected_counts(SMALL, 14, 300, 8, point.frames))


@pytest.mark.full
def test_default_profile_at_its_threshold(cli, tmp_path):
    profile, snr, frames = PROFILES["rapsk256"], 26.7, 4
    expected = expected_counts(profile, snr, profile.kappa, 7, frames)
    assert 0 < expected[FRAME_ERRORS] < expected[FRAMES]
    with simulated_board(profile, tmp_path) as board:
        options = ("--snr", snr, "--frames", frames, "--seed", 7, "--timeout", TIMEOUT, "--json")
        done = cli("board", board.port, *options)
    assert done.code == 0, done.err
    assert_counts(json.loads(done.out)["points"][0], expected)


@pytest.mark.full
def test_a_whole_modem(cli, tmp_path):
    modem, given = load_modem("backhaul"), Impairments(carrier_offset=-0.015, phase_noise_dbc=-110)

    def point(*options):
        channel = ("--carrier-offset", given.carrier_offset, "--phase-noise", given.phase_noise_dbc)
        done = cli(*command, "--profile", "backhaul", "--seed", 7, "--json", *channel, *options)
        assert (done.code, done.err) == (0, "")
        return json.loads(done.out)["points"][0]

    def assert_as_the_model(found, mode):
        settings = RadioSettings.for_channel(found["snr_db"], given)
        counts = of_modem.expected_counts(modem, mode, settings, 7, found["frames"])
        assert asdict(counts).items() <= found.items()

    with simulated_board(modem, tmp_path) as board:
        command = ("board", board.port, "--timeout", TIMEOUT)
        assert "is for backhaul" in cli(*command).err

        found = point("--mode", "4096-11.1", "--snr", 38.5, "--frames", 8)
        assert_as_the_model(found, 16)
        assert 0 < found["frame_errors"] < found["frames"] == 8 and found["corrected_bits"]
        assert board.leds[-1] == FINISHED | FAILED

        found = point("--mode", "16-3.0", "--snr", 9, "--frame-errors", 2)
        assert_as_the_model(found, 3)
        assert found["frame_errors"] == 2 + of_modem.FRAMES_IN_FLIGHT

        found = point("--snr", 30, "--fade", 3, "--fade-rate", 300, "--frames", 30)
        assert (found["good_frames"], found["overruns"]) == (30, 0)
        assert 5.5 < found["net_bits_per_symbol"] < 7.9
        assert board.leds[-1] == FINISHED
