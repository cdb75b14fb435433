"""Edits that take away what a linter would rightly complain of. None changes the logic."""

import re
from collections import Counter

from rapsk_hdl.verilog.modules import NAME, instances, join_modules, shared, split_modules

_RANGE = r"(?:signed )?(?:\[\d+:0\] )?"
_WIRE = re.compile(rf"  wire {_RANGE}({NAME});")
_INPUT = re.compile(rf"  input {_RANGE}({NAME});")
_ASSIGNED = re.compile(rf"  assign ({NAME})(?: ?\[[\d:]+\])? = .*;")
_INITIALISED = re.compile(rf"(?m)^(  reg {_RANGE}({NAME})) += (.*);$")
_NUMBERED = re.compile(r"\\\$auto\$\S+ |(?P<label>initial begin : clear\$)\d+")
_CASE = re.compile(r"(?m)^( +)casez .*\n(?:\1 .*\n)*?(?=\1endcase)")


def tidy(text: str) -> str:
    """`text` has nothing but modules, each ahead of those within it."""
    modules, unused_inputs = split_modules(text), dict[str, set[str]]()
    top = next(iter(modules))
    for name in reversed(modules):
        body = _without_unread_wires(_with_tidy_instances(modules, modules[name], unused_inputs))
        if name != top:
            body, unused_inputs[name] = _without_unread_inputs(body)
        modules[name] = _with_default_cases(_with_initial_statements(_with_own_numbers(body)))
    return join_modules(shared(modules))


def _with_tidy_instances(modules: dict[str, str], body: str, gone: dict[str, set[str]]) -> str:
    """Without the ports that are `gone`, and not named as a signal within them is."""
    pieces, at = [], 0
    for found in instances(modules, body):
        module, name = found["module"], found["name"]
        ports = (line.rstrip(",") for line in found["ports"].splitlines())
        kept = [port for port in ports if re.findall(NAME, port)[0] not in gone[module]]
        if re.search(rf"(?m)^  (?:wire|reg) {_RANGE}{re.escape(name)}[ ;]", modules[module]):
            name += "_unit"
        pieces += [body[at : found.start()], f"  {module} {name} (\n", ",\n".join(kept), "\n  );\n"]
        at = found.end()
    return "".join(pieces) + body[at:]


def _without_unread_wires(body: str) -> str:
    """Amaranth gives each signal, and each of its fields, a wire in every module that knows it."""
    lines = [line for line in body.split("\n") if not line.startswith("  (* init = ")]
    reads, own = Counter[str](), dict[str, list[int]]()
    for number, line in enumerate(lines):
        names = re.findall(NAME, line)
        if found := _WIRE.fullmatch(line) or _ASSIGNED.fullmatch(line):
            own.setdefault(found[1], []).append(number)
            names.remove(found[1])
        reads.update(names)
    unread = [name for name in own if not reads[name]]
    while unread:
        for number in own.pop(unread.pop(), ()):
            names, lines[number] = re.findall(NAME, lines[number].partition(" = ")[2]), "\0"
            reads.subtract(names)
            unread += [name for name in names if not reads[name]]
    return "\n".join(line for line in lines if line != "\0")


def _without_unread_inputs(body: str) -> tuple[str, set[str]]:
    """Such as the reset of a module that has only data registers."""
    header, _, rest = body.partition(";\n")
    uses = Counter(re.findall(NAME, rest))
    gone = {name for name in _INPUT.findall(rest) if uses[name] == 2}  # as an input, and as a wire

    def stays(line: str) -> bool:
        found = _INPUT.fullmatch(line) or _WIRE.fullmatch(line)
        return not (found and found[1] in gone)

    ports = ", ".join(name for name in re.findall(NAME, header) if name not in gone)
    return f"({ports});\n" + "\n".join(filter(stays, rest.split("\n"))), gone


def _with_own_numbers(body: str) -> str:
    """Some names are numbered through the whole design, which would make equal modules differ."""
    numbers: dict[str, int] = {}

    def renumbered(found: re.Match[str]) -> str:
        number = numbers.setdefault(found[0], len(numbers))
        return f"{found['label']}{number}" if found["label"] else f"\\$auto${number} "

    return _NUMBERED.sub(renumbered, body)


def _with_initial_statements(body: str) -> str:
    """For a register's value at power-up, which linters do not want in its declaration."""
    return _INITIALISED.sub(r"\1;\n  initial \2 = \3;", body)


def _with_default_cases(body: str) -> str:
    def completed(found: re.Match[str]) -> str:
        first, _, rest = found[0].partition("\n")
        indent = found[1]
        default = "" if f"\n{indent}  default:" in found[0] else f"{indent}  default: ;\n"
        return f"{first}\n{_with_default_cases(rest)}{default}"

    return _CASE.sub(completed, body)
