"""Reading nextpnr's timing report."""

import json
import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class CriticalPath:
    """The slowest path from register to register. Delays are in ns."""

    start: str
    end: str
    logic_ns: float
    routing_ns: float

    def __str__(self) -> str:
        return (
            f"{self.start} -> {self.end} "
            f"({self.logic_ns:.2f} ns of logic, {self.routing_ns:.2f} ns of routing)"
        )


def read_timing(report: Path) -> tuple[float, CriticalPath]:
    """Fmax in MHz, and the path that sets it. The designs have one clock."""
    timing = json.loads(report.read_text(encoding="utf-8"))
    ((clock, figures),) = timing["fmax"].items()
    (steps,) = (
        path["path"]
        for path in timing["critical_paths"]
        if path["from"] == path["to"] == f"posedge {clock}"
    )
    routing = sum(step["delay"] for step in steps if step["type"] == "routing")
    logic = sum(step["delay"] for step in steps) - routing
    start, end = (_signal_name(step["to"]["cell"]) for step in (steps[0], steps[-1]))
    return figures["achieved"], CriticalPath(start, end, round(logic, 2), round(routing, 2))


def _signal_name(cell: str) -> str:
    """Yosys names a cell after the nearest signal, then the cells that lead from it."""
    return re.sub(r"_(TRELLIS_|LUT4_|CCU2C_|PFUMX_|L6MUX21_|MULT18X18D_|DP16KD_).*", "", cell)
