"""`express` behind an amplifier: power control in a fade, steps, and what pre-equalisation gains.

python -m benchmarks.modem.power [fade] [changes] [jumps] [attenuator] [rings]
"""

import argparse
import functools
import itertools
from dataclasses import replace

import numpy as np

from rapsk.modem import Modem
from rapsk.modem._amplified import AmplifierStage
from rapsk.modem.files import load_modem
from rapsk.modem.impairments import Impairments
from rapsk.modem.power import STEP_DB
from rapsk.modem.radio_channel import RadioChannel
from rapsk.reference._spectrum_masks import FccMask
from rapsk.reference.amplifier import Amplifier, Rapp, Saleh
from rapsk_sim._planning.plan import ModePlan, Radio, _Driven, plan_modes, with_gains
from rapsk_sim.link import _gain_steps
from rapsk_sim.link._power_fade import SETTLING_FRAMES, power_fade, reference_channel
from rapsk_sim.link._selective import count_blocks

MODEM = load_modem("express")
EVERY_MODE = list(range(len(MODEM.modes)))
CLEAR_SNR_DB, DEPTH_DB, RATE, BIN_DB, RUNS = 65, 40, 100, 2, 3


def radio_with(amplifier: Amplifier) -> Radio:
    return Radio(
        modem=MODEM,
        impairments=Impairments(symbol_rate=48e6),
        noise_figure_db=5,
        amplifier=amplifier,
        saturation_dbm=30,
        mask=FccMask(56e6, 18e9),
    )


@functools.cache
def planned(amplifier: Amplifier) -> tuple[Modem, list[ModePlan], float]:
    """With the drive at the full level."""
    plans = list(plan_modes(radio_with(amplifier), EVERY_MODE))
    return with_gains(MODEM, plans), plans, max(plan.drive_db or -np.inf for plan in plans)


def least_saturated_snr_db(place: int, seed: int) -> float:
    """At the best power that meets the mask, for 1 block in 100 on that seed's channel."""
    driven, needs = _Driven(radio_with(Rapp()), place), []
    planned_drive = round((planned(Rapp())[1][place].drive_db or 0) / STEP_DB)
    for drive in (planned_drive + more for more in (-2, 0, 2, 4)):
        channel = replace(reference_channel(seed), level_db=0)
        if driven.margins_db(drive).min() >= 0 and (
            snr_db := driven.burst(drive).needed_snr_db(channel, seed)
        ):
            needs.append(snr_db - 10 * np.log10(driven.spectrum(drive).power))
    return min(needs)


def fade(seed: int) -> None:
    modem, _, drive_db = planned(Rapp())
    bits = np.array([mode.net_bits_per_symbol for mode in modem.modes])
    for each in range(seed, seed + RUNS):
        sent, depths = power_fade(modem, Rapp(), drive_db, CLEAR_SNR_DB, DEPTH_DB, RATE, each)
        lost = sum(modem.air.blocks - frame.good_blocks for frame in sent)
        print(f"seed {each}: {lost} of {modem.air.blocks * len(sent)} blocks lost", flush=True)
    needs = np.array([least_saturated_snr_db(place, each) for place in EVERY_MODE])
    best = np.array([bits[needs <= CLEAR_SNR_DB - depth].max() for depth in depths])
    carried = np.array([bits[frame.mode] * frame.good_blocks / modem.air.blocks for frame in sent])
    power = np.array([frame.power_db for frame in sent])
    print("| Depth | Power | Net bits | Of the best fixed mode and power |")
    for start in range(0, DEPTH_DB, BIN_DB):
        chosen = (depths >= start) & (depths < start + BIN_DB)
        chosen[:SETTLING_FRAMES] = False
        share = carried[chosen].sum() / best[chosen].sum()
        print(
            f"| {start} | {power[chosen].mean():.1f} | {carried[chosen].mean():.2f} | {share:.1%} |"
        )


def changes(seed: int) -> None:
    """Every pair of five modes, each way, 3 dB over what the densest needs."""
    order = list(itertools.chain(*itertools.permutations((0, 5, 10, 13, 16), 2)))
    for amplifier in (Rapp(), Saleh()):
        modem, plans, drive_db = planned(amplifier)
        snr_db = (plans[-1].snr_db or 0) + 30 - (plans[-1].power_dbm or 0) + 3
        sent = lost = 0
        for each in range(seed, seed + 10 * RUNS):
            stage = AmplifierStage(amplifier, drive_db)
            channel = RadioChannel(snr_db, replace(reference_channel(each), level_db=0), each)
            found = count_blocks(modem, order, len(order), lambda x: channel(stage(x)), each)  # noqa: B023
            sent, lost = sent + found.sent, lost + found.lost
        print(
            f"{amplifier}, gains down to {modem.modes[-1].gain_db} dB: {lost} of {sent} lost",
            flush=True,
        )


def jumps(seed: int) -> None:
    for gain_db, degrees in ((2, 3), (2, -3), (0.5, 3), (0.2, 0)):
        counts = [
            count_blocks(
                MODEM,
                place,
                20,
                _gain_steps.jumps(MODEM, mode.threshold_db + 3, gain_db, degrees, each),
                each,
            )
            for place, mode in enumerate(MODEM.modes)
            for each in range(seed + 10 * place, seed + 10 * place + RUNS)
        ]
        lost, sent = sum(each.lost for each in counts), sum(each.sent for each in counts)
        print(
            f"{gain_db} dB and {degrees}° in every frame: {lost} of {sent} blocks lost", flush=True
        )


def attenuator(seed: int) -> None:
    for place in (0, 7, 10, 16):
        sent, lost, stage = _gain_steps.level_swing(MODEM, place, 60, 0.12, seed + place)
        steps = (
            f"{len(stage.settings)} steps from {min(stage.settings)} to {max(stage.settings)} dB"
        )
        print(f"{MODEM.modes[place].name}: {lost} of {sent} blocks lost, {steps}", flush=True)


def rings(seed: int) -> None:
    places = [2, 7, 10, 13, 16]
    print("| Mode |", *(f"`{MODEM.modes[place].name}` |" for place in places))
    for amplifier, fitted in itertools.product((Rapp(), Saleh()), (False, True)):
        radio = replace(radio_with(amplifier), pre_equalized=fitted, seed=seed, frames=40)
        cells = (f"{plan.system_gain_db:.1f} |" for plan in plan_modes(radio, places))
        print(f"| {amplifier}{', pre-equalised' * fitted} |", *cells, flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (fade, changes, jumps, attenuator, rings)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="|".join(parts), default=list(parts))
    parser.add_argument("--seed", type=int, default=11_000)
    options = parser.parse_args()
    for name in options.parts:
        parts[name](options.seed)


if __name__ == "__main__":
    main()
