"""Writes points.csv beside this file: python -m benchmarks.annealing"""

from pathlib import Path

import numpy as np
from benchmarks.annealing.search import anneal

from rapsk.base.outputs import output_file
from rapsk.reference.bicm import bitwise_information

SIZE, PEAK_SNR_DB, KAPPA = 256, 29.0, 1600
MOVES, SEED = 1_000_000, 1


def main() -> None:
    for moves in (0, MOVES):
        points = anneal(SIZE, PEAK_SNR_DB, KAPPA, moves, SEED)
        information = bitwise_information(points, PEAK_SNR_DB, KAPPA, symbols=200_000)
        print(f"after {moves} moves: {information:.3f} bits at a peak Es/N0 of {PEAK_SNR_DB} dB")
    with output_file(Path(__file__).with_name("points.csv")) as staged:
        pairs = np.column_stack([points.real, points.imag])
        np.savetxt(
            staged, pairs, "%.5f", ",", header="I,Q by label, from python -m benchmarks.annealing"
        )


main()
