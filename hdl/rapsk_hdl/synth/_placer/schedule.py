"""From rough places to sites: rounds of annealing, each cooler than the last."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rapsk.base.arrays import Floats
from rapsk.errors import RapskError
from rapsk_hdl.synth._clocks import Clock, Pin
from rapsk_hdl.synth._placer.annealing import Heat, anneal, seed_swaps
from rapsk_hdl.synth._placer.design import RAM_WRITER, SEATS, Design, design_of
from rapsk_hdl.synth._placer.links import lengths, links_of, spanning_trees
from rapsk_hdl.synth._placer.seating import Floor, first_seats
from rapsk_hdl.synth.ecp5 import Part
from rapsk_hdl.synth.router.chip_database import ChipDatabase, read_chip_database
from rapsk_hdl.synth.router.fabric import Array
from rapsk_hdl.synth.router.slack import Timing
from rapsk_hdl.synth.timing import _block_ram_delays

ROUNDS, SWEEPS, _MOST_MORE_ROUNDS = 300, 10, 200
# Each goes from its first value to its second by equal ratios. Costs are in tiles of wire.
TEMPERATURE, CLASH_PRICE = (4.0, 0.3), (3.0, 20.0)
_PATIENCE, _RETRIES = 0.4, (1, 16)  # a share of the rounds, and the retries before and after it
# A connection on a path as long as the clock's period weighs as much as so many wires.
URGENCY, _URGENCY_POWER, _URGENCY_MEMORY, _MOST_LATENESS, _LEAST_URGENCY = 4, 8, 0.9, 1.3, 0.1
# A connection's delay at grade 8, as the router finds it: a tile costs half beyond the first few.
_FIXED_PS, _PS_A_TILE, _NEAR_TILES = 370, 62, 5
_LOCKED = f"{5:032b}"  # nextpnr's strength for a cell that it may not move


def place(
    module: Mapping[str, Any],
    part: Part,
    rough: Mapping[str, Floats],
    sdf: Path,
    clocks: Mapping[Pin, Clock],
    seed: int,
    report: Callable[[str], None],
) -> None:
    """Gives every cell of nextpnr's packed JSON a site. `rough` is by Yosys's names of them."""
    cells, chip = module["cells"], read_chip_database(part)
    _fix_sites(cells, chip)
    wanted = {name: _wanted(name, cell, rough, chip) for name, cell in cells.items()}
    # Cells that lie near each other do so in memory too.
    design = design_of(cells, sorted(wanted, key=lambda name: wanted[name][::-1]))
    design.cells["x"], design.cells["y"] = np.transpose([wanted[name] for name in design.names])
    floor = first_seats(design, _has_site(chip, "SLICEA.K0"), np.random.default_rng(seed))
    seed_swaps(seed)
    timing = Timing(sdf, design.connections, clocks, _block_ram_delays(part))
    _cool(design, floor, timing, 1e6 / min(clock.mhz for clock in clocks.values()), report)
    for name, (seat, *_, x, y) in zip(design.names, design.cells.tolist(), strict=True):
        if seat >= 0:
            kind = "FF" if cells[name]["type"] == "TRELLIS_FF" else "K"
            _lock(cells[name], f"X{x}/Y{y}/SLICE{'ABCD'[seat % SEATS // 2]}.{kind}{seat % 2}")
            if name.endswith("$RAMW_BLOCK0"):
                _lock(cells[name.rsplit("$", 1)[0] + RAM_WRITER], f"X{x}/Y{y}/SLICEC.RAMW")


def _cool(
    design: Design, floor: Floor, timing: Timing, period_ps: float, report: Callable[[str], None]
) -> None:
    urgency = np.zeros(len(design.ends))
    for number in range(ROUNDS + _MOST_MORE_ROUNDS):
        tiles = lengths(floor.cells, design.ends)
        delays = _FIXED_PS + _PS_A_TILE * (tiles + np.minimum(tiles, _NEAR_TILES)).sum(axis=0)
        paths = timing.longest_paths(delays * ~design.is_dedicated)
        lateness = (paths / min(period_ps, max(paths.max(), 1))).clip(0, _MOST_LATENESS)
        urgency += (1 - _URGENCY_MEMORY) * (URGENCY * lateness**_URGENCY_POWER - urgency)
        hurried = (urgency > _LEAST_URGENCY) & ~design.is_dedicated
        branches = spanning_trees(floor.cells, design.starts, design.pins)
        wire = lengths(floor.cells, branches).sum()
        links = links_of(
            np.concatenate([branches, design.ends[hurried]]),
            np.concatenate([np.ones(len(branches)), urgency[hurried]]),
            len(floor.cells),
        )
        temperature, price = (
            first * (last / first) ** (number / (ROUNDS - 1))
            for first, last in (TEMPERATURE, CLASH_PRICE)
        )
        insists = number > _PATIENCE * ROUNDS
        clashing = anneal(floor, links, Heat(temperature, price, _RETRIES[insists]), SWEEPS)
        # One with a rare reset finds no empty tile, and must come to drive the others from its own.
        floor.cells["claim"][clashing] += insists
        clashes = len(clashing)
        report(
            f"round {number + 1}: {wire} tiles of wire, {clashes} clashes, "
            f"longest path {paths.max() / 1000:.2f} ns"
        )
        if not clashes and number + 1 >= ROUNDS:
            return
    raise RapskError(
        f"the design cannot be placed: {clashes} flip-flops find no tile with their clock, reset "
        "and enable. Try another --seed, or fewer decoder lanes"
    )


def _has_site(chip: ChipDatabase, site: str) -> Array:
    """By row and column."""
    return np.array([site in kind.site_pins for kind in chip.kinds])[chip.kind_of]


def _fix_sites(cells: Mapping[str, Any], chip: ChipDatabase) -> None:
    """Of all that is no LUT or flip-flop. Only a design with no board has pins without a site."""
    pads = (f"X{x}/Y{y}/PIOA" for y, x in np.argwhere(_has_site(chip, "PIOA")))
    for cell in cells.values():
        if site := cell["attributes"].pop("BEL", None):
            _lock(cell, site)
        elif cell["type"] == "TRELLIS_IO" and "NEXTPNR_BEL" not in cell["attributes"]:
            _lock(cell, next(pads))


def _lock(cell: Mapping[str, Any], site: str) -> None:
    cell["attributes"].update(NEXTPNR_BEL=site, BEL_STRENGTH=_LOCKED)


def _wanted(
    name: str, cell: Mapping[str, Any], rough: Mapping[str, Floats], chip: ChipDatabase
) -> tuple[int, int]:
    """Its column and row. What nextpnr has added begins in the middle."""
    if found := re.match(r"X(\d+)/Y(\d+)/", cell["attributes"].get("NEXTPNR_BEL", "")):
        return int(found[1]), int(found[2])
    middle = np.array(chip.kind_of.shape[::-1]) / 2
    x, y = rough.get(name, rough.get(name.rsplit("$", 1)[0], middle))
    return int(x), int(y)
