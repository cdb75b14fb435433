"""What the figures share: panels, and curves that are counted, printed and drawn."""

from collections.abc import Iterable
from typing import Any

from matplotlib.figure import Figure

from rapsk_sim.link.experiments import Experiment
from rapsk_sim.link.plot import Rate, draw_curve
from rapsk_sim.link.points import Point
from rapsk_sim.link.sweep import sweep

SNR_LABEL = "Es/N0 (dB)"


def panels(title: str, count: int, width: float = 10.5, **options: Any) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, 5), layout="constrained")
    figure.suptitle(title)
    return figure, figure.subplots(1, count, squeeze=False, **options)[0]


def finish(axes: Any, xlabel: str, ylabel: str, title: str = "", **legend: Any) -> None:
    axes.set(xlabel=xlabel, ylabel=ylabel, title=title)
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8, **legend)


def curve(
    axes: Any,
    experiment: Experiment,
    snrs_db: Iterable[float],
    rate: Rate,
    label: str,
    *,
    frames: int,
    frame_errors: int,
    **style: Any,
) -> list[Point]:
    """Count at rising SNRs, up to the first that has no errors."""
    print(f"{experiment.title}: {label.lstrip('_')}")
    points = []
    for snr_db in snrs_db:
        # A seed for each SNR, or one bad frame would recur along the curve and look like a floor.
        seed = round(100 * snr_db)
        [point] = sweep(
            experiment, [seed / 100], frames=frames, frame_errors=frame_errors, seed=seed
        )
        points.append(point)
        print(
            f"  {point.db:.2f} dB: {point.frame_errors} of {point.frames} frames lost, "
            f"{rate.upper()} {getattr(point, rate):.2e}",
            flush=True,
        )
        if not point.frame_errors:
            break
    draw_curve(axes, points, rate, label, **style)
    return points
