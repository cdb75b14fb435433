"""The results file: a sweep's settings and counts, from which it can go on."""

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rapsk.errors import RapskError, require_integer
from rapsk.outputs import output_file
from rapsk_sim.link.experiments import Experiment
from rapsk_sim.link.points import Point
from rapsk_sim.link.workers import release

FORMAT_VERSION = 1
MOST_FRAMES = 10**12


@dataclass(frozen=True)
class Stop:
    """A point ends at whichever count comes first. None is no limit."""

    frames: int | None
    frame_errors: int | None

    def __post_init__(self) -> None:
        if self.frames is None and self.frame_errors is None:
            raise RapskError("give a count of frames or of frame errors to stop at")
        for key, count in asdict(self).items():
            if count is not None:
                object.__setattr__(self, key, require_integer(key, count, 1, MOST_FRAMES))

    def reached(self, point: Point) -> bool:
        frames, errors = self.frames or MOST_FRAMES, self.frame_errors or MOST_FRAMES
        return point.frames >= frames or point.frame_errors >= errors


@dataclass(frozen=True)
class Plan:
    """Everything that decides a point's counts, but its dB."""

    experiment: Experiment
    seed: int
    stop: Stop

    def __str__(self) -> str:
        limits = (f"{n} {key.replace('_', ' ')}" for key, n in asdict(self.stop).items() if n)
        return f"{self.experiment.title}; seed {self.seed}; each point to {' or '.join(limits)}"

    def to_table(self, points: Iterable[Point]) -> dict[str, Any]:
        """The results file's content, which `rapsk ber --json` prints too."""
        return {
            "format_version": FORMAT_VERSION,
            "settings": {"release": release(), "seed": self.seed} | self.experiment.settings(),
            "stop": asdict(self.stop),
            "points": [point.to_table(self.experiment.axis) for point in points],
        }

    def save(self, path: Path, points: Iterable[Point]) -> None:
        table = self.to_table(sorted(points, key=lambda point: point.db))
        with output_file(path) as staged:
            staged.write_text(json.dumps(table, indent=1) + "\n", encoding="utf-8")

    def load(self, path: Path) -> list[Point]:
        """The points of an earlier run of this plan, or of one that stopped sooner."""
        try:
            stored = json.loads(path.read_bytes())
            self._check(stored)
            return [Point.from_table(table, self.experiment.axis) for table in stored["points"]]
        except RapskError as error:
            problem = str(error)
        except KeyError as error:
            problem = f"is not a results file (it has no {error})"
        except (AttributeError, OverflowError, RecursionError, TypeError, ValueError) as error:
            problem = f"is not a results file ({error})"
        raise RapskError(f"{path} {problem}: name another file, or remove it to start again")

    def _check(self, stored: dict[str, Any]) -> None:
        if stored["format_version"] != FORMAT_VERSION:
            raise RapskError(
                f"has format_version {stored['format_version']!r}, "
                f"but this release reads {FORMAT_VERSION}"
            )
        wanted = json.loads(json.dumps(self.to_table([])))
        for key, old, new in _differences(stored["settings"], wanted["settings"]):
            raise RapskError(f"was made with {key} = {_brief(old)}, not {_brief(new)}")
        for key, new in wanted["stop"].items():
            old = stored["stop"][key]
            if (new or math.inf) < (old or math.inf):
                raise RapskError(f"was made with {key} = {old or 'no limit'}, which is over {new}")


def _differences(old: Any, new: Any, name: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in new | old:
            yield from _differences(old.get(key), new.get(key), f"{name}.{key}".lstrip("."))
    elif old != new:
        yield name or "settings", old, new


def _brief(value: Any) -> str:
    text = json.dumps(value)
    return text if len(text) <= 80 else f"{text[:77]}..."
