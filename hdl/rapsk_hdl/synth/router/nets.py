"""A placed design's nets, as the wires that each must join."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rapsk_hdl.synth._clocks import Pin
from rapsk_hdl.synth.router.fabric import Array, Fabric


class Nets(NamedTuple):
    """A *connection* joins a net's source to one of its sinks. A net's begin at `first`."""

    names: list[str]
    sources: Array
    first: Array
    sinks: Array
    connections: list[tuple[Pin, Pin]]


def nets_of(module: Mapping[str, Any], fabric: Fabric) -> Nets:
    """All but the clocks and the pads' own, which nextpnr routes."""
    drivers, loads = dict[int, Pin](), defaultdict[int, list[Pin]](list)
    for name, cell in module["cells"].items():
        for port, bits in cell["connections"].items():
            if bits and cell["port_directions"][port] == "output":
                drivers[bits[0]] = name, port
            elif bits:
                loads[bits[0]].append((name, port))
    names, sources, first, sinks, connections = [], [], [0], [], []
    for name, net in module["netnames"].items():
        if (bit := net["bits"][0]) not in drivers or bit not in loads:
            continue
        pins = [drivers[bit], *loads[bit]]
        wires = [fabric.pin_wire(module["cells"][cell], port) for cell, port in pins]
        if wires[0] is None or wires[1:].count(None) == len(wires) - 1:
            continue
        for pin, wire in zip(pins[1:], wires[1:], strict=True):
            if wire is not None:
                sinks.append(wire)
                connections.append((pins[0], pin))
        names.append(name)
        sources.append(wires[0])
        first.append(len(sinks))
    return Nets(names, np.array(sources), np.array(first), np.array(sinks), connections)
