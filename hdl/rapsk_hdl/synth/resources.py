"""What a netlist's cells cost."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass

from rapsk.errors import RapskError


@dataclass(frozen=True)
class Resources:
    """LUTs (those in carry cells and LUT RAM too), flip-flops, 18 kbit block RAMs, multipliers."""

    luts: int
    ffs: int
    brams: int
    dsps: int


# For each family and resource, how many of it one cell takes.
_COSTS: Mapping[str, Mapping[str, Mapping[str, int]]] = {
    "ecp5": {
        # A 16 × 4 LUT RAM keeps its bits in four LUT4s, and its write port takes two more.
        "luts": {"LUT4": 1, "CCU2C": 2, "TRELLIS_DPR16X4": 6},
        "ffs": {"TRELLIS_FF": 1},
        "brams": {"DP16KD": 1, "PDPW16KD": 1},
        "dsps": {"MULT18X18D": 1},
    },
    "xc7": {
        "luts": {
            **{f"LUT{inputs}": 1 for inputs in range(1, 7)},
            **dict.fromkeys(("INV", "SRL16E", "SRLC32E", "RAM32X1S", "RAM64X1S"), 1),
            **dict.fromkeys(("RAM32X1D", "RAM64X1D", "RAM128X1S"), 2),
            **dict.fromkeys(("RAM32M", "RAM64M", "RAM128X1D", "RAM256X1S"), 4),
        },
        "ffs": dict.fromkeys(("FDRE", "FDSE", "FDCE", "FDPE"), 1),
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
        "dsps": {"DSP48E1": 1},
    },
}
FAMILIES = tuple(_COSTS)
_NAMES = {"luts": "LUT4s", "ffs": "flip-flops", "brams": "block RAMs", "dsps": "multipliers"}


def count_resources(family: str, cells: Mapping[str, int]) -> Resources:
    """From the number of cells of each type."""
    totals = {
        resource: sum(cost * cells.get(cell, 0) for cell, cost in costs.items())
        for resource, costs in _COSTS[family].items()
    }
    return Resources(**totals)


def require_fit(needed: Resources, capacity: Resources, part: str) -> None:
    excess = [
        f"{amount} {_NAMES[resource]} of {getattr(capacity, resource)}"
        for resource, amount in asdict(needed).items()
        if amount > getattr(capacity, resource)
    ]
    if excess:
        raise RapskError(f"the design does not fit the {part}: it needs {' and '.join(excess)}")
