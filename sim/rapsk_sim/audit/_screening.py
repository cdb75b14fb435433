"""Runs many planted faults in about the time of one run of the cocotb bench.

Each first meets the exported Verilog bench, which needs no Python and so is far quicker. The cocotb
bench has harder stalls and more checks. It runs with all the survivors awake at once, and only a
group that fails is split.
"""

import subprocess
from collections.abc import Iterator, Sequence

from rapsk.blocks import _views_of
from rapsk.errors import RapskError
from rapsk.vectors import VectorSet
from rapsk_hdl.export.bench import bench_verilog
from rapsk_hdl.export.layout import Layout
from rapsk_sim.audit.faults import Fault, selector
from rapsk_sim.audit.mutation import Mutants, _run
from rapsk_sim.runner import verilator


def run_screened(
    vectors: VectorSet, mutants: Mutants, with_cocotb: bool = True
) -> Iterator[tuple[Fault, str | None]]:
    """Each fault with what a bench said of it, or None. The vectors of the block's views count."""
    survivors = []
    for number, failure in enumerate(_in_exported_bench(vectors, mutants)):
        if failure:
            yield mutants.faults[number], failure
        else:
            survivors.append(number)
    views = (view for view in _views_of(mutants.block) if view in vectors.blocks)
    for block in (*views, mutants.block) if with_cocotb else ():
        caught = dict(_caught_among(vectors, block, mutants, survivors))
        survivors = [number for number in survivors if number not in caught]
        if not survivors:  # then no run has shown that this bench can pass
            _run(vectors, block, mutants, [])
        yield from ((mutants.faults[number], failure) for number, failure in caught.items())
    yield from ((mutants.faults[number], None) for number in survivors)


def _in_exported_bench(vectors: VectorSet, mutants: Mutants) -> Iterator[str | None]:
    layout = Layout(vectors.made_for, mutants.block)
    program = verilator._program(mutants.verilog, bench_verilog(layout), layout.bench_module)

    def failure(*plusargs: str) -> str | None:
        command = [str(program), "+vectors=.", *verilator.RUN_ARGUMENTS, *plusargs]
        done = subprocess.run(
            command, cwd=vectors.folder, capture_output=True, text=True, check=False
        )
        for line in done.stdout.splitlines():
            if line.startswith(("PASS: ", "FAIL: ")):
                return None if line.startswith("PASS") else line.removeprefix("FAIL: ")
        raise RapskError(f"the exported bench broke down: {done.stdout}{done.stderr}".strip())

    if cause := failure():
        raise RapskError(f"it fails with no fault awake: {cause}")
    return (failure(selector(number)) for number in range(len(mutants.faults)))


def _caught_among(
    vectors: VectorSet, block: str, mutants: Mutants, numbers: Sequence[int]
) -> Iterator[tuple[int, str]]:
    if not numbers or not (mismatch := _run(vectors, block, mutants, numbers)):
        return
    if len(numbers) == 1:
        yield numbers[0], str(mismatch)
        return
    half = len(numbers) // 2
    for group in (numbers[:half], numbers[half:]):
        yield from _caught_among(vectors, block, mutants, group)
