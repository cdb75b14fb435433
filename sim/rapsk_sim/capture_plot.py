"""A capture drawn over the constellation."""

from typing import TYPE_CHECKING

import numpy as np

from rapsk.errors import require_extra
from rapsk.iq import Calibration, Capture
from rapsk.iq.calibration import scaled, spread_indices
from rapsk.profile import SYMBOLS, Profile

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_FRAMES = 16
_BINS = 400


def capture_figure(profile: Profile, capture: Capture, calibration: Calibration) -> "Figure":
    """The plane; the same with all phases folded onto one; and the magnitudes' histogram.

    The samples are those of up to 16 frames from all over the capture.
    """
    require_extra("plot", "matplotlib")
    from matplotlib.figure import Figure

    frames = spread_indices(max(1, capture.frames), _MOST_FRAMES)
    samples = np.concatenate([capture.read(frame * SYMBOLS, SYMBOLS) for frame in frames])
    samples = scaled(samples, calibration.gain)
    constellation, radii = profile.constellation, profile.constellation.radii
    margin = max(constellation.spacing, min(0.5, 3 * 10 ** (-calibration.snr_db / 20)), 0.03)
    span = (max(0.0, radii[0] - margin), radii[-1] + margin)
    step = 360 / profile.phases

    figure = Figure(figsize=(12, 7), dpi=130, layout="constrained")
    plane, folded, rings = figure.subplots(1, 3, width_ratios=(4.2, 1.5, 1.3))
    title = f"{capture.path.name} over {profile.name}: {samples.size} samples, {calibration}"
    figure.suptitle("".join(filter(str.isprintable, title)), parse_math=False)
    ideal = {"color": "tab:red", "linestyle": "", "marker": "."}
    cloud = {"color": "tab:blue", "linestyle": "", "marker": ".", "markeredgewidth": 0}
    shade = {"markersize": 2, "alpha": min(1, max(0.1, 20000 / samples.size)), "rasterized": True}

    points = constellation.points(*np.indices((profile.rings, profile.phases))).ravel()
    plane.plot(samples.real, samples.imag, **cloud, **shade)
    plane.plot(points.real, points.imag, markersize=min(6, 48 / points.size**0.5), **ideal)
    limits = (-span[1], span[1])
    plane.set(xlabel="I", ylabel="Q", xlim=limits, ylim=limits, aspect="equal")
    plane.set_title("Samples (blue) and constellation (red)")

    offsets = (np.angle(samples, deg=True) + step / 2) % step - step / 2
    folded.plot(offsets, np.abs(samples), **cloud, **shade)
    folded.plot(np.zeros_like(radii), radii, markersize=4, **ideal)
    folded.set(xlabel="Phase error (degrees)", ylabel="Magnitude", title="Phases folded")
    folded.set(xlim=(-step / 2, step / 2), ylim=span)

    counts, edges = np.histogram(np.abs(samples), _BINS, span)
    rings.stairs(counts, edges, orientation="horizontal", fill=True, color="tab:blue", alpha=0.6)
    rings.hlines(radii, 0, 1.05 * max(1, counts.max()), color="tab:red", linewidth=0.6)
    rings.set(xlabel="Samples", ylim=span, yticklabels=[], title="Rings")
    return figure
