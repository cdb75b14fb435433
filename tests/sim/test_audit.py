"""The tools behind `make mutate` and `make coverage`, and the corners of the golden vectors."""

import dataclasses

import pytest

from rapsk.blocks import MODEM_BLOCKS, blocks_of
from rapsk.errors import RapskError
from rapsk.modem.files import load_modem
from rapsk.profile.builtin import PROFILES
from rapsk.vectors import Case, directed_cases, from_seed, modem_sources, write_vectors
from rapsk_sim.audit._screening import run_screened
from rapsk_sim.audit.corners import count_corners
from rapsk_sim.audit.faults import KINDS, choose, plant, possible_faults
from rapsk_sim.audit.line_coverage import line_coverage
from rapsk_sim.audit.mutation import Mutants, make_mutants, run_mutants
from rapsk_sim.generated import generated_verilog

RAPSK256 = PROFILES["rapsk256"]


def holes(vectors):
    return [corner for corner, hits in count_corners(vectors).items() if not hits]


@pytest.mark.slow
def test_the_modems_vectors_reach_every_corner(tmp_path):
    counts = count_corners(modem_sources.from_seed(tmp_path / "vectors", load_modem("backhaul")))
    assert [corner for corner, hits in counts.items() if not hits] == []
    assert {block for block, _, _ in counts} == set(MODEM_BLOCKS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.full] * ("256" not in name)) for name in PROFILES],
)
def test_the_golden_vectors_reach_every_corner(name, tmp_path):
    counts = count_corners(from_seed(tmp_path / "vectors", PROFILES[name]))
    assert [corner for corner, hits in counts.items() if not hits] == []
    assert {block for block, _, _ in counts} == set(blocks_of(PROFILES[name]))
    assert {group for _, group, _ in counts} == {
        "quadrant",
        "ring edge",
        "saturation",
        "code",
        "stop",
        "framing",
        *["outer code"] * bool(PROFILES[name].bch_errors),
    }


@pytest.mark.parametrize(
    ("block", "case", "hole"),
    [
        ("row_encoder", "code 2/5", ("code", "2/5")),
        ("framer", "no tlast, all ones", ("framing", "TLAST missing")),
    ],
)
def test_a_missing_case_is_a_hole(block, case, hole, tmp_path):
    cases = list(directed_cases(RAPSK256, block))
    whole = holes(write_vectors(tmp_path / "whole", RAPSK256, cases))
    fewer = holes(write_vectors(tmp_path / "fewer", RAPSK256, (c for c in cases if c.name != case)))
    assert set(fewer) - set(whole) == {(block, *hole)}


def test_the_seed_alone_chooses_faults_of_every_kind():
    verilog = generated_verilog(RAPSK256, "mapper").read_text()

    def chosen(seed):
        return choose(possible_faults(verilog, lambda _: True, seed), 1, seed)

    assert [fault.kind for fault in chosen(0)] == list(KINDS)
    assert all(fault.faulty != fault.statement.text for fault in chosen(0))
    assert chosen(0) == chosen(0) != chosen(1)


def test_faults_go_in_a_blocks_own_logic():
    paths = {fault.module.path for fault in make_mutants(RAPSK256, "transmitter", 1000, 0).faults}
    assert {"core", "core.registers"} <= paths
    assert not any(
        path.startswith(("core.mapper", "core.encoder", "core.framer")) for path in paths
    )


@pytest.fixture(scope="module")
def locator_vectors(tmp_path_factory):
    """The golden vectors' corners, and a weak set that never leaves the rings."""
    folder = tmp_path_factory.mktemp("locator")
    within = RAPSK256.magnitude.quantize(RAPSK256.constellation.radii[1:])
    weak = Case("locator", "on the rings", {"magnitude": within, "phase": within})
    return (
        write_vectors(folder / "golden", RAPSK256, directed_cases(RAPSK256, "locator")),
        write_vectors(folder / "weak", RAPSK256, [weak]),
    )


@pytest.mark.slow
def test_a_dropped_saturation_is_caught_by_golden_vectors_and_survives_weak_ones(locator_vectors):
    mutants = make_mutants(RAPSK256, "locator", per_kind=1, seed=0)
    golden, weak = (
        {fault.kind: mismatch for fault, mismatch in run_mutants(vectors, mutants)}
        for vectors in locator_vectors
    )
    assert len(golden) == 4 and all(golden.values())
    assert golden["saturation"].field == "radial" and weak["saturation"] is None


@pytest.mark.full
def test_screening_gives_each_fault_the_fate_that_it_has_alone(locator_vectors):
    mutants = make_mutants(RAPSK256, "locator", per_kind=3, seed=0)
    for vectors in locator_vectors:
        alone, screened = (
            {fault.name: bool(found) for fault, found in run(vectors, mutants)}
            for run in (run_mutants, run_screened)
        )
        assert screened == alone
    assert set(alone.values()) == {False, True}


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(run_mutants, marks=pytest.mark.slow),
        pytest.param(run_screened, marks=pytest.mark.full),
    ],
)
def test_nothing_counts_as_caught_if_the_block_fails_without_a_fault(locator_vectors, run):
    mutants = make_mutants(RAPSK256, "locator", per_kind=1, seed=0)
    awake = dataclasses.replace(mutants, verilog=mutants.verilog.replace("= $test", "= !$test"))
    with pytest.raises(RapskError, match="fails with no fault awake"):
        next(run(locator_vectors[0], awake))


@pytest.mark.full
def test_a_tlast_that_outlives_a_reset_is_caught_in_every_stage(tmp_path):
    """Each of these stages advances only with TREADY, and not also while the output is empty."""
    verilog = generated_verilog(RAPSK256, "row_decoder", form="unshared").read_text()
    faults = [
        fault
        for fault in possible_faults(verilog, lambda module: module.endswith("__store"), 0)
        if fault.name.startswith("core.store: delayed: ~ o__valid: o__valid to 1")
    ]
    vectors = from_seed(tmp_path / "vectors", RAPSK256, blocks=["row_decoder"])
    fates = run_mutants(vectors, Mutants("row_decoder", faults, plant(verilog, faults)))
    assert [bool(mismatch) for _, mismatch in fates] == [True] * 6


@pytest.mark.full
def test_line_coverage_shows_the_branches_that_weak_vectors_miss(tmp_path):
    """Without an early TLAST, the framer never pads."""
    cases = list(directed_cases(RAPSK256, "framer"))
    whole = [case for case in cases if not case.last]
    missed = []
    for name, chosen in (("golden", cases), ("weak", whole)):
        points = line_coverage(write_vectors(tmp_path / name, RAPSK256, chosen), "framer")
        missed.append({point.name for point in points if not point.reached})
    assert any("cond_then of padding ?" in name for name in missed[1] - missed[0])
