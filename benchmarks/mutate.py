"""Plants single faults in the generated Verilog, and counts those that the golden vectors catch.

Exits 1 if they catch under 95 % of the faults that change behaviour. A survivor counts as one of
those unless equivalent_faults.toml says why it changes nothing.
"""

import tomllib
from collections import Counter
from functools import partial
from pathlib import Path
from typing import NamedTuple

from rapsk.errors import RapskError
from rapsk.vectors import VectorSet
from rapsk_cli.console import note
from rapsk_sim.audit._screening import run_screened
from rapsk_sim.audit.batch import audit_parser, each_block, exit_with
from rapsk_sim.audit.faults import KINDS
from rapsk_sim.audit.mutation import make_mutants

TARGET = 0.95
FATES = ("caught", "equivalent", "missed")
EQUIVALENT = tomllib.loads(Path(__file__).with_name("equivalent_faults.toml").read_text("utf-8"))
REASONS = {name: group["reason"] for group in EQUIVALENT["group"] for name in group["faults"]}


class Result(NamedTuple):
    kind: str
    fate: str
    name: str


def mutate(per_kind: int, seed: int, quick: bool, vectors: VectorSet, block: str) -> list[Result]:
    results, mutants = [], make_mutants(vectors.made_for, block, per_kind, seed)
    for fault, mismatch in run_screened(vectors, mutants, with_cocotb=not quick):
        name = f"{block}: {fault.name}"
        if mismatch and name in REASONS:
            raise RapskError(f"{name}: listed as equivalent, yet caught: {mismatch}")
        fate = "caught" if mismatch else "equivalent" if name in REASONS else "missed"
        note(f"{fate}: {name}" + (f"\n  {mismatch}" if mismatch else ""))
        results.append(Result(fault.kind, fate, name))
    return results


def print_row(label: str, results: list[Result]) -> None:
    fates = Counter(result.fate for result in results)
    print(f"{label:18}{len(results):12}" + "".join(f"{fates[fate]:12}" for fate in FATES))


def main() -> int:
    parser = audit_parser(__doc__)
    parser.add_argument("--seed", type=int, default=0, help="another seed picks other faults")
    parser.add_argument("--per-kind", type=int, default=2, help="in each block (default: 2)")
    parser.add_argument("--quick", action="store_true", help="in the exported bench alone")
    options = parser.parse_args()
    by_block = each_block(options, partial(mutate, options.per_kind, options.seed, options.quick))
    results = [result for found in by_block.values() for result in found]

    print(" " * 18 + "".join(f"{heading:>12}" for heading in ("planted", *FATES)))
    for block, found in by_block.items():
        print_row(block, found)
    print()
    for kind in KINDS:
        print_row(kind, [result for result in results if result.kind == kind])
    print_row("all", results)
    for result in results:
        if result.fate != "caught":
            print(f"\n{result.fate}: {result.name}\n  {REASONS.get(result.name, '')}".rstrip())
    fates = Counter(result.fate for result in results)
    changing = fates["caught"] + fates["missed"]
    print(f"\ncaught {fates['caught']} of {changing} faults that change behaviour")
    return 0 if changing and fates["caught"] >= TARGET * changing else 1


if __name__ == "__main__":
    exit_with(main)
