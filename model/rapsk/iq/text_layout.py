"""Works out from a table's first lines how it is written, and which columns are the samples."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from rapsk.errors import RapskError, suggest
from rapsk.iq.sources import I_NAMES, Q_NAMES

# Of two that fit equally well the earlier wins, so a comma is a decimal mark wherever it can be.
_SEPARATORS = (";", "\t", "|", ", ", None, ",")
_PLAIN = str.maketrans("−–", "--", "'[]\N{BYTE ORDER MARK}\x1a")
_SIGN_GAPS = re.compile(r"\s*([+-])\s*")
_SPACED_GROUPS = re.compile(r"(?<=\d)[\s’](?=\d{3}(?!\d))")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:([.,])\d{3})+")
_NO_LABEL = re.compile(r"(?i)^(n/?a|null|none)$|\s-?[\d.,]+$")
_POLAR_NAMES = ("mag", "magnitude", "abs", "angle", "db", "deg", "degrees", "rad")
_FEWEST_TO_TELL_A_COUNTER = 20
VALID_NAMES = {"valid", "tvalid", "dvalid", "vld", "dv", "strobe", "stb"}


@dataclass(frozen=True)
class Notation:
    """How a line is cut into cells, and how numbers are written."""

    separator: str | None  # None is any run of spaces
    decimal_comma: bool = False

    def cells(self, line: str) -> list[str]:
        line = unicodedata.normalize("NFKC", line).translate(_PLAIN)
        if self.separator == "," and '"' in line:  # a quoted cell may hold a decimal comma
            pieces = line.split('"')
            pieces[::2] = [piece.replace(",", "\0") for piece in pieces[::2]]
            cells = "".join(pieces).split("\0")
        else:
            cells = line.replace('"', "").split(self.separator)
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def number(self, cell: str) -> float | complex | None:
        """The cell's value: complex only if it is written so."""
        cell = cell.strip()
        if "(" in cell or ")" in cell:
            value = self.number(cell.replace("(", "").replace(")", ""))
            # A spreadsheet brackets negative numbers; other programs, pairs and complex values.
            negative = isinstance(value, float) and cell[0] + cell[-1] == "()"
            return -abs(value or 0.0) if negative else value
        group, mark = ".," if self.decimal_comma else ",."
        if group in cell:
            if not re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{mark}\d*)?", cell):
                return None
            cell = cell.replace(group, "")
        cell = cell.replace(",", ".")
        try:
            return float(cell)
        except ValueError:
            cell = _SPACED_GROUPS.sub("", _SIGN_GAPS.sub(r"\1", cell)).lower().removesuffix(";")
        try:
            if cell.endswith(("i", "j")) and len(cell) > 1:
                return complex(cell[:-1].removesuffix("*").replace("+-", "-") + "j")
            return float(cell.replace("d", "e"))  # Fortran's exponent
        except ValueError:
            return None


@dataclass(frozen=True)
class Layout:
    """`columns` are those of I and Q, or the one of complex values. A row has `width` cells.

    It counts unless one of its `flags` is 0. If `may_be_headed`, the first row is 0 and 1, which
    is how pandas numbers columns.
    """

    notation: Notation
    first_row: int
    width: int
    columns: tuple[int, ...]
    flags: tuple[int, ...] = ()
    may_be_headed: bool = False


def find_notation(lines: Sequence[str]) -> Notation:
    """The notation under which most of `lines` hold a sample, and most cells are numbers."""

    def fit(notation: Notation) -> tuple[int, float]:
        rows = [[notation.number(cell) for cell in notation.cells(line)[:8]] for line in lines]
        values = list(itertools.chain.from_iterable(rows))
        return sum(map(_holds_sample, rows)), -values.count(None) / max(1, len(values))

    notations = [Notation(s, comma) for s in _SEPARATORS for comma in (False, True)]
    best = max(notations, key=fit)
    if not fit(best)[0]:
        raise RapskError(
            "holds no samples: give two columns, or values such as 0.1-0.2i "
            "(for one column of a bus's words, give --radix)"
        )
    # Both marks fit a column such as 1,234. Beside 987 the mark groups thousands; else either
    # reading gives the same capture at another scale.
    cells = [cell.strip() for line in lines for cell in best.cells(line)[:8]]
    numbers = [cell for cell in cells if best.number(cell) is not None]
    marked = [_GROUPED.fullmatch(cell) for cell in numbers if "." in cell or "," in cell]
    if marked and all(marked) and marked[0] and len(marked) < 0.98 * len(numbers):
        return Notation(best.separator, decimal_comma=marked[0][1] == ".")
    return best


def numbers_columns(cells: Sequence[str]) -> int | None:
    """How many labels come first, if the other cells count from 0 as pandas' default header does.

    >>> [numbers_columns(line.split(",")) for line in ("0,1", ",0,1", "Unnamed: 0,0", "0,2")]
    [0, 1, 1, None]
    """
    words = [cell.strip() for cell in cells]
    labels = words.index("0") if "0" in words else len(words)
    counting = all(word == str(n) for n, word in enumerate(words[labels:]))
    named = all(not word or word[0].isalpha() for word in words[:labels])
    return labels if counting and named and labels < len(words) else None


def find_layout(lines: Sequence[str], notation: Notation, wanted: Sequence[str] = ()) -> Layout:
    """`lines` are the first that are not blank. `wanted` are columns, as `Hints` has them."""
    rows = [[notation.number(cell) for cell in notation.cells(line)] for line in lines]
    for place in _headers_beside_an_index(lines, rows, notation):
        rows[place] = []
    shapes = Counter(_numeric_columns(row) for row in rows if _holds_sample(row))
    if not shapes:
        raise RapskError(f"holds no sample in its first {len(lines)} lines")
    numeric = shapes.most_common(1)[0][0]
    first = next(n for n, row in enumerate(rows) if _numeric_columns(row) == numeric)
    data = [row for row in rows[first:] if _numeric_columns(row) == numeric]
    width = max(map(len, data))
    above = [notation.cells(line) for line in lines[:first]]
    # A damaged first sample must not pass for a title: every frame would begin one sample late.
    while first and _numeric_columns(rows[first - 1]):
        headed = _named_columns(above[: first - 1][-1:], width, numeric)
        if not headed and _is_setting(above[first - 1], width):
            break
        first -= 1
    headers = above[:first][-3:]
    titles = next((header for header in reversed(headers) if len(header) == width), [])
    flags = tuple(n for n, title in enumerate(titles) if name_words(title) & VALID_NAMES)
    flags = flags if len(flags) == 1 and width > 2 else ()
    if wanted:
        given = tuple(_column_called(name, titles, width) for name in wanted)
        firsts = (value for row in data for value in row[given[0] :][:1])
        count = 1 if any(isinstance(value, complex) for value in firsts) else 2
        if len(given) < count:
            raise RapskError(f"column {wanted[0]!r} is real: give --columns as I,Q")
        columns, flags = given[:count], given[count:] or flags
    else:
        unflagged = tuple(column for column in numeric if column not in flags)
        columns = _named_columns(headers, width, numeric)
        columns = columns or _varying_columns(data, unflagged, headers)
    numbered = numbers_columns(notation.cells(lines[first])) == 0
    headed = _named_columns(headers, width, numeric)
    return Layout(notation, first, width, columns, flags, numbered and not headed)


def _headers_beside_an_index(
    lines: Sequence[str], rows: list[list[float | complex | None]], notation: Notation
) -> Iterator[int]:
    """Such as `,0,1`. With no index below it, that would be a sample whose first value is lost."""
    for place, line in enumerate(lines[:_FEWEST_TO_TELL_A_COUNTER]):
        # A spreadsheet may have written the header anew, as `,0.0,1.0`.
        if numbers_columns(notation.cells(line)) or rows[place] == [None, 0, 1]:
            index = [row[0] for row in rows[place + 1 :] if row]
            known = [value for value in index if value is not None]
            if not known or _counts_up(known) or known == list(range(len(known))):
                yield place
                return


def _column_called(name: str, titles: list[str], width: int) -> int:
    """By its title, or else by its place from 1."""
    wanted = name.strip().lower()
    for keys in ([title.strip().lower() for title in titles], [str(n + 1) for n in range(width)]):
        if wanted in keys:
            return keys.index(wanted)
    choices = [title.strip() for title in titles] or [f"1 to {width}"]
    raise RapskError(f"has no column {name!r}: {suggest(wanted, choices)}")


def _holds_sample(row: Sequence[float | complex | None]) -> bool:
    return len(_numeric_columns(row)) >= 2 or any(isinstance(value, complex) for value in row)


def _numeric_columns(row: Sequence[float | complex | None]) -> tuple[int, ...]:
    return tuple(column for column, value in enumerate(row) if value is not None)


def _is_setting(cells: list[str], width: int) -> bool:
    """Whether a line with a number in it is such as instruments write above their samples."""
    label = cells[0].strip()
    if len(cells) == 1:
        return label.isdigit()  # the count of samples
    return len(cells) != width or (label[:1].isalpha() and not _NO_LABEL.search(label))


def name_words(cell: str) -> set[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"(?i)in[- _]?phase", "inphase", cell))
    return set(re.findall(r"[^\W\d_]+", spaced.lower()))


def _named_columns(
    headers: list[list[str]], width: int, numeric: tuple[int, ...]
) -> tuple[int, ...]:
    for header in reversed(headers):
        if len(header) < width or (len(header) > width and len(numeric) == 2):
            continue
        i, q = (
            [column for column in numeric if name_words(header[column]).intersection(names)]
            for names in (I_NAMES, Q_NAMES)
        )
        if len(i) == len(q) == 1 and i != q:
            return i[0], q[0]
    return ()


def _varying_columns(
    data: list[list[float | complex | None]], numeric: tuple[int, ...], headers: list[list[str]]
) -> tuple[int, ...]:
    """Without names to go by: what is left once counters and time axes are set aside."""
    values = {column: [row[column] or 0 for row in data] for column in numeric}
    left = [column for column in numeric if not _counts_up(values[column])]
    written_complex = [c for c in left if any(isinstance(row[c], complex) for row in data)]
    if len(written_complex) == 1:
        return tuple(written_complex)
    if len(left) != 2 or written_complex:
        raise RapskError(
            f"has {len(left)} column{'s' * (len(left) != 1)} of samples: name two with --columns, "
            "or head two I and Q (with decimal commas, separate columns by semicolons or tabs)"
        )
    words = [name_words(cell) for cell in headers[-1]] if headers else []
    if len(words) >= 2 and any(cell.intersection(_POLAR_NAMES) for cell in words[-2:]):
        raise RapskError("its header tells of magnitude and phase: export I and Q instead")
    order = [bool(w.intersection(Q_NAMES)) for w in words if w.intersection(I_NAMES + Q_NAMES)]
    return tuple(reversed(left) if order == [True, False] else left)


def _counts_up(values: list[float | complex]) -> bool:
    steps = [later.real - earlier.real for earlier, later in itertools.pairwise(values)]
    return len(steps) >= _FEWEST_TO_TELL_A_COUNTER and min(steps) >= 0 and max(steps) > 0
