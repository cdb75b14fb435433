"""The bit-true receiver beside the floating-point ones."""

import dataclasses

import numpy as np
from benchmarks.figures.curves import SNR_LABEL, curve, finish, panels
from matplotlib.figure import Figure

from rapsk.builtin import PROFILES
from rapsk.design import predict
from rapsk.reference.receiver import DEMAPPERS
from rapsk_sim.link.experiments import BitTrueLink, FloatLink
from rapsk_sim.link.threshold import threshold


def fixed_and_float() -> Figure:
    figure, [axes] = panels("rapsk256: fixed against floating point", 1, width=8)
    profile = PROFILES["rapsk256"]
    for llr, start, color in (
        ("exact", 26.3, "C2"),
        ("clamped", 26.4, "C0"),
        ("paper", 26.7, "C3"),
    ):
        snrs = start + np.arange(0, 0.65, 0.1)
        label, style = f"floating point, {llr} LLR", {"color": color, "linestyle": "--"}
        link = FloatLink(profile, llr)
        curve(axes, link, snrs[:5], "fer", label, frames=700, frame_errors=25, marker="s", **style)
        if llr != "exact":
            fixed = BitTrueLink(dataclasses.replace(profile, clamp=llr == "clamped"))
            label = f"bit-true, {llr} LLR"
            curve(axes, fixed, snrs + 0.1, "fer", label, frames=4000, frame_errors=50, color=color)
    finish(axes, SNR_LABEL, "Frame error rate", loc="lower left")
    return figure


def thresholds() -> None:
    """The SNR for FER 0.1 of each floating-point receiver."""
    for name, profile in PROFILES.items():
        links = {llr: FloatLink(profile, llr) for llr in DEMAPPERS}
        links["clamped, |y| = r_ring"] = FloatLink(profile, "clamped", ring_gain=True)
        if profile.label_bits > 8:
            del links["exact"]  # its work grows with the constellation
        found = predict(profile).threshold_db - 0.15
        for label, link in links.items():
            found = threshold(link, found, frames=200)
            print(f"{name}, {label}: {found:.3f} dB", flush=True)
