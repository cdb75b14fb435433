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
_TITLES = {
    "": "index|point",
    "phase": "pha|pm|deg|rad",
    "gain": "gain|s21",
    "output": "out",
    "input": "in",
}
_COMMENT = r"^\s*!|\s!|#(?!N/A|[A-Z/0]+[!?])"  # but not a spreadsheet's error
_LINEAR_UNIT = r"[(\[_ ][mµuk]?[wv][)\]]?$"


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
    with open_text(path) as file:
        texts = iter(lambda: file.readline(_LONGEST_LINE), "")
        lines = list(enumerate(map(_cells, itertools.islice(texts, _MOST_LINES)), 1))
        if file.read(1):
            raise RapskError(f"has over {_MOST_LINES} lines")
    lines = [(number, cells) for number, cells in lines if cells]
    titles: list[str] = []
    while lines and not _is_data(lines[0][1]):
        titles = lines.pop(0)[1]
    if not lines:
        raise RapskError("has no rows of input power, output power and, if measured, phase")
    columns, points = _columns(titles, len(lines[0][1])), []
    degrees = 180 / math.pi if any("rad" in title.lower() for title in titles) else 1
    for number, cells in lines:
        values = _numbers([cells[place] for place in columns.values() if place < len(cells)])
        if not values or len(values) < len(columns) or len(cells) > max(len(titles), len(columns)):
            raise RapskError(f"line {number} ({' '.join(cells)[:60]!r}) is not a row of numbers")
        row = dict(zip(columns, values, strict=True))
        output = row["output"] if "output" in row else row["input"] + row["gain"]
        points.append((row["input"], output, row.get("phase", 0) * degrees))
    return Measured(tuple(sorted(points)))


def _is_data(cells: list[str]) -> bool:
    """So that a first row with a bad cell is not taken for a title."""
    numbers = sum(bool(_numbers([cell])) for cell in cells)
    numeric = all(re.search(r"[\d#]", cell) for cell in cells)
    return len(cells) > 1 and numbers > (0 if numeric else len(cells) / 2)


def _columns(titles: list[str], count: int) -> dict[str, int]:
    """The place of each quantity: by the titles or, if they do not say, in the usual order."""
    kinds = [next((k for k, w in _TITLES.items() if re.search(w, t.lower())), "") for t in titles]
    if "input" not in kinds or not {"output", "gain"} & set(kinds):
        if count > 3:
            raise RapskError(f"has {count} columns: title three of them Pin, Pout and Phase")
        kinds = ["input", "output", "phase"][:count]
    for title, kind in zip(titles, kinds, strict=False):
        if kind and re.search(_LINEAR_UNIT, title.lower()):
            raise RapskError(f"column {title!r} must be in dB or dBm")
    return {kind: kinds.index(kind) for kind in kinds if kind}


def _cells(line: str) -> list[str]:
    text = re.split(_COMMENT, line)[0].replace('"', "").replace("−", "-").lstrip("\ufeff")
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
