"""RAPSK against coded QAM: where each wins, and what an amplifier does to both."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
from benchmarks.figures.curves import finish, panels
from matplotlib.figure import Figure
from scipy.signal import welch

from rapsk.base.arrays import Floats
from rapsk.design import design_rates
from rapsk.profile.builtin import PROFILES
from rapsk.profile.geometry import Constellation
from rapsk.reference import shaping
from rapsk.reference.amplified import Transmission
from rapsk.reference.amplifier import BackedOff, Rapp, Saleh
from rapsk_sim.link.coded_qam import CodedQam
from rapsk_sim.link.comparison import Question, compare
from rapsk_sim.link.experiments import BitTrueLink, OverChannel
from rapsk_sim.link.threshold import threshold

# Those of square QAM with the code 8/9, so that QAM's steps of rate cost it nothing.
_BITS = (5.33, 7.11, 8.88)
_KAPPAS = (400, 1600, 6400, math.inf)
_PAPR_LIMITS = {
    "Any RAPSK design": math.inf,
    "RAPSK with a PAPR of at most 1.85, like the built-in profiles": 1.85,
}
_BACKOFFS_DB = {Rapp(): (4, 4.5, 5, 5.5, 6, 6.5, 7.5), Saleh(): (6, 6.5, 7, 8, 9, 10, 12)}
_FER, _FRAMES, _SEED = 0.1, 30, 77
_SPECTRUM_BACKOFF_DB = 5


def winners() -> Figure:
    """What `rapsk compare` finds, over a grid."""
    figure = Figure((9, 5.6), layout="constrained")
    figure.suptitle("The power that RAPSK saves over Gray QAM with one LDPC code")
    places = figure.add_gridspec(len(_PAPR_LIMITS))
    for place, (title, papr_limit) in enumerate(_PAPR_LIMITS.items()):
        part = figure.add_subfigure(places[place])
        part.suptitle(title, fontweight="bold", fontsize="medium")
        powers = ("Mean power", "Peak power, after pulse shaping")
        for axes, power, grid in zip(
            part.subplots(1, 2), powers, _savings(papr_limit), strict=True
        ):
            axes.imshow(
                grid.clip(-2, 2), cmap="RdBu", vmin=-3, vmax=3, origin="lower", aspect="auto"
            )
            for (row, column), db in np.ndenumerate(grid):
                axes.text(column, row, _cell(db), ha="center", va="center")
            axes.set_xticks(range(len(_KAPPAS)), map(_phase_noise, _KAPPAS))
            axes.set_yticks(range(len(_BITS)), [f"{bits:.1f}" for bits in _BITS])
            axes.set_title(power, fontsize="medium")
            axes.set(xlabel="Phase noise, RMS", ylabel="Bits a symbol")
    return figure


def _savings(papr_limit: float) -> Floats:
    """In mean and in peak power, by bits and κ."""
    savings = np.empty((2, len(_BITS), len(_KAPPAS)))
    for (row, bits), (column, kappa) in itertools.product(enumerate(_BITS), enumerate(_KAPPAS)):
        found = compare(Question(bits, kappa, papr_limit=papr_limit, seed=_SEED))
        savings[:, row, column] = found.mean_advantage_db, found.peak_advantage_db
        for each in found.contenders:
            what = f"{each.name}, {each.bits_per_symbol:.3f} bits"
            figures = f"Es/N0 {each.snr_db:.2f}, peak {each.peak_db:.2f}"
            print(f"{bits} bits, κ {kappa}: {what}: {figures}", flush=True)
    return savings


def same_size() -> None:
    """As many points and bits as QAM with the code 8/9 has, with nothing searched."""
    for name, kappa in (("rapsk256", 1600), ("rapsk256", 400), ("rapsk1024", 1600)):
        shape, links = PROFILES[name].constellation, dict[str, OverChannel]()
        for codes, r0 in itertools.product(("dvb", "all"), (0.6, 0.3)):
            points = Constellation(shape.rings, shape.phases, r0)
            design = design_rates(points, kappa=kappa, rate=8 / 9, codes=codes)
            links[f"RAPSK, r0 = {r0}, {codes} codes"] = BitTrueLink(design.profile)
        for llr in ("gaussian", "exact"):
            links[f"QAM, {llr}"] = CodedQam(PROFILES[name], "8/9", llr=llr, kappa=kappa)
        found = 0.0
        for label, link in links.items():
            start = link.profile.snr_db if isinstance(link, BitTrueLink) else min(found, 40)
            found = threshold(link, start, _FER, 100, _SEED)
            peak = found + shaping.shaped_papr_db(link.points)
            print(
                f"{shape.size} points, κ {kappa}, {label}: {found:.2f}, peak {peak:.2f}", flush=True
            )


def amplifiers() -> Figure:
    figure, (*by_model, spectra) = panels("7.1 bits a symbol through an amplifier, κ = 1600", 3, 13)
    links: dict[str, OverChannel] = {}
    for r0 in (0.6, 0.35):
        design = design_rates(Constellation(8, 32, r0), kappa=1600, rate=8 / 9, codes="all")
        links[f"RAPSK, r0 = {r0}"] = BitTrueLink(design.profile)
    links["256-QAM"] = CodedQam(PROFILES["rapsk256x"], "8/9")
    for index, (name, link) in enumerate(links.items()):
        linear = threshold(link, link.profile.snr_db - 0.3 - 2 * (index == 2), _FER, _FRAMES, _SEED)
        print(f"{link.title}, {name}: {linear:.2f} dB with no amplifier")
        for axes, (amplifier, backoffs) in zip(by_model, _BACKOFFS_DB.items(), strict=True):
            for fitted in (False, True):
                ways = [Transmission(amplifier, db, fitted) for db in backoffs]
                losses = [_degradation(replace(link, transmission=way), linear) for way in ways]
                style: dict[str, Any] = {"color": f"C{index}", "linestyle": "-" if fitted else ":"}
                axes.plot(backoffs, losses, ".", label=name + ", fitted" * fitted, **style)
            axes.set_ylim(backoffs[0] + 1, backoffs[-1] + 3)
        _spectrum(spectra, link, name)
    for axes, name in zip(by_model, ("Rapp, smoothness 3", "Saleh"), strict=True):
        finish(axes, "Output back-off (dB)", "Total degradation (dB)", name)
    title = f"Rapp at {_SPECTRUM_BACKOFF_DB} dB back-off"
    finish(spectra, "Frequency (symbol rates)", "Power density (dB)", title)
    return figure


def _degradation(link: OverChannel, linear_db: float) -> float:
    """The back-off, and what the threshold has risen by."""
    assert link.path and link.transmission
    start, found = link.path.snr_db_for(linear_db), math.inf
    if math.isfinite(start):
        found = threshold(link, start, _FER, _FRAMES, _SEED)
    total = link.transmission.backoff_db + found - linear_db
    adjacent = f"adjacent channel {link.path.adjacent_power_db:.1f}"
    print(f"  {link.transmission}: total {total:.2f}, {adjacent}", flush=True)
    return total


def _spectrum(axes: Any, link: OverChannel, name: str) -> None:
    signal = shaping.shape(link.points[shaping.probe_labels(len(link.points))], shaping.ROLL_OFF)
    output = BackedOff.for_signal(Rapp(), _SPECTRUM_BACKOFF_DB, signal)(signal)
    options = {"nperseg": 512, "return_onesided": False, "detrend": False}
    frequencies, densities = welch(output, shaping.OVERSAMPLING, **options)
    axes.plot(*np.fft.fftshift([frequencies, 10 * np.log10(densities.mean(0))], -1), label=name)


def _cell(db: float) -> str:
    if not math.isfinite(db):
        return "neither\nworks" if math.isnan(db) else f"only {'RAPSK' if db > 0 else 'QAM'}\nworks"
    return f"{db:+.1f} dB".replace("-", "−") if abs(db) >= 0.05 else "0.0 dB"


def _phase_noise(kappa: float) -> str:
    return f"{math.degrees(kappa**-0.5):.1f}°" if math.isfinite(kappa) else "none"
