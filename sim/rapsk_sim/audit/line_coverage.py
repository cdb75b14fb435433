"""Verilator's line coverage of a block under its bench.

Verilator counts each process and each arm of an `if`, a `case` or a `?:`. A plain continuous
assignment is always evaluated, and is no point at all.
"""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path

from rapsk.blocks import _views_of
from rapsk.errors import RapskError
from rapsk.vectors import VectorSet
from rapsk_sim.audit.statements import read_modules
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import Options, verify

_RECORD = re.compile(r"(?m)^C '(.*)' (\d+)$")
# `wake$` is a constant that Yosys puts in every process. What runs at time 0 cannot be missed.
_NO_LOGIC = re.compile(r"wake\$|word\$|^  initial |^  reg ")


@dataclass(frozen=True)
class Point:
    """`arm` is Verilator's word for it: block, if, else, case, cond_then and so on."""

    arm: str
    name: str
    reached: bool


def line_coverage(vectors: VectorSet, block: str) -> list[Point]:
    """Every point of the block, with the blocks within it. The block must pass.

    The vectors of its views count, where the set has them.
    """
    views = (view for view in _views_of(block) if view in vectors.blocks)
    runs = [_reached_by(vectors, each) for each in (block, *views)]
    return [max(alike, key=lambda point: point.reached) for alike in zip(*runs, strict=True)]


def _reached_by(vectors: VectorSet, block: str) -> list[Point]:
    source = generated_verilog(vectors.made_for, block, form="unshared")
    verilog = source.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory(prefix="rapsk-coverage-") as folder:
        counts = Path(folder) / "coverage.dat"
        options = Options(
            rtl=[source],
            build_arguments=["--coverage-line"],
            run_arguments=[f"+verilator+coverage+file+{counts}"],
        )
        if failure := verify(vectors, [block], options)[block].failure:
            raise RapskError(failure)
        return _points(verilog.splitlines(), counts.read_text(encoding="latin-1"))


def _points(lines: list[str], counts: str) -> list[Point]:
    modules = list(read_modules(lines))
    points = []
    for record, count in _RECORD.findall(counts):
        keys = dict(pair.split("\x02") for pair in record.split("\x01")[1:])
        line = int(keys["l"])
        if not _NO_LOGIC.search(lines[line - 1]):
            module = next(module for module in reversed(modules) if module.line < line)
            text = module.spelt(lines[line - 1].rpartition(" = ")[2])
            points.append(Point(keys["o"], f"{module.path}: {keys['o']} of {text}", int(count) > 0))
    return points
