"""Runs a block's bench once for each planted fault, all on one build."""

import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.hdl import Fragment

from rapsk.errors import RapskError
from rapsk.modem.kinds import Blueprint
from rapsk.vectors import VectorSet
from rapsk_hdl.block import BlockComponent
from rapsk_hdl.catalog import build_block
from rapsk_sim.audit.faults import Fault, choose, plant, possible_faults, selector
from rapsk_sim.findings import Mismatch
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import Options, verify


@dataclass(frozen=True)
class Mutants:
    """A block's Verilog with all of `faults` planted."""

    block: str
    faults: Sequence[Fault]
    verilog: str


def make_mutants(profile: Blueprint, block: str, per_kind: int, seed: int) -> Mutants:
    """Faults go in the block's own logic. A block within it gets its own, and its own vectors."""
    source = generated_verilog(profile, block, form="unshared")  # so a fault is in one lane alone
    top, verilog = source.stem, source.read_text(encoding="utf-8")
    core = Fragment.get(build_block(profile, block), platform=None)
    nested = tuple(_nested_blocks(core, f"{top}__core__"))
    faults = possible_faults(verilog, lambda name: not f"{name}__".startswith(nested), seed)
    chosen = choose(faults, per_kind, f"{seed} {block}")
    return Mutants(block, chosen, plant(verilog, chosen))


def run_mutants(vectors: VectorSet, mutants: Mutants) -> Iterator[tuple[Fault, Mismatch | None]]:
    """Each fault with the mismatch that caught it. With none awake, the block must pass."""
    _run(vectors, mutants.block, mutants, [])
    for number, fault in enumerate(mutants.faults):
        yield fault, _run(vectors, mutants.block, mutants, [number])


def _run(vectors: VectorSet, block: str, mutants: Mutants, awake: Sequence[int]) -> Mismatch | None:
    """The bench of `rapsk verify` on the vectors of `block`, with the faults of these numbers."""
    with tempfile.TemporaryDirectory(prefix="rapsk-mutants-") as folder:
        source = Path(folder) / "mutants.v"
        source.write_text(mutants.verilog, encoding="utf-8")
        options = Options(rtl=[source], run_arguments=[*map(selector, awake)], quiet_in_reset=True)
        verdict = verify(vectors, [block], options)[block]
    if verdict.failure and not awake:
        raise RapskError(f"it fails with no fault awake: {verdict.failure}")
    # A run that broke down has not shown that the vectors see the fault.
    if verdict.failure and not verdict.mismatch:
        raise RapskError(f"{mutants.faults[awake[0]].name}: {verdict.failure}")
    return verdict.mismatch


def _nested_blocks(fragment: Any, prefix: str) -> Iterator[str]:
    """What the module names of each block within `fragment` begin with."""
    for part, name, _ in fragment.subfragments:
        if any(isinstance(origin, BlockComponent) for origin in part.origins or ()):
            yield f"{prefix}{name}__"
        else:
            yield from _nested_blocks(part, f"{prefix}{name}__")
