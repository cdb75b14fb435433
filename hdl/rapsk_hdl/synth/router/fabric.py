"""An ECP5's wires and the pips between them, as one directed graph."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from rapsk_hdl.synth.router.chip_database import ChipDatabase, Records

Array = NDArray[Any]

# Which of a slice's LUT inputs may trade places.
_ANY_SWAP, _PAIRS_ONLY, _NO_SWAP = range(3)
_SWAPS = {"CCU2": _PAIRS_ONLY, "DPRAM": _NO_SWAP, "RAMW_BLOCK": _NO_SWAP}
_IS_SWAP = 0x4000
_INLET_DEPTH = 4  # pips, from a general wire to a cell's pin


class Graph(NamedTuple):
    """Edges lie in the order of their source wires, and those of a wire begin at `first`.

    An edge has a `sink`, a `pip` and a `delay` in ps. A wire has the `box` of tiles that it can be
    left in: least and greatest column, then row. One that leads to cells' pins alone has the tile
    by which it is entered as its `inlet`, and any other has -1.
    """

    first: Array
    sink: Array
    pip: Array
    delay: Array
    box: Array
    inlet: Array
    width: int


class Fabric:
    """`cells` are placed, and settle which inputs of their LUTs a route may swap."""

    def __init__(self, chip: ChipDatabase, cells: Iterable[Mapping[str, Any]]) -> None:
        self._chip, self._width = chip, chip.kind_of.shape[1]
        kinds = chip.kind_of.ravel()
        self._pips: Records = np.concatenate([kind.pips for kind in chip.kinds])
        self._first_wire = _starts(np.array([len(kind.wire_names) for kind in chip.kinds])[kinds])
        self._pins: dict[tuple[int, str, str], tuple[int, int] | None] = {}
        swaps = np.full((len(kinds), 4), _ANY_SWAP)
        for cell in (cell for cell in cells if cell["type"] == "TRELLIS_COMB"):
            tile, site = self._site(cell)
            rule = _SWAPS.get(cell["parameters"].get("MODE"), _ANY_SWAP)
            swaps[tile, "ABCD".index(site[5])] = max(rule, swaps[tile, "ABCD".index(site[5])])
        steps = [self._pips[key] @ [1, self._width] for key in ("source_at", "sink_at")]
        table = np.column_stack([*steps, *(self._pips[key] for key in ("source", "sink", "swap"))])
        first_pip = _starts(np.array([len(kind.pips) for kind in chip.kinds]))
        first, sink, pip, box = _edges(
            table, first_pip, kinds, self._first_wire, swaps, self._width
        )
        timing = chip.delays[self._pips["timing"]]
        self.load_delays: Array = timing["a_load"].astype(np.int16)
        self._tile_of = np.repeat(np.arange(len(kinds), dtype=np.int16), np.diff(self._first_wire))
        delay, inlet = timing["most"].astype(np.int16)[pip], _inlets(first, sink, self._tile_of)
        self.graph = Graph(first, sink, pip, delay, box, inlet, self._width)

    def pin_wire(self, cell: Mapping[str, Any], port: str) -> int | None:
        """None for a pin that this router leaves to nextpnr."""
        tile, site = self._site(cell)
        key = (int(self._chip.kind_of.flat[tile]), site, port)
        if key not in self._pins:
            pattern, self._pins[key] = _pin_pattern(cell["type"], site, port), None
            for pin in self._chip.kinds[key[0]].site_pins[site] if pattern else ():
                step, wire = int(pin["at"] @ [1, self._width]), int(pin["wire"])
                if re.fullmatch(pattern or "", self._name(tile + step, wire)):
                    self._pins[key] = step, wire
        found = self._pins[key]
        return found and int(self._first_wire[tile + found[0]]) + found[1]

    def wire_name(self, wire: int) -> str:
        tile = int(self._tile_of[wire])
        return f"{self._tile_name(tile)}/{self._name(tile, wire - self._first_wire[tile])}"

    def pip_name(self, edge: int) -> str:
        (x0, y0), (x1, y1), source, sink, *_ = self._pips[self.graph.pip[edge]].item()
        tile = int(self._tile_of[self.graph.sink[edge]]) - int(x1) - int(y1) * self._width
        ends = (
            f"{x}_{y}_{self._name(tile + int(x) + int(y) * self._width, wire)}"
            for x, y, wire in ((x0, y0, source), (x1, y1, sink))
        )
        return f"{self._tile_name(tile)}/{'->'.join(ends)}"

    def _site(self, cell: Mapping[str, Any]) -> tuple[int, str]:
        column, row, site = cell["attributes"]["NEXTPNR_BEL"].split("/")
        return int(row[1:]) * self._width + int(column[1:]), site

    def _tile_name(self, tile: int) -> str:
        return f"X{tile % self._width}/Y{tile // self._width}"

    def _name(self, tile: int, wire: int) -> str:
        return self._chip.kinds[self._chip.kind_of.flat[tile]].wire_names[wire]


def _pin_pattern(cell_type: str, site: str, port: str) -> str | None:
    """The name of a pin's wire. The database has the port's as a number that only nextpnr knows."""
    if cell_type in ("DP16KD", "MULT18X18D"):
        return f"J{port}_.*"
    if cell_type == "TRELLIS_IO":
        return {"I": "PADDO._PIO", "O": "JPADDI._PIO", "T": "PADDT._PIO"}.get(port)
    # In a full part nextpnr would find no free way to these, and tear up route after route.
    if re.fullmatch(r"S?IOLOGIC [RT]XDATA\d|EHXPLLL LOCK", f"{cell_type} {port}"):
        return f"J{port}[A-D]?_.*"
    if cell_type == "TRELLIS_RAMW":
        return f"{port}C_SLICE" if port[0] == "W" else f"{port[0]}{4 + int(port[1])}_SLICE"
    if cell_type not in ("TRELLIS_COMB", "TRELLIS_FF"):
        return None
    second = site[-1] == "1"
    lut = 2 * "ABCD".index(site[5]) + second
    special = {
        **{"F": f"F{lut}", "F1": f"F{lut + 1}", "OFX": "FX[A-D]" if second else "F5[A-D]"},
        **{"FCI": "FCI.1" if second else "FCI[B-D]?", "FCO": "FCO.?" if second else "FCI.1"},
    }
    return special.get(port, rf"{port}(\d|\d?[A-D])") + "_SLICE"


def _starts(counts: Array) -> Array:
    return np.concatenate([[0], np.cumsum(counts)])


@numba.njit(boundscheck=True)
def _edges(
    pips: Array, first_pip: Array, kinds: Array, first_wire: Array, swaps: Array, width: int
) -> tuple[Array, Array, Array, Array]:
    wires = first_wire[-1]
    first, box = np.zeros(wires + 2, np.int32), np.zeros((wires, 4), np.uint8)
    sink, pip = np.empty(0, np.int32), np.empty(0, np.int32)
    box[:, ::2] = 255
    for filling in (False, True):  # the first pass counts
        for tile, kind in enumerate(kinds):
            for index in range(first_pip[kind], first_pip[kind + 1]):
                swap = pips[index, 4]
                rule = swaps[tile, swap >> 5 & 3] if swap & _IS_SWAP else _ANY_SWAP
                if rule == _NO_SWAP or (rule == _PAIRS_ONLY and (swap >> 3 ^ swap >> 1) & 1):
                    continue
                source = first_wire[tile + pips[index, 0]] + pips[index, 2]
                if filling:
                    edge = first[source + 1]
                    sink[edge], pip[edge] = (
                        first_wire[tile + pips[index, 1]] + pips[index, 3],
                        index,
                    )
                    for side, at in ((0, tile % width), (2, tile // width)):
                        box[source, side] = min(box[source, side], at)
                        box[source, side + 1] = max(box[source, side + 1], at)
                first[source + 2 - filling] += 1
        if not filling:
            first[:] = np.cumsum(first)
            sink, pip = np.empty(first[-1], np.int32), np.empty(first[-1], np.int32)
    return first[:-1], sink, pip, box


@numba.njit(boundscheck=True)
def _inlets(first: Array, sink: Array, tile_of: Array) -> Array:
    leads_to_pins, inlet = first[:-1] == first[1:], np.full(len(tile_of), -1, np.int16)
    for _ in range(_INLET_DEPTH):
        before = leads_to_pins.copy()
        for wire in np.flatnonzero(~before):
            leads_to_pins[wire] = True
            for edge in range(first[wire], first[wire + 1]):
                if not before[sink[edge]]:
                    leads_to_pins[wire] = False
                    break
    for wire in np.flatnonzero(~leads_to_pins):
        for edge in range(first[wire], first[wire + 1]):
            if leads_to_pins[sink[edge]]:
                inlet[sink[edge]] = tile_of[sink[edge]]
    for _ in range(_INLET_DEPTH):
        for wire in np.flatnonzero(inlet >= 0):
            for edge in range(first[wire], first[wire + 1]):
                if inlet[sink[edge]] < 0:
                    inlet[sink[edge]] = inlet[wire]
    return inlet
