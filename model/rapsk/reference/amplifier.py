"""Power amplifiers without memory: the models of Rapp and of Saleh, and measured curves."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, fields

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.optimize import brentq

from rapsk.base.arrays import Complexes, Floats
from rapsk.base.checks import complex_samples
from rapsk.errors import RapskError, require_number

BACKOFF_RANGE_DB = (0.1, 60)
_HARDEST_DRIVE = 4.0


class Amplifier(ABC):
    """In units in which a weak signal has a gain of 1, and the output saturates at 1."""

    @abstractmethod
    def gain(self, amplitudes: Floats) -> Complexes:
        """Output over input, at these input amplitudes."""

    def __call__(self, samples: Complexes) -> Complexes:
        samples = complex_samples(samples)
        return samples * self.gain(np.abs(samples))


@dataclass(frozen=True)
class Rapp(Amplifier):
    """A transistor amplifier: no phase shift, and a knee that is sharper with more `smoothness`."""

    smoothness: float = 3.0
    model: str = field(default="rapp", init=False)

    def __post_init__(self) -> None:
        require_number("Rapp's smoothness", self.smoothness, 0.5, 50)

    def __str__(self) -> str:
        return f"rapp:{self.smoothness:g}"

    def gain(self, amplitudes: Floats) -> Complexes:
        power = 2 * self.smoothness
        with np.errstate(divide="ignore"):
            return np.exp(-np.logaddexp(0, power * np.log(amplitudes)) / power).astype(complex)


@dataclass(frozen=True)
class Saleh(Amplifier):
    """A tube: A = α·r/(1 + β·r²) and Φ = α·r²/(1 + β·r²). The defaults are Saleh's own fit."""

    amplitude_alpha: float = 2.1587
    amplitude_beta: float = 1.1517
    phase_alpha: float = 4.0033
    phase_beta: float = 9.1040
    model: str = field(default="saleh", init=False)

    def __post_init__(self) -> None:
        for key in (each.name for each in fields(self) if each.init):
            least = -1e3 if key == "phase_alpha" else 1e-3
            require_number(f"Saleh's {key}", getattr(self, key), least, 1e3)

    def __str__(self) -> str:
        return "saleh:" + ",".join(f"{getattr(self, f.name):g}" for f in fields(self) if f.init)

    def gain(self, amplitudes: Floats) -> Complexes:
        # The output peaks at α/(2√β), so in these units the amplitude's α drops out.
        squares = amplitudes**2 / (4 * self.amplitude_beta)
        turn = self.phase_alpha * squares / (1 + self.phase_beta * squares)
        return np.exp(1j * turn) / (1 + self.amplitude_beta * squares)


@dataclass(frozen=True)
class Measured(Amplifier):
    """`points` are input power and output power in dB, and phase in degrees.

    Below the first the amplifier is linear, and beyond the last its output stays as it is there.
    """

    points: tuple[tuple[float, float, float], ...]
    model: str = field(default="measured", init=False)

    def __post_init__(self) -> None:
        if len(self.points) < 3 or any(len(point) != 3 for point in self.points):
            raise RapskError("an amplifier's table needs 3 points or more, each of 3 numbers")
        table = np.array(self.points, float)
        if not (np.abs(table) < 1000).all():
            raise RapskError("an amplifier's powers and phases must lie from -1000 to 1000")
        if not (np.diff(table[:, 0]) > 0).all():
            raise RapskError("an amplifier's input powers must all differ, and rise")
        if (
            not 0.5 < np.ptp(table[:2, 1]) / np.ptp(table[:2, 0]) < 1.5
            or np.argmax(table[:, 1]) < 1
        ):
            raise RapskError(
                "an amplifier's table must begin where the output follows the input dB for dB: "
                "are its columns input power, output power and phase?"
            )
        object.__setattr__(self, "points", tuple(map(tuple, table.tolist())))

    def __str__(self) -> str:
        return f"measured at {len(self.points)} powers"

    def gain(self, amplitudes: Floats) -> Complexes:
        inputs, outputs, degrees = np.transpose(self.points)
        inputs, outputs = inputs - inputs[0] + outputs[0] - outputs.max(), outputs - outputs.max()
        turns = np.unwrap(np.radians(degrees - degrees[0]))
        levels = np.maximum(20 * np.log10(np.maximum(amplitudes, 1e-100)), inputs[0])
        curves = PchipInterpolator(inputs, np.column_stack([outputs, turns]))
        output, turn = np.moveaxis(curves(np.minimum(levels, inputs[-1])), -1, 0)
        return np.exp((output - levels) * math.log(10) / 20 + 1j * turn)


@dataclass(frozen=True)
class BackedOff:
    """An amplifier with its mean output `backoff_db` below saturation, for some signal."""

    amplifier: Amplifier
    drive: float
    backoff_db: float

    @classmethod
    def for_signal(cls, amplifier: Amplifier, backoff_db: float, probe: Complexes) -> "BackedOff":
        """`probe` is a typical stretch of the signal."""
        wanted = 10 ** (-require_number("backoff", backoff_db, *BACKOFF_RANGE_DB) / 10)
        amplitudes = np.abs(complex_samples(probe)).astype(float)
        if not amplitudes.any():
            raise RapskError("the signal is silent, so it has no back-off")
        counts, edges = np.histogram(amplitudes, 2048, (0, amplitudes.max()))
        levels, unit = (edges[1:] + edges[:-1]) / 2, np.sqrt(np.mean(amplitudes**2))

        def power(drive: float) -> float:
            return float(np.average(np.abs(amplifier(drive * levels)) ** 2, weights=counts))

        # A tube's output falls again beyond saturation, so the gentlest drive is the one.
        drives = np.geomspace(math.sqrt(wanted) / 4, _HARDEST_DRIVE, 40) / unit
        powers = np.array([power(drive) for drive in drives])
        if powers.max() < wanted:
            least = math.ceil(-100 * math.log10(powers.max())) / 10
            raise RapskError(f"backoff = {backoff_db:g}: this signal needs {least} dB or more")
        drive = brentq(lambda d: power(d) - wanted, 0, drives[np.argmax(powers >= wanted)])
        return cls(amplifier, drive, backoff_db)

    def __call__(self, samples: Complexes) -> Complexes:
        """The output, at a mean power of 1."""
        return self.amplifier(self.drive * samples) * 10 ** (self.backoff_db / 20)
