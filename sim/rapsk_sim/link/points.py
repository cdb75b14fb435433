"""The counts at one point of a sweep, and the rates that follow from them."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rapsk.base.arrays import Flags, Ints
from rapsk.profile import SYMBOLS
from rapsk_sim.link.intervals import Interval, binomial_interval, burst_interval

ES_N0, EB_N0 = "Es/N0", "Eb/N0"
AXIS_KEYS = {ES_N0: "snr_db", EB_N0: "ebn0_db"}
MOST_FAILED_FRAMES = 1000


@dataclass(frozen=True)
class Outcomes:
    """What became of consecutive frames, which are the first axis of each array."""

    frame_bits: int
    bit_errors: Ints  # (frames, levels)
    iterations: Ints | None = None  # (frames, levels), if there is a decoder
    good: Flags | None = None  # the receiver's own verdict
    symbol_errors: Ints | None = None
    corrected: Ints | None = None  # bits, by the outer code
    frame_symbols: int = SYMBOLS

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays: dict[str, Any] = {
            key: np.concatenate([getattr(part, key) for part in parts])
            for key in parts[0]._arrays()
        }
        return dataclasses.replace(parts[0], **arrays)

    def until(self, frame_errors: int) -> Self:
        """Without the frames after the one that makes this many frame errors."""
        failed = np.flatnonzero(self.bit_errors.any(axis=1))
        if len(failed) < frame_errors:
            return self
        end = failed[frame_errors - 1] + 1
        return dataclasses.replace(self, **{key: v[:end] for key, v in self._arrays().items()})

    def _arrays(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if isinstance(value, np.ndarray)}


@dataclass(frozen=True)
class Point:
    """A frame error is a frame with a wrong payload bit. Only the first five fields are needed.

    >>> point = Point(27.0, frames=100, frame_errors=10, bits=10_000, bit_errors=50)
    >>> point.fer, point.ber
    (0.1, 0.005)
    """

    db: float
    frames: int = 0
    frame_errors: int = 0
    bits: int = 0
    bit_errors: int = 0
    bit_error_squares: int = 0  # the sum of each frame's squared count; 0 if unknown
    undetected_errors: int = 0  # frame errors that the receiver called good
    symbols: int = 0
    symbol_errors: int = 0
    symbol_error_squares: int = 0
    level_frame_errors: tuple[int, ...] = ()
    level_bit_errors: tuple[int, ...] = ()
    level_iterations: tuple[int, ...] = ()
    failed_frames: tuple[int, ...] = ()  # the numbers of the first MOST_FAILED_FRAMES
    corrected_frames: tuple[int, ...] = ()  # right frames, by the bits that the outer code mended

    @property
    def fer(self) -> float:
        return self.frame_errors / max(self.frames, 1)

    @property
    def ber(self) -> float:
        return self.bit_errors / max(self.bits, 1)

    @property
    def ser(self) -> float:
        return self.symbol_errors / max(self.symbols, 1)

    @property
    def fer_interval(self) -> Interval:
        return binomial_interval(self.frame_errors, self.frames)

    @property
    def ber_interval(self) -> Interval:
        """Without `bit_error_squares`, failed frames are taken to hold equally many errors."""
        squares = self.bit_error_squares or self.bit_errors**2 / max(self.frame_errors, 1)
        return burst_interval(self.bit_errors, self.bits, self.frames, squares)

    @property
    def ser_interval(self) -> Interval:
        squares = self.symbol_error_squares
        return burst_interval(self.symbol_errors, self.symbols, self.frames, squares)

    @property
    def mean_iterations(self) -> tuple[float, ...]:
        return tuple(total / self.frames for total in self.level_iterations)

    def extended(self, outcomes: Outcomes) -> Self:
        """With the frames that follow those already counted."""
        errors = outcomes.bit_errors.sum(axis=1)
        failed = (self.frames + np.flatnonzero(errors)).tolist()
        totals = {
            "frames": len(errors),
            "frame_errors": len(failed),
            "bits": len(errors) * outcomes.frame_bits,
            "bit_errors": errors.sum(),
            "bit_error_squares": (errors**2).sum(),
        }
        lists = {}
        if outcomes.good is not None:
            totals["undetected_errors"] = np.count_nonzero(errors[outcomes.good])
        if outcomes.symbol_errors is not None:
            totals["symbols"] = len(errors) * outcomes.frame_symbols
            totals["symbol_errors"] = outcomes.symbol_errors.sum()
            totals["symbol_error_squares"] = (outcomes.symbol_errors**2).sum()
        if outcomes.iterations is not None:
            lists["level_frame_errors"] = np.count_nonzero(outcomes.bit_errors, axis=0)
            lists["level_bit_errors"] = outcomes.bit_errors.sum(axis=0)
            lists["level_iterations"] = outcomes.iterations.sum(axis=0)
        if outcomes.corrected is not None:
            lists["corrected_frames"] = np.bincount(outcomes.corrected[errors == 0])
        changes: dict[str, Any] = {key: getattr(self, key) + int(n) for key, n in totals.items()}
        for key, counts in lists.items():
            pairs = itertools.zip_longest(getattr(self, key), counts.tolist(), fillvalue=0)
            changes[key] = tuple(map(sum, pairs))
        changes["failed_frames"] = (*self.failed_frames, *failed)[:MOST_FAILED_FRAMES]
        return dataclasses.replace(self, **changes)

    def to_table(self, axis: str = ES_N0) -> dict[str, Any]:
        """The counts and the rates, as `rapsk ber --json` gives a point."""
        counts = {key: list(v) if isinstance(v, tuple) else v for key, v in vars(self).items()}
        if not self.corrected_frames:
            del counts["corrected_frames"]
        table = {AXIS_KEYS[axis]: counts.pop("db")}
        for rate in ("fer", "ber", "ser") if self.symbols else ("fer", "ber"):
            table[rate] = getattr(self, rate)
            table[f"{rate}_low"], table[f"{rate}_high"] = getattr(self, f"{rate}_interval")
        return table | {"mean_iterations": list(self.mean_iterations)} | counts

    @classmethod
    def from_table(cls, table: Mapping[str, Any], axis: str = ES_N0) -> Self:
        """The inverse of `to_table`. Raises KeyError, TypeError or ValueError for anything else."""
        counts: dict[str, Any] = {}
        table = {"corrected_frames": (), **table}
        for field in dataclasses.fields(cls)[1:]:
            is_list = isinstance(field.default, tuple)
            values = tuple(table[field.name]) if is_list else (table[field.name],)
            if not all(type(value) is int and 0 <= value < 1 << 128 for value in values):
                raise ValueError(f"{field.name} is not a count")
            counts[field.name] = values if is_list else values[0]
        point = cls(float(table[AXIS_KEYS[axis]]), **counts)
        if not point.frames or point.frame_errors > min(point.frames, point.bit_errors):
            raise ValueError("its counts contradict each other")
        return point
