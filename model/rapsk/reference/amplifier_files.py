"""An amplifier by its name, or from a table of its measured curves."""

import itertools
import math
import re
from pathlib import Path

from rapsk.base.text_files import open_text
from rapsk.errors import RapskError
from rapsk.reference.amplifier import Amplifier, Measured, Rapp, Saleh

_MODELS = {"rapp": (Rapp, 1), "saleh": (Saleh, 4)}
_MOST_LINES, _LONGEST_LINE = 20_000, 1000
# What a column's title may say, in the order in which they are tried.
_TITLES = {"phase": "pha|pm|deg|rad", "gain": "gain|s21", "output": "out", "input": "in"}


def load_amplifier(name: str) -> Amplifier:
    """`rapp`, `rapp:SMOOTHNESS`, `saleh`, `saleh:A,B,C,D`, or a table's path.

    >>> load_amplifier("rapp:2")
    Rapp(smoothness=2.0, model='rapp')
    """
    if files := amplifier_files(name):
        if not files[0].is_file():
            raise RapskError(f"amplifier {name!r}: is not rapp, saleh or a file")
        try:
            return _read_table(files[0])
        except RapskError as error:
            raise RapskError(f"{name}: {error}") from None
    kind, _, rest = name.lower().partition(":")
    (model, count), values = _MODELS[kind], _numbers(rest.split(",")) if rest else []
    if values is None or len(values) not in (0, count):
        raise RapskError(f"amplifier {name!r}: {kind} takes {count} number{'s' * (count > 1)}")
    return model(*values)


def amplifier_files(name: str | None) -> list[Path]:
    """The file that `name` stands for, if any."""
    return [] if name is None or name.lower().partition(":")[0] in _MODELS else [Path(name)]


def _read_table(path: Path) -> Measured:
    titles, rows = list[str](), list[list[float]]()
    with open_text(path) as file:
        lines = iter(lambda: file.readline(_LONGEST_LINE), "")
        for number, line in enumerate(itertools.islice(lines, _MOST_LINES), 1):
            if not (cells := _cells(line)):
                continue
            values = _numbers(cells)
            if values and len(values) in ((len(rows[0]),) if rows else (2, 3)):
                rows.append(values)
            elif rows or any(_numbers([cell]) for cell in cells[: len(titles)] * (len(cells) > 1)):
                raise RapskError(f"line {number} ({line.strip()[:60]!r}) is not a row of numbers")
            else:
                titles = cells
        if file.read(1):
            raise RapskError(f"has over {_MOST_LINES} lines")
    if not rows:
        raise RapskError("has no rows of input power, output power and, if measured, phase")
    return Measured(_points(rows, titles if len(titles) == len(rows[0]) else []))


def _points(rows: list[list[float]], titles: list[str]) -> tuple[tuple[float, float, float], ...]:
    kinds = [next((k for k, w in _TITLES.items() if re.search(w, t.lower())), "") for t in titles]
    if "input" not in kinds or not {"output", "gain"} & set(kinds):
        kinds = ["input", "output", "phase"]
    unit = 180 / math.pi if any("rad" in title.lower() for title in titles) else 1
    points = []
    for row in (dict(zip(kinds, row, strict=False)) for row in rows):
        output = row["output"] if "output" in row else row["input"] + row["gain"]
        points.append((row["input"], output, row.get("phase", 0) * unit))
    return tuple(sorted(points))


def _cells(line: str) -> list[str]:
    text = re.split("[#!]", line)[0].replace('"', "").replace("−", "-").replace("\ufeff", "")
    separator = next((each for each in ";\t|," if each in text), None)
    cells = [cell.strip().replace(",", ".") for cell in text.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numbers(cells: list[str]) -> list[float] | None:
    try:
        return [float(cell) for cell in cells]
    except ValueError:
        return None
