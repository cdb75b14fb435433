"""A packed design as arrays: its cells, what binds them to each other, and its nets."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import count, pairwise
from typing import Any

import numpy as np

from rapsk.errors import RapskError
from rapsk_hdl.synth._clocks import Pin
from rapsk_hdl.synth.floorplan.graph import MOST_PINS
from rapsk_hdl.synth.router.fabric import Array

# A tile has 8 *seats*, each for a LUT and a flip-flop. Two seats are a slice.
SEATS = 8
# Of a cell: a LUT or flip-flop by itself; one that shares its seat with the other; or a LUT of a
# *row* (a carry chain or a RAM), which takes seats in turn from a tile's first on.
ALONE, PAIRED, BEGINS_ROW, IN_ROW = range(4)
CELL = np.dtype(
    [(name, np.int32) for name in ("seat", "bond", "reset", "enable", "claim")]
    + [("x", np.int16), ("y", np.int16)],
    align=True,
)
_RAM_SEATS = (*(f"$DPRAM_COMB{n}" for n in range(4)), "$RAMW_BLOCK0", "$RAMW_BLOCK1")
RAM_WRITER = "$RAMW_SLICE"
_ROWS_CLAIM = 1 << 12  # of a flip-flop that can move only with a whole row
_DEDICATED = re.compile(r"FCI|DI|WD|WAD\d")  # the ports that take no general wire
_TILE_WIDE = ("CLK", "LSR"), ("SRMODE",)
_SLICE_WIDE = ("CE",), ("CEMUX", "GSR")


@dataclass(frozen=True)
class Design:
    """`cells` has a `CELL` for each of `names`. Flip-flops with equal `reset` may share a tile,
    and with equal `enable` too, a slice. Of two that may not, that with less `claim` leaves.

    A *group* is the (LUT, flip-flop) of seats that stay together; -1 is none. Net n joins
    `pins[starts[n] : starts[n + 1]]`. `ends` has each connection's two cells.
    """

    names: list[str]
    cells: Array
    groups: list[list[tuple[int, int]]]
    starts: Array
    pins: Array
    connections: list[tuple[Pin, Pin]]
    ends: Array
    is_dedicated: Array


def design_of(cells: Mapping[str, Any], names: list[str]) -> Design:
    """Of nextpnr's packed cells, numbered as in `names`."""
    number = {name: place for place, name in enumerate(names)}
    drivers, loads = dict[int, Pin](), defaultdict[int, list[Pin]](list)
    for name in names:
        _require_plain(name, cell := cells[name])
        for port, bits in cell["connections"].items():
            if bits and cell["port_directions"][port] == "output":
                drivers[bits[0]] = name, port
            elif bits:
                loads[bits[0]].append((name, port))
    wired = [bit for bit in loads if bit in drivers and cells[drivers[bit][0]]["type"] != "DCCA"]
    connections = [(drivers[bit], load) for bit in wired for load in loads[bit]]
    number |= {
        name: number[name.replace(RAM_WRITER, _RAM_SEATS[4])]
        for name in names
        if name.endswith(RAM_WRITER)
    }
    nets = [sorted({number[name] for name, _ in (drivers[bit], *loads[bit])}) for bit in wired]
    nets = [net for net in nets if 1 < len(net) <= MOST_PINS]
    groups = _groups(cells, number, connections)
    return Design(
        names,
        _records([cells[name] for name in names], groups),
        groups,
        np.cumsum([0, *map(len, nets)]),
        np.array([cell for net in nets for cell in net], np.int32),
        connections,
        np.array([[number[name] for name, _ in pair] for pair in connections], np.int32),
        np.array([bool(_DEDICATED.fullmatch(port)) for _, (_, port) in connections]),
    )


def _require_plain(name: str, cell: Mapping[str, Any]) -> None:
    inverts = (cell["parameters"].get(f"{port}MUX") for port in ("CLK", "LSR", "WCK", "WRE"))
    if cell["type"] in ("TRELLIS_COMB", "TRELLIS_FF") and (
        cell["connections"].get("OFX") or "INV" in inverts
    ):
        raise RapskError(
            f"{name} is a wide multiplexer, or inverts a clock or reset: give --router nextpnr"
        )


def _groups(
    cells: Mapping[str, Any], number: Mapping[str, int], connections: list[tuple[Pin, Pin]]
) -> list[list[tuple[int, int]]]:
    following, register = (
        {driver: load for (driver, _), (load, port) in connections if port == wanted}
        for wanted in ("FCI", "DI")
    )
    for name in (name for name in number if name.endswith(_RAM_SEATS[0])):
        row = [name.removesuffix(_RAM_SEATS[0]) + seat for seat in _RAM_SEATS]
        following |= dict(pairwise(row))
    groups, led = [], {*following.values(), *register.values()}
    for name in (name for name in number if name not in led):
        if cells[name]["type"] == "TRELLIS_FF":
            groups.append([(-1, number[name])])
        elif cells[name]["type"] == "TRELLIS_COMB":
            row = [name]
            while row[-1] in following:
                row.append(following[row[-1]])
            groups.append([(number[lut], number.get(register.get(lut, ""), -1)) for lut in row])
    return groups


def _records(cells: list[Mapping[str, Any]], groups: list[list[tuple[int, int]]]) -> Array:
    records, kinds = np.zeros(len(cells), CELL), defaultdict[object, int](count().__next__)
    records["seat"], records["claim"] = -1, 1

    def kind(cell: Mapping[str, Any], ports: tuple[str, ...], keys: tuple[str, ...]) -> int:
        nets = (tuple(cell["connections"].get(port, ())) for port in ports)
        return kinds[*nets, *map(cell["parameters"].get, keys)]

    for group in groups:
        for place, (lut, register) in enumerate(group):
            if min(lut, register) >= 0:
                records["bond"][[lut, register]] = PAIRED
            if len(group) > 1:
                records["bond"][lut] = IN_ROW if place else BEGINS_ROW
            if register >= 0:
                records["reset"][register] = kind(cells[register], *_TILE_WIDE)
                records["enable"][register] = kind(cells[register], *_SLICE_WIDE)
                records["claim"][register] = 1 if len(group) == 1 else _ROWS_CLAIM
    return records
