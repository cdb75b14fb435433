"""How a whole set comes from a seed, a payload file or a capture, for a profile or a modem.

`sources` and `modem_sources` supply the frames. `options` go to `write_vectors`.
"""

import hashlib
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rapsk.base.entropy import Entropy
from rapsk.blocks import blocks_of
from rapsk.blocks.case import Case
from rapsk.errors import RapskError, require_integer
from rapsk.iq import Capture
from rapsk.modem.kinds import Blueprint
from rapsk.vectors.cases import directed_cases
from rapsk.vectors.reader import VectorSet
from rapsk.vectors.writer import write_vectors

DEFAULT_FRAMES = 2
MOST_FRAMES = 1000
HIGHEST_SEED = 2**53 - 1  # any JSON reader holds it exactly

# Called with 1 for each frame of channel data, and for each block's directed cases.
Advance = Callable[[int], None]


def ignore(_: int) -> None:
    """Stands in where nobody follows the progress."""


class Link(ABC):
    """A transmitter, a channel and a receiver, whose `blocks` are recorded."""

    def __init__(
        self, blueprint: Blueprint, seed: int, blocks: Collection[str], advance: Advance
    ) -> None:
        self._blueprint, self._blocks, self._advance = blueprint, blocks, advance
        self._seed = require_integer("seed", seed, 0, HIGHEST_SEED)

    def write_random(self, folder: Path, frames: int, directed: bool, **options: Any) -> VectorSet:
        """Random frames, and then if `directed` each block's directed cases."""
        frames = require_integer("frames", frames, 1, MOST_FRAMES)
        payloads = [
            Entropy(self._seed, f"payload {index}").bytes(size).tobytes()
            for index, size in enumerate(itertools.islice(self._payload_sizes(), frames))
        ]
        source = {"kind": "seed", "frames": frames}
        return self._write(folder, payloads, source, self._corners() if directed else (), **options)

    def write_file(
        self, folder: Path, path: Path, frames: int | None, inputs: Iterable[Path], **options: Any
    ) -> VectorSet:
        """A file's frames, or the first `frames` of them, and nothing else."""
        with Path(path).open("rb") as file:
            sizes = itertools.islice(self._payload_sizes(), most_frames(frames))
            payloads = list(itertools.takewhile(len, map(file.read, sizes)))
        check_count(path, len(payloads))
        data = b"".join(payloads)
        source = {
            "kind": "payload",
            "frames": len(payloads),
            "bytes": len(data),
            "sha256": hashlib.sha256(data).hexdigest(),
        }
        return self._write(folder, payloads, source, (), inputs=[Path(path), *inputs], **options)

    @abstractmethod
    def _payload_sizes(self) -> Iterator[int]:
        """The bytes that each frame holds, without end."""

    @abstractmethod
    def _channel(self, frames: int) -> dict[str, Any]:
        """As the manifest has it."""

    @abstractmethod
    def _cases(self, payloads: Sequence[bytes]) -> Iterator[Case]:
        """Of both ends. The last payload may be short."""

    def _corners(self) -> Iterator[Case]:
        for block in blocks_of(self._blueprint, self._blocks):
            yield from directed_cases(self._blueprint, block, self._seed)
            self._advance(1)

    def _write(
        self,
        folder: Path,
        payloads: Sequence[bytes],
        source: dict[str, Any],
        corners: Iterable[Case],
        **options: Any,
    ) -> VectorSet:
        origin = {"source": source, "seed": self._seed, "channel": self._channel(len(payloads))}
        cases = itertools.chain(self._cases(payloads), corners)
        return write_vectors(
            folder, self._blueprint, cases, blocks=self._blocks, origin=origin, **options
        )


def write_capture(
    folder: Path,
    blueprint: Blueprint,
    capture: Capture,
    frames: int,
    cases: Iterable[Case],
    channel: dict[str, Any] | None,
    inputs: Iterable[Path],
    **options: Any,
) -> VectorSet:
    """`cases` are of the capture's first `frames`, and `channel` is what is known of it."""
    check_count(capture.path, frames)
    origin = {"source": {"kind": "iq", "frames": frames}, "seed": None, "channel": channel}
    inputs = [*capture.paths, *inputs]
    return write_vectors(folder, blueprint, cases, origin=origin, inputs=inputs, **options)


def most_frames(frames: int | None) -> int:
    """How many to read from a file. One past the limit shows that it is too long."""
    return MOST_FRAMES + 1 if frames is None else require_integer("frames", frames, 1, MOST_FRAMES)


def check_count(path: Path, frames: int) -> None:
    if not frames:
        raise RapskError(f"{path} is empty")
    if frames > MOST_FRAMES:
        raise RapskError(
            f"{path} holds more than {MOST_FRAMES} frames, the most in one set: "
            "take fewer with --frames"
        )
