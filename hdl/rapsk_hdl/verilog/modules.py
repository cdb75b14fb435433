"""Generated Verilog, module by module. Yosys writes a declaration or a statement on each line."""

import re
from collections.abc import Iterator

# An escaped name ends in a space.
NAME = r"\\\S+ |(?<![\w$'])[A-Za-z_][\w$]*"
_MODULE = re.compile(r"(?ms)^module ([\w$]+)(\(.*?^endmodule\n)")


def split_modules(text: str) -> dict[str, str]:
    """Each module's text after its name, in the file's order. The first is the top."""
    return dict(_MODULE.findall(text))


def join_modules(modules: dict[str, str]) -> str:
    return "\n".join(f"module {name}{body}" for name, body in modules.items())


def instances(modules: dict[str, str], body: str) -> Iterator[re.Match[str]]:
    """Those of `modules` in `body`, with the groups `module`, `name` and `ports`."""
    pattern = rf"(?m)^  (?P<module>[\w$]+) +(?P<name>{NAME}) \(\n(?P<ports>(?:    \..*\n)*)  \);\n"
    return (found for found in re.finditer(pattern, body) if found["module"] in modules)


def shared(modules: dict[str, str]) -> dict[str, str]:
    """With the first of several equal modules standing for them all."""
    while True:
        firsts = {body: name for name, body in reversed(modules.items())}
        copies = {name: firsts[body] for name, body in modules.items() if firsts[body] != name}
        if not copies:
            return modules
        modules = {n: _retyped(body, copies) for n, body in modules.items() if n not in copies}


def _retyped(body: str, types: dict[str, str]) -> str:
    return re.sub(r"(?m)(?<=^  )[\w$]+(?= )", lambda found: types.get(found[0], found[0]), body)
