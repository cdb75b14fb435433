"""Stopping, workers, resuming and the statistics of a sweep."""

import dataclasses
import json
import math
import os
import subprocess
import sys
import time

import numpy as np
import pytest
from distributed import Client
from matplotlib.figure import Figure
from scipy import stats

from rapsk.errors import RapskError
from rapsk.profile.builtin import PROFILES
from rapsk.receive.multistage import ReceiverSettings
from rapsk.receive.receiver import receive
from rapsk.reference.phase_mask import PhaseMask
from rapsk_sim.link.experiments import BitTrueLink, LdpcAlone
from rapsk_sim.link.intervals import binomial_interval, burst_interval
from rapsk_sim.link.plot import draw_curve
from rapsk_sim.link.points import Point
from rapsk_sim.link.source import Source
from rapsk_sim.link.sweep import sweep
from rapsk_sim.link.table import format_table
from rapsk_sim.link.threshold import threshold
from rapsk_sim.link.workers import Task, simulate

RAPSK256 = PROFILES["rapsk256"]
LINK = BitTrueLink(RAPSK256)
WATERFALL_DB = 26.7


def test_counts_are_those_of_the_plain_model():
    payload, iq = LINK.stimulus(WATERFALL_DB, Source(5, range(12)))
    got = receive(RAPSK256, iq, ReceiverSettings.for_channel(RAPSK256, WATERFALL_DB))
    wrong = np.unpackbits(payload ^ got.payload, axis=1)
    by_level = np.array([wrong[:, x.start : x.start + x.k].sum(axis=1) for x in RAPSK256.levels])
    (point,) = sweep(LINK, [WATERFALL_DB], frames=12, seed=5)
    assert 0 < point.frame_errors < 12
    assert (point.frames, point.bits, point.bit_errors) == (12, wrong.size, wrong.sum())
    assert list(point.failed_frames) == np.flatnonzero(~got.status.good).tolist()
    assert point.bit_error_squares == (wrong.sum(axis=1) ** 2).sum()
    assert list(point.level_bit_errors) == by_level.sum(axis=1).tolist()
    assert list(point.level_frame_errors) == (by_level > 0).sum(axis=1).tolist()
    assert list(point.level_iterations) == got.status.iterations.sum(axis=0).tolist()
    assert point.undetected_errors == 0


def test_errors_on_an_uncoded_level_pass_unnoticed_without_a_crc():
    bare = dataclasses.replace(RAPSK256, framing="none", angular_codes=("uncoded",) * 5)
    (point,) = sweep(BitTrueLink(bare), [28], frames=3)
    assert point.undetected_errors == point.frame_errors == 3


@pytest.mark.parametrize("mask", [None, PhaseMask(1e6, ((1e4, -80), (1e5, -110)))])
def test_a_frames_numbers_depend_on_its_seed_and_number_alone(mask):
    def numbers(seed, frames):
        source = Source(seed, frames)
        return source.data(99), source.white(), source.angles(1600, mask)

    for many, one, other in zip(
        numbers(1, range(60, 70)), numbers(1, range(65, 66)), numbers(2, range(65, 66)), strict=True
    ):
        np.testing.assert_array_equal(many[5:6], one)
        assert len({frame.tobytes() for frame in (*many, *other)}) == 11


def test_a_mask_gives_phase_noise_of_its_power_with_memory():
    mask = PhaseMask(1e6, ((1e4, -80), (1e5, -110)))
    angles = Source(0, range(30)).angles(math.inf, mask).ravel()
    assert angles.var() == pytest.approx(mask.variance, rel=0.05)
    assert np.corrcoef(angles[1:], angles[:-1])[0, 1] > 0.9


def test_a_point_ends_on_the_frame_of_its_last_error():
    (point,) = sweep(LINK, [WATERFALL_DB], frames=1000, frame_errors=13)
    assert point.frame_errors == 13 and point.failed_frames[-1] == point.frames - 1
    assert sweep(LINK, [WATERFALL_DB], frames=point.frames) == [point]


def test_local_processes_count_the_same():
    options = {"frames": 203, "frame_errors": 30, "seed": 7}
    alone = sweep(LINK, [WATERFALL_DB, 27], **options)
    assert sweep(LINK, [WATERFALL_DB, 27], jobs=2, **options) == alone


def test_a_worker_of_another_release_is_refused():
    with pytest.raises(RapskError, match="install the same"):
        simulate(Task(LINK, 27, 0, range(1), release="0.0.0"))


@pytest.fixture
def cluster(tmp_path):
    """A real `dask scheduler` and two worker processes, all on the loopback interface."""
    processes, announcement = [], tmp_path / "scheduler.json"

    def start(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (tmp_path / f"{len(processes)}.log").open("w") as log:
            processes.append(subprocess.Popen(command, cwd=tmp_path, stdout=log, stderr=log))

    try:
        start("scheduler", "--port", "0", "--scheduler-file", str(announcement))
        deadline = time.monotonic() + 300
        while not (announcement.exists() and announcement.read_text().endswith("}")):
            assert processes[0].poll() is None and time.monotonic() < deadline
            time.sleep(0.1)
        address = json.loads(announcement.read_text())["address"]
        for _ in range(2):
            start("worker", address, "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        yield address, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_counts_the_same_though_a_worker_is_killed(cluster):
    address, workers = cluster
    expected = sweep(LINK, [WATERFALL_DB], frames=600)
    with Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=300)
        doomed = {pid: name for name, pid in watcher.run(os.getpid).items()}[workers[0].pid]

        def kill_when_busy(point):
            if workers[0].poll() is None and point.frames < 500 and watcher.processing()[doomed]:
                workers[0].kill()
                workers[0].wait()

        counted = sweep(
            LINK, [WATERFALL_DB], frames=600, scheduler=address, progress=kill_when_busy
        )
        assert workers[0].poll() is not None and len(watcher.nthreads()) == 1
    assert counted == expected


def test_an_interrupted_sweep_resumes(tmp_path):
    def interrupt(point):
        if point.db == 26.8 and point.frames >= 16:
            raise KeyboardInterrupt

    results, grid, seen = tmp_path / "results.json", [WATERFALL_DB, 26.8], []
    with pytest.raises(KeyboardInterrupt):
        sweep(LINK, grid, frames=50, results=results, progress=interrupt)
    assert [point["frames"] for point in json.loads(results.read_text())["points"]] == [50, 16]
    resumed = sweep(LINK, grid, frames=50, results=results, progress=seen.append)
    assert resumed == sweep(LINK, grid, frames=50)
    assert {point.db for point in seen} == {26.8} and seen[0].frames > 16


def test_a_finished_sweep_extends_and_keeps_its_other_points(tmp_path):
    results = tmp_path / "results.json"
    sweep(LINK, [WATERFALL_DB, 27], frames=10, frame_errors=2, results=results)
    longer = sweep(LINK, [WATERFALL_DB], frames=30, results=results)
    assert longer == sweep(LINK, [WATERFALL_DB], frames=30)
    assert [point["frames"] for point in json.loads(results.read_text())["points"]] == [30, 10]


@pytest.mark.parametrize(
    ("experiment", "options", "message"),
    [
        (LINK, {"seed": 1}, "seed = 0, not 1"),
        (LINK, {"frames": 3}, "frames = 4"),
        (LINK, {"frame_errors": 3}, "frame_errors = no limit"),
        (BitTrueLink(RAPSK256, kappa=math.inf), {}, 'kappa = 1600.0, not "inf"'),
        (BitTrueLink(dataclasses.replace(RAPSK256, cosine_bits=12)), {}, "profile.cosine_bits"),
        (LdpcAlone("1/2"), {}, "experiment"),
    ],
)
def test_results_of_other_settings_are_refused(tmp_path, experiment, options, message):
    results = tmp_path / "results.json"
    sweep(LINK, [27], frames=4, results=results)
    before = results.read_bytes()
    with pytest.raises(RapskError, match=message):
        sweep(experiment, [27], results=results, **{"frames": 4} | options)
    assert results.read_bytes() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[:-50], "not a results file"),
        (lambda text: "[1]", "not a results file"),
        (lambda text: "{}", "has no 'format_version'"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9', 1), "version 9"),
        (lambda text: text.replace('"bit_errors": 0', '"bit_errors": -1'), "not a count"),
        (lambda text: text.replace('"frame_errors": 0', '"frame_errors": 9'), "contradict"),
    ],
)
def test_damaged_results_are_refused(tmp_path, damage, message):
    results = tmp_path / "results.json"
    sweep(LINK, [28], frames=4, results=results)
    results.write_text(damage(results.read_text()))
    with pytest.raises(RapskError, match=message):
        sweep(LINK, [28], frames=4, results=results)


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (1, 10**9), (17, 25000), (8, 8)])
def test_the_frame_interval_is_scipys_exact_one(errors, trials):
    expected = stats.binomtest(errors, trials).proportion_ci()
    assert binomial_interval(errors, trials) == pytest.approx(tuple(expected), rel=1e-6, abs=3e-12)


def test_the_bit_interval_covers_bursts_where_the_binomial_one_does_not():
    rng, frames, bits = np.random.default_rng(0), 400, 10_000
    truth, covered = 0.1 * 200 / bits, np.zeros(2)
    for _ in range(500):
        counts = rng.geometric(1 / 200, frames) * (rng.random(frames) < 0.1)
        total = counts.sum(), frames * bits
        intervals = burst_interval(*total, frames, (counts**2).sum()), binomial_interval(*total)
        covered += [low <= truth <= high for low, high in intervals]
    assert 0.92 < covered[0] / 500 < 0.99 and covered[1] / 500 < 0.2


def test_no_errors_is_shown_and_drawn_as_a_bound():
    points = [Point(1, 100, 10, 10_000, 50), Point(2, 100, 0, 10_000, 0)]
    counted, clean = format_table(points).splitlines()[1:3]
    assert "1.00e-01" in counted and "<" not in counted and "<3.6e-02" in clean
    axes = Figure().subplots()
    draw_curve(axes, points, "fer", "curve")
    curve, bound = axes.lines[0], axes.lines[-1]
    assert curve.get_xydata().tolist() == [[1, 0.1]]
    assert bound.get_marker() == "v"
    assert bound.get_xydata().tolist() == [[2, pytest.approx(1 - 0.025 ** (1 / 100))]]


def test_the_threshold_is_found_from_either_side():
    code = LdpcAlone("2/3")
    found = threshold(code, 1.0, fer=0.3, frames=40)
    assert threshold(code, 3.0, fer=0.3, frames=40) == found
    before, after = sweep(code, [found - 0.05, found + 0.05], frames=40)
    assert before.fer > 0.3 > after.fer
    assert threshold(BitTrueLink(RAPSK256, kappa=10), 30, frames=10) == math.inf
