"""Packs a netlist's carry chains into fewer LUTs. The logic stays the same.

Yosys gives each half of a CCU2C a bare full adder, and nextpnr adds a whole CCU2C at both ends of
every chain. But a half is a LUT4 like any other: it can do the gate ahead of it as well, and one
half is enough to begin a chain or to end it.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rapsk.errors import RapskError
from rapsk_hdl.synth._packed_logic import gate_results

_Bit = int | str  # a net, or a constant "0" or "1"
_Cell = dict[str, Any]
_Levels = Mapping[_Bit, int]
_Logic = Callable[[_Levels], int]
_PINS = "ABCD"
_CONSTANTS: _Levels = {"0": 0, "1": 1, "x": 0}


@dataclass
class _Half:
    """Where its table gives 1, it passes its carry on. Elsewhere its own carry is the table's
    entry with C and D low. Its `total` is the table's output XOR the carry that it gets.
    """

    pins: Sequence[_Bit]
    table: int
    total: _Bit | None

    @property
    def nets(self) -> list[_Bit]:
        return [pin for pin in dict.fromkeys(self.pins) if pin not in _CONSTANTS]

    def propagates(self, levels: _Levels) -> int:
        return _entry(self.table, self.pins, levels)

    def generates(self, levels: _Levels) -> int:
        return _entry(self.table, self.pins[:2], levels)


def pack_carry_chains(module: dict[str, Any]) -> None:
    """In a flat module of Yosys's JSON."""
    before = gate_results(module)
    _pack(module)
    for (cell, port), levels in gate_results(module).items():
        if levels != before[cell, port]:
            raise RapskError(f"packing the carry chains changed the logic before {port} of {cell}")


def _pack(module: dict[str, Any]) -> None:
    cells = module["cells"]
    loads = Counter(bit for cell in cells.values() for bit in _inputs(cell))
    loads.update(bit for port in module["ports"].values() for bit in port["bits"])
    chains = [(names, _halves(names, cells, loads)) for names in _chains(cells, loads)]
    _absorb_gates(cells, [half for _, halves in chains for half in halves], loads)
    used = (bit for cell in cells.values() for bits in cell["connections"].values() for bit in bits)
    named = (bit for net in module["netnames"].values() for bit in net["bits"])
    fresh = itertools.count(max(bit for bit in (*used, *named) if isinstance(bit, int)) + 1)
    for names, halves in chains:
        first, *_ = [cells.pop(name) for name in names]
        halves, gate = _begun(halves, first["connections"]["CIN"][0])
        if gate:
            cells[f"{names[0]}_first_bit"] = gate
        spare = (f"{names[-1]}_{number}" for number in itertools.count())
        labels, carry = itertools.chain(names, spare), None
        for place, name in zip(range(0, len(halves), 2), labels, strict=False):
            onward = next(fresh) if place + 2 < len(halves) else None
            cells[name] = _carry_cell(halves[place : place + 2], carry, onward)
            if carry := onward:
                module["netnames"][f"{name}_carry"] = {"hide_name": 0, "bits": [onward]}


def _chains(cells: Mapping[str, _Cell], loads: Counter[_Bit]) -> Iterator[list[str]]:
    """The cells of each chain whose carries go nowhere else on the way."""
    ports = {name: cell["connections"] for name, cell in cells.items() if cell["type"] == "CCU2C"}
    after = {each["CIN"][0]: name for name, each in ports.items()}
    carry = {name: each.get("COUT", [None])[0] for name, each in ports.items()}
    followers = {after.get(bit) for bit in carry.values()}
    for name in (name for name in ports if name not in followers):
        names = [name]
        while carry[names[-1]] in after:
            names.append(after[carry[names[-1]]])
        if all(loads[carry[each]] == 1 for each in names[:-1]) and all(
            cells[each]["parameters"][f"INJECT1_{side}"] == "NO" for each in names for side in "01"
        ):
            yield names


def _halves(names: list[str], cells: Mapping[str, _Cell], loads: Counter[_Bit]) -> list[_Half]:
    """Up to the last one whose total is used. The last carry is the total of one more."""
    halves = []
    for name, side in itertools.product(names, "01"):
        ports, table = cells[name]["connections"], cells[name]["parameters"][f"INIT{side}"]
        pins = [ports[pin + side][0] for pin in _PINS]
        halves.append(_Half(pins, int(table, 2), ports.get(f"S{side}", [None])[0]))
    halves.append(_Half("1111", 0, ports.get("COUT", [None])[0]))
    for half in halves:
        half.total = half.total if half.total and loads[half.total] else None
    while halves and not halves[-1].total:
        loads.subtract(halves.pop().pins)
    return halves


def _absorb_gates(cells: dict[str, _Cell], halves: list[_Half], loads: Counter[_Bit]) -> None:
    """Deletes each LUT whose work all its loads can do themselves."""
    served = defaultdict[_Bit, list[_Half]](list)
    for half in halves:
        for pin in half.pins:
            served[pin].append(half)
    for name, cell in list(cells.items()):
        output = cell["connections"]["Z"][0] if cell["type"] == "LUT4" else 0
        if output not in served or len(served[output]) != loads[output]:
            continue
        merged = [_behind(cell, half) for half in served[output]]
        if None in merged:
            continue
        del cells[name]
        for half, better in zip(served[output], filter(None, merged), strict=True):
            # Its new inputs get no entry in `served`, and so keep their own LUTs.
            loads.update(_inputs(cell))
            half.pins, half.table = better.pins, better.table


def _behind(gate: _Cell, half: _Half) -> _Half | None:
    """One half that does the work of both, if there is one."""
    pins = [gate["connections"][pin][0] for pin in _PINS]
    output, table = gate["connections"]["Z"][0], int(gate["parameters"]["INIT"], 2)

    def through(logic: _Logic) -> _Logic:
        return lambda levels: logic({**levels, output: _entry(table, pins, levels)})

    nets = [net for net in dict.fromkeys([*half.nets, *pins]) if net not in (*_CONSTANTS, output)]
    return _fitted(nets, through(half.propagates), through(half.generates), half.total)


def _fitted(
    nets: Sequence[_Bit], propagates: _Logic, generates: _Logic, total: _Bit | None
) -> _Half | None:
    """The half with this logic, if its table can hold both."""
    if len(nets) > len(_PINS):
        return None
    rows = [(levels, propagates(levels), generates(levels)) for levels in _all_levels(nets)]
    for order in itertools.permutations(nets):
        pins = [*order, *"1111"][: len(_PINS)]
        entries = {(_index(pins, levels), passes) for levels, passes, _ in rows}
        entries |= {(_index(pins[:2], levels), own) for levels, passes, own in rows if not passes}
        if len(dict(entries)) == len(entries):
            return _Half(pins, sum(value << index for index, value in entries), total)
    return None


def _begun(halves: list[_Half], carry: _Bit) -> tuple[list[_Half], _Cell | None]:
    """Behind a half that passes no carry on. That is the first itself, where this saves room;
    a plain LUT then makes its total.
    """
    if not halves:
        return halves, None
    first, *others = halves
    nets = [net for net in dict.fromkeys([*first.nets, carry]) if net not in _CONSTANTS]

    def onward(levels: _Levels) -> int:
        return levels[carry] if first.propagates(levels) else first.generates(levels)

    if len(halves) % 2 == 0 and (opening := _fitted(nets, lambda _: 0, onward, None)):
        pins = [*nets, *"0000"][: len(_PINS)]
        table = sum(
            (first.propagates(levels) ^ levels[carry]) << _index(pins, levels)
            for levels in _all_levels(nets)
        )
        inputs = dict(zip(_PINS, pins, strict=True))
        gate = _cell("LUT4", {"INIT": f"{table:016b}"}, inputs, {"Z": first.total})
        return [opening, *others], gate if first.total else None
    return [_Half([carry, *"111"], 0b1010, None), *halves], None


def _carry_cell(halves: list[_Half], carry: _Bit | None, onward: _Bit | None) -> _Cell:
    parameters, inputs, outputs = dict[str, str](), {"CIN": carry}, {"COUT": onward}
    for side, half in zip("01", [*halves, _Half("1111", 0, None)], strict=False):
        parameters |= {f"INIT{side}": f"{half.table:016b}", f"INJECT1_{side}": "NO"}
        inputs |= {pin + side: bit for pin, bit in zip(_PINS, half.pins, strict=True)}
        outputs[f"S{side}"] = half.total
    return _cell("CCU2C", parameters, inputs, outputs)


def _cell(
    kind: str,
    parameters: dict[str, str],
    inputs: Mapping[str, _Bit | None],
    outputs: Mapping[str, _Bit | None],
) -> _Cell:
    ports = {**inputs, **outputs}  # nextpnr leaves one with "x" open
    return {
        "hide_name": 0,
        "type": kind,
        "parameters": parameters,
        "attributes": {},
        "port_directions": {port: "input" if port in inputs else "output" for port in ports},
        "connections": {port: [bit or "x"] for port, bit in ports.items()},
    }


def _inputs(cell: _Cell) -> Iterator[_Bit]:
    for port, bits in cell["connections"].items():
        if cell["port_directions"][port] != "output":
            yield from bits


def _all_levels(nets: Sequence[_Bit]) -> Iterator[_Levels]:
    for levels in itertools.product((0, 1), repeat=len(nets)):
        yield {**_CONSTANTS, **dict(zip(nets, levels, strict=True))}


def _index(pins: Sequence[_Bit], levels: _Levels) -> int:
    return sum(levels[pin] << place for place, pin in enumerate(pins))


def _entry(table: int, pins: Sequence[_Bit], levels: _Levels) -> int:
    return table >> _index(pins, levels) & 1
