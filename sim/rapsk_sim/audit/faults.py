"""Single faults in generated Verilog: where they can go, a seeded choice, and planting them."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from rapsk_sim.audit.statements import LITERAL, NAME, Module, Statement, read_modules

KINDS = ("operator", "constant", "table", "saturation", "handshake")

_SWAPS = {
    **{"+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "~": "", "!": "|"},
    **{"==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">", ">>": "<<", "<<": ">>"},
}
_TOKEN = re.compile(rf"(?P<name>{NAME})|(?P<literal>{LITERAL})|(?P<operator>[-+*&|^~!=<>]+)")
_HANDSHAKE = re.compile(r"\S*(valid|ready)(\$\d+)? ?")
_CHOICE = re.compile(r"(.+?) \? (.+) : (.+)")

# A fault's kind, what it changes, and the text that takes the place of its statement's.
_Edit = tuple[str, str, str]


@dataclass(frozen=True)
class Fault:
    """`faulty` replaces the text of `statement`. `name` says so in the design's own terms."""

    kind: str
    name: str
    module: Module
    statement: Statement
    faulty: str


def possible_faults(verilog: str, within: Callable[[str], bool], seed: int) -> list[Fault]:
    """Every fault in the modules whose names are `within`. The seed picks bits and table entries.

    Like faults have one name: those in the lanes of a decoder, say, or in one table.
    """
    faults = []
    for module in read_modules(verilog.splitlines()):
        if not within(module.name):
            continue
        for statement in _one_entry_a_table(module, seed):
            owner = module.spelt(module.owners[statement.target])
            if statement.entry is not None:
                owner = f"table of {module.spelt(_reader(module, statement))}[{statement.entry}]"
            guard = f" under {module.spelt(statement.guard, 1)}" if statement.guard else ""
            site = f"{module.path}: {owner}{guard}: {module.spelt(statement.text)}"
            for kind, change, text in _edits(module, statement, _draw(seed, site)):
                faults.append(Fault(kind, f"{site}: {change}", module, statement, text))
    return faults


def choose(faults: Iterable[Fault], per_kind: int, seed: int | str) -> list[Fault]:
    """Up to `per_kind` of each kind. Names decide, so an edit elsewhere changes few choices."""
    alike: dict[tuple[str, str], list[Fault]] = defaultdict(list)
    for fault in faults:
        alike[fault.kind, fault.name].append(fault)
    chosen = []
    for kind in KINDS:
        draws = sorted((_draw(seed, name), name) for each, name in alike if each == kind)
        for draw, name in draws[:per_kind]:
            copies = alike[kind, name]
            place = draw % len(copies)
            which = f" (copy {place + 1} of {len(copies)})" if len(copies) > 1 else ""
            chosen.append(replace(copies[place], name=name + which))
    return chosen


def plant(verilog: str, faults: Sequence[Fault]) -> str:
    """One text with all the faults, each asleep unless the run is given its `selector`."""
    lines = verilog.splitlines()
    texts: dict[Statement, str] = {}
    for number, fault in enumerate(faults):
        sound = texts.get(fault.statement, fault.statement.text)
        texts[fault.statement] = f"fault${number} ? ({fault.faulty}) : ({sound})"
    for statement, text in texts.items():
        line, end = lines[statement.line], statement.column + len(statement.text)
        lines[statement.line] = line[: statement.column] + text + line[end:]
    for number, fault in enumerate(faults):
        switch = f'$test$plusargs("{selector(number).removeprefix("+")}")'
        lines[fault.module.line - 1] += f" reg fault${number} = {switch};"
    return "\n".join(lines) + "\n"


def selector(number: int) -> str:
    """The plusarg that wakes one of the planted faults. None is a prefix of another."""
    return f"+fault_{number}_"


def _edits(module: Module, statement: Statement, draw: int) -> Iterator[_Edit]:
    text = statement.text
    for token in _TOKEN.finditer(text):
        before, after = text[: token.start()], text[token.end() :]
        if token["operator"] in _SWAPS:
            yield (
                "operator",
                f"{token[0]} to {_SWAPS[token[0]] or 'nothing'}",
                before + _SWAPS[token[0]] + after,
            )
        elif token["literal"]:
            in_table = statement.entry is not None
            flipped = _flipped(token[0], draw, in_table)
            yield (
                "table" if in_table else "constant",
                f"{token[0]} to {flipped}",
                before + flipped + after,
            )
        elif token["name"] and _HANDSHAKE.fullmatch(token[0]):
            yield "handshake", f"{module.spelt(token[0])} to 1", f"{before}1'h1{after}"
    for bound, faulty in _unsaturated(module, text):
        yield "saturation", f"no bound {bound}", faulty


def _flipped(literal: str, draw: int, any_bit: bool) -> str:
    """One bit changed. Outside tables it is no leading zero, as many of those are cut off."""
    ((width, signed, base, digits),) = re.findall(LITERAL, literal)
    value = int(digits, 16 if base == "h" else 10)
    bit = draw % (int(width) if any_bit else max(1, value.bit_length()))
    return f"{width}'{signed}h{value ^ 1 << bit:x}"


def _unsaturated(module: Module, text: str) -> Iterator[tuple[str, str]]:
    """A saturation chooses between a value and a bound. Each end of it can be dropped.

    The bound is a choice of two constants, or one constant that a comparison selects.
    """
    if not (choice := _CHOICE.fullmatch(text)):
        return
    test, *arms = choice.groups()
    for bound, value in (arms, arms[::-1]):
        ends = _CHOICE.fullmatch(module.wires.get(bound, ""))
        if _is_literal(value):
            continue
        if ends and _is_literal(ends[2]) and _is_literal(ends[3]):
            yield ends[2], f"{ends[1]} ? {value} : ({text})"
            yield ends[3], f"{ends[1]} ? ({text}) : {value}"
        elif _is_literal(bound) and re.search(r" [<>]=? ", module.wires.get(test, "")):
            yield bound, value


def _is_literal(text: str) -> bool:
    return re.fullmatch(LITERAL, text) is not None


def _one_entry_a_table(module: Module, seed: int) -> Iterator[Statement]:
    """The live statements. A long table must not crowd out the short ones."""
    tables = defaultdict(list)
    for statement in module.live():
        if statement.entry is None:
            yield statement
        else:
            tables[statement.target].append(statement)
    for entries in tables.values():
        # Zeros pad a table to a power of two.
        while len(entries) > 1 and re.search(r"'[hd]0+$", entries[-1].text):
            entries.pop()
        yield entries[_draw(seed, entries[-1].text) % len(entries)]


def _reader(module: Module, entry: Statement) -> str:
    """Most tables have no name, so the first signal with one on their way out stands in."""
    name = entry.target
    while re.fullmatch(r"\\U\$\d+ |_\d+_|.*port__data.*|\\\$\d+ ", name):
        readers = (s for s in module.live() if s.entry is None and s.target != name)
        name = next((s.target for s in readers if name in re.findall(NAME, s.text)), "a port")
    return name


def _draw(seed: int | str, name: str) -> int:
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest())
