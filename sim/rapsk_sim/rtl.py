"""Finding the top module of a user's Verilog."""

import re
from collections.abc import Sequence
from pathlib import Path

from rapsk.errors import RapskError

_NOT_CODE = re.compile(r'//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\\n])*"', re.DOTALL)
_MODULE = re.compile(r"\bmodule\s+(?:automatic\s+)?([A-Za-z_][\w$]*)")
# A name and then a parameter list, or an instance's name and its ports.
_INSTANCE = re.compile(r"(?<![\w$.])([A-Za-z_][\w$]*)(?=\s*#|\s+(?:\\\S+|[\w$]+)\s*[(\[])")


def find_top(sources: Sequence[Path], wanted: str | None = None) -> str:
    """`wanted` if it is there, or else the one module that no other instantiates."""
    for source in sources:
        if not source.is_file():
            raise RapskError(f"{source} is not a file")
    text = _NOT_CODE.sub(" ", "\n".join(source.read_text("latin-1") for source in sources))
    modules, names = dict.fromkeys(_MODULE.findall(text)), ", ".join(map(str, sources))
    if wanted is not None:
        if wanted not in modules:
            raise RapskError(f"there is no module {wanted} in {names}")
        return wanted
    used = set(_INSTANCE.findall(_MODULE.sub(" ; ", text)))
    roots = [module for module in modules if module not in used]
    if not roots:
        raise RapskError(f"there is no Verilog module to be the top in {names}")
    if len(roots) > 1:
        raise RapskError(f"the top could be any of {', '.join(roots)}: name it with --top")
    return roots[0]
