"""What a floorplan changes in a netlist. None of it changes the logic."""

import copy
import itertools
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from rapsk.base.arrays import Floats
from rapsk_hdl.synth.ecp5 import Part
from rapsk_hdl.synth.floorplan.graph import MOST_PINS
from rapsk_hdl.synth.floorplan.plan import floorplan

_REGION_TILES = 32


def apply_floorplan(module: dict[str, Any], part: Part, seed: int) -> Mapping[str, Floats]:
    """To a flat module of Yosys's JSON. Returns roughly where its cells lie."""
    plan = floorplan(module["cells"], part, seed)
    for name, site in plan.sites.items():
        module["cells"][name]["attributes"]["BEL"] = site
    copy_busy_registers(module, plan.places)
    return plan.places


def copy_busy_registers(module: dict[str, Any], places: Mapping[str, Floats]) -> None:
    """A flip-flop that drives the whole part, as a reset does, gets a copy in each region."""
    cells, loads = module["cells"], defaultdict[int, list[tuple[str, list[Any], int]]](list)
    for name in places:
        for port, bits in cells[name]["connections"].items():
            for place, bit in enumerate(
                bits if cells[name]["port_directions"][port] == "input" else ()
            ):
                loads[bit].append((name, bits, place))
    named = (bit for net in module["netnames"].values() for bit in net["bits"])
    fresh = itertools.count(max(bit for bit in (*named, *loads) if isinstance(bit, int)) + 1)
    registers = [(name, cell) for name, cell in cells.items() if cell["type"] == "TRELLIS_FF"]
    for name, register in registers:
        own, regions = loads[register["connections"]["Q"][0]], dict[tuple[int, ...], int]()
        for load, bits, place in own if len(own) > MOST_PINS else ():
            region = tuple(int(at) // _REGION_TILES for at in places[load])
            if region not in regions:
                regions[region], label = next(fresh), f"{name}_copy{len(regions)}"
                cells[label] = copy.deepcopy(register)
                cells[label]["connections"]["Q"] = [regions[region]]
                module["netnames"][f"{label}_Q"] = {"hide_name": 0, "bits": [regions[region]]}
            bits[place] = regions[region]
