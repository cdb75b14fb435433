"""Generated Verilog as statements. Yosys writes one a line, with one operator at the most."""

import re
from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

# An escaped name ends in a space.
NAME = r"\\\S+ |(?<![\w$'])[A-Za-z_][\w$]*"
LITERAL = r"(\d+)'(s?)([hd])([0-9a-f]+)\b"
_TEMPORARY = re.compile(r"\\\$\d+ ")
_ASSIGNMENT = re.compile(rf" +(assign )?(?P<target>{NAME})(?P<part> ?\[.*?\])? +<?= (?P<text>.*);")
_CONDITION = re.compile(r" +(?:end else )?(?:if|casez) \((?P<text>.*)\)(?: begin)?")
_DEEPEST_SPELLING = 2


@dataclass(frozen=True)
class Statement:
    """`text` is assigned to `target`, or guards an assignment to it, from `column` of `line`.

    `guard` is the nearest condition above it in its process. `entry` is its index in a table.
    """

    line: int
    column: int
    text: str
    target: str
    guard: str = ""
    entry: int | None = None


@dataclass
class Module:
    """`line` is the first line of its body. `wires` has the expression behind each wire.

    `path` leads to it from the top, without numbers: all the lanes of a decoder have one path.
    """

    name: str
    path: str
    line: int
    statements: list[Statement] = field(default_factory=list)
    wires: dict[str, str] = field(default_factory=dict)
    # For each signal that can reach a port: the nearest one on the way that has a name.
    owners: dict[str, str] = field(default_factory=dict)

    def live(self) -> Iterator[Statement]:
        """Yosys leaves wires behind that nothing reads; a fault there would prove nothing."""
        return (statement for statement in self.statements if statement.target in self.owners)

    def spelt(self, text: str, depth: int = _DEEPEST_SPELLING) -> str:
        """`text` without Yosys's serial numbers, which change with any edit of the design."""

        def spell(found: re.Match[str]) -> str:
            name = found[0]
            if not _TEMPORARY.fullmatch(name):
                return re.sub(r"\$\d+", "", name.strip("\\ "))
            if not depth or name not in self.wires:
                return "_"
            inner = self.spelt(self.wires[name], depth - 1)
            return f"({inner})" if " " in inner else inner

        plain = re.sub(NAME, spell, text).replace("$signed", "")
        return " ".join(re.sub(r"\{([^{},]*),[^{}]{40,}\}", r"{\1, ... }", plain).split())


def read_modules(lines: Sequence[str]) -> Iterator[Module]:
    """The first module is the top, and the names of the others begin with its name."""
    start, top = 0, ""
    for number, line in enumerate(lines):
        if line.startswith("module "):
            start, name = number, re.split(r"[ (]", line)[1]
            top = top or name
        elif line.startswith("endmodule"):
            body = next(n for n in range(start, number) if lines[n].endswith(";")) + 1
            path = re.sub(r"(__)?\d+", "", name.removeprefix(top)).strip("_").replace("__", ".")
            yield _read_body(Module(name, path or "wrapper", body), lines, number)


def _read_body(module: Module, lines: Sequence[str], end: int) -> Module:
    reads: dict[str, list[str]] = defaultdict(list)
    ports: list[str] = []
    conditions: list[tuple[int, re.Match[str]]] = []
    guard, initial = "", False
    for number in range(module.line, end):
        line = lines[number]
        if line.startswith("  output "):
            ports += re.findall(NAME, line)
        elif line.startswith("    ."):
            ports += re.findall(NAME, line.partition("(")[2])
        elif line.startswith(("  always ", "  initial ", "  assign ")):
            guard, initial = "", line.startswith("  initial ")
        if found := _CONDITION.fullmatch(line):
            conditions.append((number, found))
            guard = found["text"]
        elif found := _ASSIGNMENT.fullmatch(line):
            target, part = found["target"], found["part"] or ""
            entry = int(part.strip(" []")) if initial else None
            for place, written in (*conditions, (number, found)):
                context = guard if written is found else ""
                module.statements.append(
                    Statement(place, written.start("text"), written["text"], target, context, entry)
                )
                reads[target] += re.findall(NAME, written["text"] + part)
            conditions.clear()
            if found[1] and not part:
                module.wires[target] = found["text"]
    module.owners = _owners(ports, reads)
    return module


def _owners(ports: Sequence[str], reads: dict[str, list[str]]) -> dict[str, str]:
    owners = {name: name for name in ports}
    waiting = deque(owners)
    while waiting:
        reader = waiting.popleft()
        for name in reads[reader]:
            if name not in owners:
                owners[name] = owners[reader] if _TEMPORARY.fullmatch(name) else name
                waiting.append(name)
    return owners
