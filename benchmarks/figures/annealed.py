"""The paper's three low-PAPR designs against an annealed constellation with one code."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from benchmarks.figures.coded import MASK
from benchmarks.figures.curves import curve, finish, panels
from matplotlib.figure import Figure

from rapsk import ldpc
from rapsk.base.arrays import Complexes
from rapsk.design import design_rates
from rapsk.ldpc.schedule import layers
from rapsk.profile.builtin import PROFILES
from rapsk.profile.geometry import Constellation
from rapsk.reference.phase_mask import load_mask
from rapsk_sim.link.coded_qam import CodedQam
from rapsk_sim.link.experiments import BitTrueLink, OverChannel
from rapsk_sim.link.sweep import sweep
from rapsk_sim.link.threshold import threshold

POINTS = Path(__file__).parents[1] / "annealing/points.csv"
# Each design, and the code of nearly its rate.
_PAIRS = ((8, 32, 0.45, 0.93, "42/45"), (8, 32, 0.55, 0.9, "41/45"), (4, 64, 0.78, 0.88, "8/9"))
_FER, _FRAMES, _SEED = 0.1, 64, 77
_GROUP = 360


@dataclass(frozen=True)
class Annealed(CodedQam):
    @property
    def points(self) -> Complexes:
        points = np.loadtxt(POINTS, delimiter=",") @ [1, 1j]
        return points / np.sqrt(np.mean(np.abs(points) ** 2))

    @property
    def title(self) -> str:
        return self._titled(f"annealed, LDPC {self.rate}")


def annealed() -> Figure:
    mask = load_mask(MASK)
    title = "RAPSK and an annealed constellation, under phase noise with memory"
    figure, (left, right) = panels(title, 2, width_ratios=(1, 1.4))
    for index, (rings, phases, r0, rate, code) in enumerate(_PAIRS):
        shape = Constellation(rings, phases, r0)
        profile = design_rates(shape, kappa=mask.kappa, rate=rate, codes="all").profile
        ours = BitTrueLink(profile, mask=mask)
        theirs = Annealed(PROFILES["rapsk256x"], code, mask=mask)
        for link, label, bits, line in (
            (ours, f"RAPSK {rings} × {phases}, r0 = {r0}", profile.bits_per_symbol, "-"),
            (theirs, f"annealed, LDPC {code}", theirs.bits_per_symbol, "--"),
        ):
            found = threshold(link, profile.snr_db, _FER, _FRAMES, _SEED)
            papr = 20 * math.log10(np.abs(link.points).max())
            print(
                f"{label}: {bits:.2f} bits, FER {_FER} at {found:.2f} dB, PAPR {papr:.2f} dB, "
                f"{_edges_a_bit(link, found + 1):.1f} edges a bit at 1 dB more"
            )
            snrs = round(found, 1) + np.array([-0.6, -0.2, 0.2, 0.6, 1.2, 2])
            style = {"color": f"C{index}", "linestyle": line}
            label += f", {bits:.2f} bits"
            curve(right, link, snrs, "ber", label, frames=256, frame_errors=12, **style)
    left.plot(theirs.points.real, theirs.points.imag, "k.")
    left.set(aspect="equal", title="Ours, after Kayhan and Montorsi's method")
    finish(right, "Es/N0 (dB)", "Bit error rate")
    return figure


def _edges_a_bit(link: OverChannel, db: float) -> float:
    """The LDPC decoder's updates of an edge, for each payload bit."""
    (point,) = sweep(link, [db], frames=_FRAMES, seed=_SEED)
    codes = [level.code for level in link.profile.levels]
    if isinstance(link, CodedQam):
        codes = [ldpc.code(link.rate)] * len(codes)
    edges = [_GROUP * sum(map(len, layers(code, _GROUP))) if code else 0 for code in codes]
    return float(np.dot(edges, point.level_iterations)) / point.bits
