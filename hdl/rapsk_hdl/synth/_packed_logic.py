"""A check that packing has kept a netlist's logic, by random levels on all that feeds its gates."""

import graphlib
import random
from collections.abc import Mapping, Sequence
from typing import Any

_GATES = ("LUT4", "CCU2C")
_TRIALS = 4096  # an integer's bits hold a net's level in each
_HIGH = (1 << _TRIALS) - 1
_Bit = int | str


class _Levels(dict[_Bit, int]):
    """A net that no gate drives has levels that follow from its number. So has an open input."""

    def __missing__(self, bit: _Bit) -> int:
        draw = random.Random(bit).getrandbits
        # Some trials are mostly high and some mostly low, so that carries run far.
        likely, third = draw(_TRIALS) | draw(_TRIALS) | draw(_TRIALS), _TRIALS // 3
        self[bit] = (likely >> 2 * third << third | ~likely % (1 << third)) << third | draw(third)
        return self[bit]


def gate_results(module: Mapping[str, Any]) -> dict[tuple[str, str], list[int]]:
    """The levels at each port of a flat Yosys module, and of each cell that is no gate."""
    cells, levels = module["cells"], _Levels({"0": 0, "1": _HIGH})
    gates = {name: cell for name, cell in cells.items() if cell["type"] in _GATES}
    drivers = {bit: name for name, cell in gates.items() for bit in _nets(cell, "output")}
    earlier = {
        name: [drivers[bit] for bit in _nets(cell, "input") if bit in drivers]
        for name, cell in gates.items()
    }
    for name in graphlib.TopologicalSorter(earlier).static_order():
        _evaluate(gates[name], levels)
    ends = {("", name): port["bits"] for name, port in module["ports"].items()}
    for name in cells.keys() - gates.keys():
        ends |= {(name, port): bits for port, bits in cells[name]["connections"].items()}
    return {end: [levels[bit] for bit in bits] for end, bits in ends.items()}


def _nets(cell: Mapping[str, Any], direction: str) -> list[int]:
    ports = (port for port, way in cell["port_directions"].items() if way == direction)
    bits = (bit for port in ports for bit in cell["connections"].get(port, ()))
    return [bit for bit in bits if isinstance(bit, int)]


def _evaluate(cell: Mapping[str, Any], levels: _Levels) -> None:
    """As Yosys's models of the two cells."""
    pins = {port: bits[0] for port, bits in cell["connections"].items() if bits}
    tables, results = cell["parameters"], {}
    if cell["type"] == "LUT4":
        results["Z"] = _looked_up(int(tables["INIT"], 2), [levels[pins[pin]] for pin in "ABCD"])
    else:
        carry = levels[pins["CIN"]]
        for side in "01":
            table, inputs = int(tables[f"INIT{side}"], 2), [levels[pins[p + side]] for p in "ABCD"]
            passes, adds = _looked_up(table, inputs), _HIGH * (tables[f"INJECT1_{side}"] == "NO")
            results[f"S{side}"] = passes ^ carry & adds
            results["COUT"] = carry = (
                passes & carry | ~passes & _looked_up(table, inputs[:2]) & adds
            )
    levels.update(
        (pins[port], level) for port, level in results.items() if isinstance(pins.get(port), int)
    )


def _looked_up(table: int, inputs: Sequence[int]) -> int:
    if not inputs:
        return _HIGH * (table & 1)
    *lower, top = inputs
    return top & _looked_up(table >> (1 << len(lower)), lower) | ~top & _looked_up(table, lower)
