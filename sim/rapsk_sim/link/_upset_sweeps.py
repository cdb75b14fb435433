"""Upsets of one kind in many sizes, each to be tried at many places in a frame."""

import functools
from collections.abc import Callable

import numpy as np

from rapsk.modem import Modem
from rapsk.modem.resampling import Samples
from rapsk_sim.link.upsets import Damage, _changed, _tone, damage

ABOVE_THRESHOLD_DB = 3
_PULSE_SAMPLES = 100  # 1 µs
# At the port, where each leaves room for its upset.
_HIGH_LEVEL, _LOW_LEVEL = 0.5, 0.03

# Takes the modem, a mode, the SNR and, by name, the seed.
_Trial = Callable[..., Damage]


def _slip(samples: int) -> _Trial:
    """Above 0 they are lost, and under 0 repeated."""
    upset = _changed(0, abs(samples), lambda x: x[:0] if samples > 0 else np.tile(x, 2))
    return functools.partial(damage, upset=upset)


def _gain_step(db: float, with_offset: bool) -> _Trial:
    upset = _changed(0, None, lambda x: x * 10 ** (db / 20))
    level = _LOW_LEVEL if db > 0 else _HIGH_LEVEL
    return functools.partial(damage, upset=upset, level=level, in_receiver=with_offset)


def _pulse(db: float, share_of_symbol_rate: float) -> _Trial:
    def hit(samples: Samples) -> Samples:
        return samples + np.float32(10 ** (db / 20)) * _tone(len(samples), share_of_symbol_rate)

    return functools.partial(damage, upset=_changed(0, _PULSE_SAMPLES, hit), level=_LOW_LEVEL)


def _gain_steps(*sizes: float) -> dict[str, _Trial]:
    return {
        f"{sign * db:+} dB{', with the offset' * both}": _gain_step(sign * db, both)
        for db in sizes
        for sign in (1, -1)
        for both in (False, True)
    }


SWEEPS = {
    "1 to 100 samples lost": {f"{n} lost": _slip(n) for n in range(1, 101)},
    "1 to 100 samples repeated": {f"{n} repeated": _slip(-n) for n in range(1, 101)},
    "Gain steps of ±20 dB": _gain_steps(20),
    "Gain steps of ±1 to ±15 dB": _gain_steps(1, 2, 3, 4, 5, 6, 7, 8, 10, 15),
    "Pulses of 1 µs, 10 to 40 dB over the signal": {
        f"{db} dB at {at}": _pulse(db, at) for db in (10, 20, 30, 40) for at in (0, 0.3)
    },
}


def cost(modem: Modem, mode: int, trial: _Trial, seed: int) -> Damage:
    """The seed draws the channel and the place."""
    return trial(modem, mode, modem.modes[mode].threshold_db + ABOVE_THRESHOLD_DB, seed=seed)
