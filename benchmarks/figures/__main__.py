"""Redraw docs/figures/ and print the counts behind it: python -m benchmarks.figures [NAME ...]"""

import argparse
import io
import time
from collections.abc import Callable
from pathlib import Path

from benchmarks.figures import against_qam, annealed, coded, constellations, receivers, waveforms
from matplotlib.figure import Figure
from PIL import Image

from rapsk.base.outputs import output_file

FOLDER = Path(__file__).parents[2] / "docs/figures"
FIGURES: dict[str, Callable[[], Figure | str | None]] = {
    "constellation": constellations.points,
    "uncoded-ser": constellations.uncoded_ser,
    "achievable-rates": constellations.achievable_rates,
    "rate-rule": coded.rate_rule,
    "coded-ber": coded.coded_ber,
    "phase-memory": coded.phase_memory,
    "fixed-and-float": receivers.fixed_and_float,
    "float-thresholds": receivers.thresholds,  # a table, with no picture
    "winners": against_qam.winners,
    "same-size": against_qam.same_size,  # a table
    "amplifiers": against_qam.amplifiers,
    "annealed": annealed.annealed,
    "wave-streams": waveforms.streams,
    "wave-registers": waveforms.registers,
    "wave-decoder": waveforms.decoder,
}


def save(figure: Figure, path: Path) -> None:
    """As a PNG with a palette, which is a third of the size."""
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=120)
    picture = Image.open(drawn).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE)
    with output_file(path) as staged:
        picture.save(staged, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.figures")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(FIGURES))
    names = parser.parse_args().names or list(FIGURES)
    if unknown := [name for name in names if name not in FIGURES]:
        parser.error(f"no figure {unknown[0]}: choose from {', '.join(FIGURES)}")
    for name in names:
        print(f"== {name}", flush=True)
        started = time.process_time()
        if isinstance(figure := FIGURES[name](), str):
            with output_file(FOLDER / f"{name}.svg") as staged:
                staged.write_text(figure, encoding="utf-8")
        elif figure:
            save(figure, FOLDER / f"{name}.png")
        print(f"{name} took {time.process_time() - started:.0f} s of CPU\n", flush=True)


main()
