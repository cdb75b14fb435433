"""Runs from reset for the three loops that learn by periods. Each is a name and samples (2, n)."""

import bisect
import itertools
import math
from collections.abc import Iterator

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.modem.design import BACKHAUL_DESIGN, ReceiverDesign
from rapsk.modem.integers import LOG_FRACTION, log2
from rapsk.modem.receive import dc_canceller, gain_control, iq_corrector
from rapsk.modem.receive.dc_canceller import MEAN_FRACTION, DcCanceller
from rapsk.modem.receive.gain_control import DRIFT, DRIFT_SHIFT, JUMP, GainControl
from rapsk.modem.receive.iq_corrector import SUM_FRACTION, WEIGHT_FRACTION, IqCorrector
from rapsk.modem.receive.streams import MOST, PERIOD, PERIOD_BITS
from rapsk.modem.waveform import PORT

Runs = Iterator[tuple[str, Ints]]

_UNTIL_APPLIED = 2  # periods after the one that a loop learns from
_WHILE_TRACKING = 64  # periods
_GAIN_RUNS, _EVENTS_A_RUN = 24, 4
_LEVEL_RANGE = (12 << LOG_FRACTION, 37 << LOG_FRACTION)
_DRIFT_STEP = 200  # more would take an error beyond `JUMP`
_SPARE_VALUES = 10  # enough squares to make up any energy that scaling leaves
_HIDDEN_BITS = SUM_FRACTION - WEIGHT_FRACTION
# How two noises of ±1000 make up I and Q, in tenths. Each keeps a usual level once corrected.
_BALANCED = [[24, 0], [0, 24]]
_OPPOSITES = {
    "balance": ([[0, 0], [0, 65]], [[50, 0], [0, 0]]),
    "skew": ([[26, 0], [26, 0]], [[26, 0], [-26, 0]]),
}


def offsets_at_ties(entropy: Entropy) -> Runs:
    half = PERIOD // 2
    for totals in ([half - 1, half], [half, half - 1]):
        periods = [_with_totals(entropy, np.array(totals)) for _ in range(1 + _UNTIL_APPLIED)]
        yield "a tie in the first period", np.concatenate(periods, axis=1)
    for ends in ([PORT.min, PORT.max], [PORT.max, PORT.min]):
        yield "from one end to the other", np.repeat([ends, ends], 3 * PERIOD, axis=1)

    canceller, periods, one = DcCanceller(), [], 1 << MEAN_FRACTION
    for count in range(1, (1 << dc_canceller.TRACKING_SHIFT) + _WHILE_TRACKING):
        shift, mean = (
            min(count.bit_length() - 1, dc_canceller.TRACKING_SHIFT),
            canceller.state["mean"].astype(np.int64),
        )
        whole, part, largest = entropy.integers(0, 5, 3, 2)
        # A mean that ends in 1 gives the next error all ones below its step.
        wanted = (whole % 2 - 1) * one + np.array([one // 2 - 1, one // 2, 1])[part % 3]
        least = -(-(mean + (wanted - mean << shift)) >> MEAN_FRACTION - PERIOD_BITS)
        spare = (1 << max(shift - (MEAN_FRACTION - PERIOD_BITS), 0)) - 1
        periods.append(_with_totals(entropy, least + largest % 2 * spare))
        canceller(periods[-1].astype(np.int16))
    yield "ties in every gear", np.concatenate(periods, axis=1)


def _with_totals(entropy: Entropy, totals: Ints) -> Ints:
    rows = entropy.integers(-12000, 12000, 2, PERIOD)  # so large that no period's size is a fall
    return rows + ((totals - rows.sum(axis=1))[:, None] + np.arange(PERIOD)) // PERIOD


def levels_at_ties(entropy: Entropy) -> Runs:
    """Errors and drifts on both sides of their limits, at levels all over the range."""
    limits = itertools.cycle(itertools.product((DRIFT, JUMP), (0, 1), (1, -1)))
    for run in range(_GAIN_RUNS):
        steered = _SteeredGain(entropy)
        for event in range(_EVENTS_A_RUN - run % 2):
            # Every other run first meets a limit at the level that reset assumes.
            if event or run % 2:
                steered.measure(int(entropy.integers(*_LEVEL_RANGE, 1)[0]))
                steered.settle(int(entropy.integers(1, 6, 1)[0]))
            limit, beyond, sign = next(limits)
            (steered.drift_to if limit == DRIFT else steered.err_by)(sign * (limit + beyond))
            steered.settle(_UNTIL_APPLIED)
        yield "at the limits of a level", np.concatenate(steered.periods, axis=1)
    steered = _SteeredGain(entropy)
    for above in (1, 1, 4 << LOG_FRACTION):  # the gain's last bit needs large samples to show
        steered.measure(_LEVEL_RANGE[0] + above)
    yield "just above the least energy", np.concatenate(steered.periods, axis=1)


class _SteeredGain:
    def __init__(self, entropy: Entropy, control: GainControl | None = None) -> None:
        self._entropy, self.control = entropy, control or GainControl()
        self.periods: list[Ints] = []

    def measure(self, level: int) -> None:
        """A period with the most energy that has this level."""
        level = min(max(level, _LEVEL_RANGE[0]), _LEVEL_RANGE[1])
        energy = bisect.bisect_right(range(1 << 38), level, key=log2) - 1
        noise = self._entropy.integers(-1000, 1000, 2 * PERIOD - _SPARE_VALUES)
        scale = math.isqrt((energy << 32) // int(noise @ noise))
        values = (np.sign(noise) * (abs(noise) * scale >> 16)).tolist()
        energy -= sum(value * value for value in values)
        for _ in range(_SPARE_VALUES):
            values.append(math.isqrt(energy))
            energy -= values[-1] ** 2
        self.periods.append(np.reshape(values, (2, PERIOD)))
        self.control(self.periods[-1].astype(np.int16))

    def err_by(self, error: int) -> None:
        self.measure((int(self.control.state["level"]) >> gain_control.TRACKING_SHIFT) + error)

    def settle(self, periods: int) -> None:
        for error in self._entropy.integers(-DRIFT // 2, DRIFT // 2, periods).tolist():
            self.err_by(error)

    def drift_to(self, wanted: int) -> None:
        for left in range(DRIFT // _DRIFT_STEP + 1, 0, -1):
            drift = int(self.control.state["drift"])
            self.err_by(drift + ((wanted - drift) // left << DRIFT_SHIFT) + (1 << DRIFT_SHIFT - 1))


def weights_at_ties(entropy: Entropy, design: ReceiverDesign = BACKHAUL_DESIGN) -> Runs:
    """A period of silence teaches nothing, so ties come both with one before them and without."""
    for silences in (0, 1):
        for level in (
            edge - short for edge in iq_corrector._usual_levels(design) for short in (0, 1)
        ):
            steered = _SteeredWeights(entropy, silences)
            steered.at_level(level)
            yield f"a level of {level}", steered.ended()
        for (index, name), residue in itertools.product(enumerate(_OPPOSITES), (0, -1)):
            steered = _SteeredWeights(entropy, silences)
            steered.at_tie(_BALANCED, index, residue)
            yield f"a tie in the {name}", steered.ended()
    for index, (name, mixes) in enumerate(_OPPOSITES.items()):
        for towards, back in (mixes, mixes[::-1]):
            steered = _SteeredWeights(entropy, 0)
            steered.play(_mixed(entropy, towards, 8))
            for residue in (0, -1):
                steered.at_tie(back if index else _BALANCED, index, residue)
            yield f"from a bound of the {name}", steered.ended()
    spells = ((1 << iq_corrector.TRACKING_SHIFT) + _WHILE_TRACKING) // 16
    mixes_by_spell = _BALANCED + entropy.integers(-4, 4, spells, 2, 2)
    rows = [_mixed(entropy, mix.tolist(), 16) for mix in mixes_by_spell]
    yield "every gear", np.concatenate(rows, axis=1)


def _mixed(entropy: Entropy, mix: list[list[int]], periods: int) -> Ints:
    return np.array(mix) @ entropy.integers(-1000, 1000, 2, periods * PERIOD) // 10


class _SteeredWeights:
    """It draws all of a period but the last sample, and tries many for that."""

    def __init__(self, entropy: Entropy, silences: int) -> None:
        self._entropy, self._corrector = entropy, IqCorrector()
        self._pieces: list[Ints] = []
        self.play(np.zeros((2, silences * PERIOD), np.int64))

    def play(self, rows: Ints) -> None:
        self._pieces.append(rows)
        self._corrector(rows.astype(np.int16))

    def ended(self) -> Ints:
        self.play(_mixed(self._entropy, _BALANCED, _UNTIL_APPLIED))
        return np.concatenate(self._pieces, axis=1)

    def at_level(self, level: int) -> None:
        """While the weights are still 0."""
        rows = _mixed(self._entropy, _BALANCED, 1)
        rows[:, :3] = rows[0, -1] = 0
        rows = rows * (level - MOST // 2) // int(abs(rows).sum())
        rows[:, :3] = -1, 0, 1  # both sides of where a size is negated
        rows[0, -1] = level - abs(rows).sum()
        self.play(rows)

    def at_tie(self, mix: list[list[int]], index: int, residue: int) -> None:
        """Ends the weight's hidden bits in `residue`, and if it can, the error's in all ones."""
        state, rows = self._corrector.state, _mixed(self._entropy, mix, 1)
        shift = max(int(state["periods"] + 1).bit_length() - 1, iq_corrector.ACQUISITION_SHIFT)
        i, q = (each.ravel() for each in np.mgrid[-2048:2048, 0:2048:9].astype(np.int64))
        errors = self._errors(rows[0, :-1], rows[1, :-1], index).sum() + self._errors(i, q, index)
        weights = int(state["weights"][index]) - (errors >> shift)
        ties = (weights - residue) % (1 << _HIDDEN_BITS) == 0
        best = (ties * (1 + errors % (1 << shift))).argmax()
        rows[:, -1] = i[best], q[best]
        self.play(rows)

    def _errors(self, i: Ints, q: Ints, index: int) -> Ints:
        balance, skew = self._corrector.state["applied"].tolist()
        change = balance * q + skew * i + (1 << WEIGHT_FRACTION - 1) >> WEIGHT_FRACTION
        q = np.clip(q + change, -MOST, MOST)
        return 2 * i * q if index else q * q - i * i
