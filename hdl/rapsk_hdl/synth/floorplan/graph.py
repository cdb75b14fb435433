"""A Yosys netlist as what a placer sees: nodes that take room, and nets between them."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rapsk.base.arrays import Floats, Ints
from rapsk_hdl.synth.floorplan.sites import MACROS

# What a cell takes of each kind of room: LUTs, flip-flops, and then each of the macros.
_ROOM = {
    "LUT4": (1, 0, 0, 0),
    "CCU2C": (2, 0, 0, 0),
    "TRELLIS_DPR16X4": (6, 0, 0, 0),
    **dict.fromkeys(("PFUMX", "L6MUX21"), (0, 0, 0, 0)),
    "TRELLIS_FF": (0, 1, 0, 0),
    MACROS[0]: (0, 0, 1, 0),
    MACROS[1]: (0, 0, 0, 1),
}
# A cell lies in one slice with what drives these of its ports, if that drives nothing else.
_TIED = {"TRELLIS_FF": ("DI",), "PFUMX": ("ALUT", "BLUT"), "L6MUX21": ("D0", "D1")}
_UNTIED = (*MACROS, "TRELLIS_FF")
MOST_PINS = 1000  # of a net; the clock and the reset go everywhere anyway
_CARRY_WEIGHT = 4


@dataclass(frozen=True)
class Graph:
    """Net n joins the nodes `pins[starts[n] : starts[n + 1]]`. `node_of` has every cell."""

    room: Floats  # (nodes, kinds)
    starts: Ints
    pins: Ints
    weights: Floats
    node_of: Mapping[str, int]


def graph_of(cells: Mapping[str, Any]) -> Graph:
    cells = {name: cell for name, cell in cells.items() if cell["type"] in _ROOM}
    users, drivers, carries = defaultdict[int, list[str]](list), dict[int, str](), set[int]()
    for name, cell in cells.items():
        for port, bits in cell["connections"].items():
            for bit in (bit for bit in bits if isinstance(bit, int)):
                users[bit].append(name)
                if cell["port_directions"][port] == "output":
                    drivers[bit] = name
                    carries.update([bit] * (port == "COUT"))

    host = {}  # the cell that each tied one goes with
    for name, cell in cells.items():
        for port in _TIED.get(cell["type"], ()):
            (bit,) = cell["connections"][port]
            driver = drivers.get(bit)
            if driver and len(users[bit]) == 2 and cells[driver]["type"] not in _UNTIED:
                guest, leader = (name, driver) if cell["type"] == "TRELLIS_FF" else (driver, name)
                host[guest] = leader
    node_of = {name: node for node, name in enumerate(n for n in cells if n not in host)}
    room = np.zeros((len(node_of), len(_ROOM["LUT4"])))
    for name, cell in cells.items():
        leader = name
        while leader in host:
            leader = host[leader]
        node_of[name] = node_of[leader]
        room[node_of[name]] += _ROOM[cell["type"]]

    nets = defaultdict[tuple[int, ...], float](float)  # those between the same nodes are one
    for bit, names in users.items():
        nodes = tuple(sorted({node_of[name] for name in names}))
        if 1 < len(nodes) <= MOST_PINS:
            # A net of many pins is longer than the half perimeter that the placer measures.
            nets[nodes] += _CARRY_WEIGHT if bit in carries else max(1, len(nodes) / 6) ** 0.5
    starts = np.cumsum([0, *map(len, nets)])
    pins = np.array([node for nodes in nets for node in nodes], np.int64)
    return Graph(room, starts, pins, np.array(list(nets.values())), node_of)
