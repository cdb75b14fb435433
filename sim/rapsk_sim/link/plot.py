"""Error rate curves. They need the `plot` extra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from rapsk_sim.link.points import Point

Rate = Literal["fer", "ber", "ser"]

_NAMES: dict[Rate, str] = {"fer": "Frame", "ber": "Bit", "ser": "Symbol"}
_BOUND_LABEL = "no errors: upper bound"


def draw_curve(axes: Any, points: Sequence[Point], rate: Rate, label: str, **style: Any) -> None:
    """Draw a rate and its intervals on matplotlib axes; `style` goes to `errorbar`.

    A point with no errors is an open triangle at its upper bound, and is not joined to the curve.
    """
    rows = sorted((p.db, getattr(p, rate), *getattr(p, f"{rate}_interval")) for p in points)
    counted = [row for row in rows if row[1]]
    curve = axes.errorbar(
        [db for db, *_ in counted],
        [value for _, value, *_ in counted],
        yerr=[
            [max(value - low, 0) for _, value, low, _ in counted],
            [max(high - value, 0) for _, value, _, high in counted],
        ],
        label=label,
        **{"marker": "o", "markersize": 4, "elinewidth": 0.8, "capsize": 2} | style,
    )
    if bounds := [(db, high) for db, value, _, high in rows if not value]:
        explained = _BOUND_LABEL in axes.get_legend_handles_labels()[1]
        axes.plot(
            *zip(*bounds, strict=True),
            linestyle="none",
            marker="v",
            markerfacecolor="none",
            color=curve.lines[0].get_color(),
            label=None if explained else _BOUND_LABEL,
        )
    axes.set_yscale("log")


def save_plot(path: Path, points: Sequence[Point], title: str, axis: str) -> None:
    """Two rates side by side, in the format of the path's extension."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    rates: tuple[Rate, Rate] = ("ser" if points[0].symbols else "fer", "ber")
    for axes, rate in zip(figure.subplots(1, 2), rates, strict=True):
        draw_curve(axes, points, rate, "counted, with its 95 % interval")
        axes.set(xlabel=f"{axis} (dB)", ylabel=f"{_NAMES[rate]} error rate")
        axes.grid(which="both", alpha=0.25)
        axes.legend()
    figure.savefig(path, dpi=120)
