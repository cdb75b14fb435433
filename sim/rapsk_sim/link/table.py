"""Points as a table of text: raw counts beside each rate and its confidence interval."""

from collections.abc import Sequence

from rapsk_sim.link.intervals import CONFIDENCE, Interval
from rapsk_sim.link.points import ES_N0, Point

_INTERVAL = f"{CONFIDENCE * 100:g} % interval"


def format_table(points: Sequence[Point], axis: str = ES_N0) -> str:
    """A heading, a row for each point, and notes. There must be a point."""
    return "\n".join([heading(points[0], axis), *map(row, points), *notes(points)])


def heading(point: Point, axis: str = ES_N0) -> str:
    """For rows of the kind of `point`."""
    return _line(_cells(point, axis), names=True)


def row(point: Point) -> str:
    return _line(_cells(point, ES_N0), names=False)


def narrow_heading(axis: str = ES_N0) -> str:
    return (
        f"{axis + ' dB':>8}  {'':3}  {'counted':>21}  {'errors':>10}  {'rate':>8}  {_INTERVAL:>16}"
    )


def narrow_rows(point: Point) -> str:
    """As `row`, within 80 columns: a line for each rate, and one for each list by level."""
    (_, db, _), *cells = _cells(point, ES_N0)
    lines: list[str] = []
    for (unit, trials, _), errors, (name, rate, _), interval in (cells[:4], cells[4:8]):
        counts = f"{trials:>13} {unit:7}  {errors[1]:>10}"
        lines.append(f"{'' if lines else db:>8}  {name}  {counts}  {rate:>8}  {interval[1]:>16}")
    lines += [f"{'':10}{name}: {' '.join(text.split())}" for name, text, _ in cells[8:]]
    return "\n".join(lines)


def notes(points: Sequence[Point]) -> list[str]:
    lines = []
    if not all(point.bit_errors for point in points):
        lines.append(
            "<: no errors, so an upper bound. Only that of FER holds for errors in bursts, "
            "as a decoder's are."
        )
    if undetected := sum(point.undetected_errors for point in points):
        lines.append(f"{undetected} of the wrong frames were marked good.")
    return lines


def _line(cells: list[tuple[str, str, int]], names: bool) -> str:
    texts = ((name if names else text).rjust(max(len(name), width)) for name, text, width in cells)
    return "  ".join(texts)


def _cells(point: Point, axis: str) -> list[tuple[str, str, int]]:
    """Each column's name, text and least width."""
    cells = [(f"{axis} dB", f"{point.db:.2f}" if _is_round(point.db) else f"{point.db:g}", 0)]
    if point.symbols:
        counts = point.symbols, point.symbol_errors
        cells += _rate("symbols", "SER", *counts, point.ser_interval, 11)
    else:
        cells += _rate("frames", "FER", point.frames, point.frame_errors, point.fer_interval, 8)
    cells += _rate("bits", "BER", point.bits, point.bit_errors, point.ber_interval, 13)
    levels = len(point.level_frame_errors)
    if levels > 1:
        errors = " ".join(f"{count:3}" for count in point.level_frame_errors)
        cells.append(("frame errors by level", errors, 4 * levels - 1))
    if point.level_iterations:
        means = " ".join(f"{mean:4.1f}" if mean else "   -" for mean in point.mean_iterations)
        cells.append(("mean iterations", means, 0 if levels == 1 else len(means)))
    return cells


def _rate(
    unit: str, name: str, trials: int, errors: int, interval: Interval, width: int
) -> list[tuple[str, str, int]]:
    low, high = interval
    return [
        (unit, str(trials), width),
        ("errors", str(errors), width - 3),
        (name, f"{errors / trials:.2e}" if errors else f"<{high:.1e}", 8),
        (_INTERVAL, f"{low:.1e}..{high:.1e}" if errors else f"0..{high:.1e}", 16),
    ]


def _is_round(db: float) -> bool:
    return round(db, 2) == db
