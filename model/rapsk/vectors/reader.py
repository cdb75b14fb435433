"""A folder of vectors, checked against its manifest and read a frame at a time."""

import hashlib
import itertools
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rapsk.base.arrays import Ints
from rapsk.blocks import block_ports, find_block
from rapsk.blocks.ports import Field, Port
from rapsk.errors import RapskError, require_choice, require_integer
from rapsk.modem import Modem
from rapsk.modem.files import modem_from_table
from rapsk.modem.identity import _at_revision
from rapsk.modem.kinds import Blueprint
from rapsk.profile import Profile
from rapsk.profile.files import profile_from_table
from rapsk.registers import Register, register_map
from rapsk.vectors.manifest import FORMAT_VERSION, MANIFEST, describe_port, file_name, runs_port
from rapsk.vectors.words import from_lines, line_length, to_lines

_LINES_AT_ONCE = 1 << 14


@dataclass(frozen=True)
class Frame:
    """Frame `index` of a block, and for each port the lines of its file, counted from 0.

    `changes` has the new values that it gives each of a top's plain outputs, in their order.
    `after_reset` is whether the block must be reset before it. `registers` are what some of a
    top's status registers read, if its input ends with this frame.
    """

    index: int
    name: str
    lines: Mapping[str, range]
    changes: Mapping[str, Sequence[int]] = field(default_factory=dict)
    after_reset: bool = False
    registers: Mapping[str, int] = field(default_factory=dict)


def runs_of(frames: Iterable[Frame]) -> list[list[Frame]]:
    """The frames between one reset and the next."""
    runs: list[list[Frame]] = []
    for frame in frames:
        if frame.after_reset or not runs:
            runs.append([])
        runs[-1].append(frame)
    return runs


class VectorSet:
    """A vector set. `read_vectors` makes one, and checks it."""

    def __init__(self, folder: Path, manifest: Mapping[str, Any]) -> None:
        self.folder, self.manifest = folder, manifest
        self._profile = None if "modem" in manifest else profile_from_table(manifest["profile"])
        self.made_for: Blueprint = self._profile or _modem_of(manifest)
        self.blocks: tuple[str, ...] = tuple(manifest["blocks"])
        self._ports = {block: block_ports(self.made_for, block) for block in self.blocks}

    @property
    def profile(self) -> Profile:
        if self._profile is None:
            raise RapskError(f"{self.folder} holds a modem's vectors, not a profile's")
        return self._profile

    def ports(self, block: str) -> dict[str, Port]:
        if block not in self._ports:
            raise RapskError(
                f"{self.folder} has no vectors for {block!r}, only for {', '.join(self.blocks)}"
            )
        return self._ports[block]

    def path(self, block: str, port: str) -> Path:
        return self.folder / file_name(block, port)

    def frames(self, block: str) -> list[Frame]:
        frames: list[Frame] = []
        lines = dict.fromkeys(self.ports(block), range(0))
        for group in self.manifest["blocks"][block]:
            for _ in range(group["frames"]):
                lines = {
                    port: range(before.stop, before.stop + group["beats"][port])
                    for port, before in lines.items()
                }
                changes, after_reset = group.get("changes", {}), group.get("after_reset", False)
                given = lines, changes, after_reset, group.get("registers", {})
                frames.append(Frame(len(frames), group["name"], *given))
        return frames

    def run_lines(self, block: str) -> bytes:
        """What a block's file of runs must hold."""
        ports, ends = self.ports(block), [run[-1].lines for run in runs_of(self.frames(block))]
        return to_lines(runs_port(ports), {p: [lines[p].stop for lines in ends] for p in ports})

    def words(self, block: str, port: str, frame: Frame | None = None) -> list[int]:
        """A port's beats as {TLAST, TDATA}, for one frame or for all."""
        return [int(line, 16) for line in self._lines(block, port, frame).split()]

    def values(self, block: str, port: str, frame: Frame | None = None) -> dict[str, Ints]:
        """A port's beats by field, for one frame or for all."""
        return from_lines(self.ports(block)[port], self._lines(block, port, frame))

    def _lines(self, block: str, port: str, frame: Frame | None) -> bytes:
        length = line_length(self.ports(block)[port])
        with self.path(block, port).open("rb") as file:
            if frame is None:
                return file.read()
            file.seek(frame.lines[port].start * length)
            return file.read(len(frame.lines[port]) * length)


def _modem_of(manifest: Mapping[str, Any]) -> Modem:
    """Sets of the first receiver do not name it."""
    return _at_revision(modem_from_table(manifest["modem"]), manifest.get("receiver_revision", 1))


def read_vectors(folder: Path | str, *, check_files: bool = True) -> VectorSet:
    """Open a set. Anything that is not as its manifest says is refused."""
    path = Path(folder) / MANIFEST
    if not path.is_file():
        raise RapskError(f"{folder} is not a vector set: it has no {MANIFEST}")
    try:
        contents = json.loads(path.read_bytes())
        version = contents["format_version"]
        if type(version) is not int or version != FORMAT_VERSION:
            raise RapskError(f"format version {version!r}; this rapsk reads {FORMAT_VERSION}")
        vectors = VectorSet(path.parent, contents)
        listed = _check_entries(vectors)
        entries = contents["files"] + contents["tables"] + contents.get("runs", [])
        digests = {Path(entry["path"]).name: entry["sha256"] for entry in entries}
    except RapskError as error:
        raise RapskError(f"{path}: {error}") from None
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise RapskError(f"{path} is damaged: {cause}") from None
    if check_files:
        for name, digest in digests.items():
            _check_digest(path.parent / name, digest)
        for name, port, count in listed:
            _check_lines(path.parent / name, port, count)
        for block in vectors.blocks:
            _check_runs(vectors, block)
    return vectors


def _check_entries(vectors: VectorSet) -> list[tuple[str, Port, int]]:
    """Each file's name, port and line count, once they fit the profile and the frames."""
    entries = {entry["path"]: entry for entry in vectors.manifest["files"]}
    listed = []
    for block, groups in vectors.manifest["blocks"].items():
        if not groups:
            raise RapskError(f"it lists no frames for {block}")
        if not all(isinstance(group["name"], str) for group in groups):
            raise RapskError(f"a frame's name in {block} is not text")
        for after_reset in (group["after_reset"] for group in groups if "after_reset" in group):
            if after_reset is not True or not find_block(block).has_runs:
                raise RapskError(f"after_reset = {after_reset!r} is not allowed in {block}")
        for output, group in itertools.product(find_block(block).plain_outputs, groups):
            _check_changes(output, group["changes"][output.name])
        for registers in (group["registers"] for group in groups if "registers" in group):
            _check_registers(register_map(vectors.made_for, block), registers)
        for name, port in vectors.ports(block).items():
            least = int(port.direction == "in")
            count = sum(_count(g, "frames", 1) * _count(g["beats"], name, least) for g in groups)
            if not count:
                raise RapskError(f"{name} = 0 in every frame of {block}: some must be above 0")
            entry = entries.pop(file_name(block, name))
            for key, value in (describe_port(block, port) | {"count": count}).items():
                if entry[key] != value:
                    raise RapskError(f"the {key!r} of {entry['path']} does not fit the rest of it")
            listed.append((entry["path"], port, count))
    if entries or not listed:
        raise RapskError(f"it lists no frames for {next(iter(entries), 'any block')}")
    return listed


def _check_changes(output: Field, values: Any) -> None:
    most = output.format.max
    if not isinstance(values, list) or not all(type(v) is int and 0 <= v <= most for v in values):
        raise RapskError(f"{output.name} = {values!r}: must list whole numbers from 0 to {most}")


def _check_registers(known: Mapping[str, Register], values: Any) -> None:
    for name, value in values.items():
        require_choice("register", name, known)
        require_integer(name, value, known[name].format.min, known[name].format.max)


def _check_runs(vectors: VectorSet, block: str) -> None:
    path = vectors.path(block, "runs")
    if find_block(block).has_runs and not (
        path.is_file() and path.read_bytes() == vectors.run_lines(block)
    ):
        raise RapskError(f"{path} is missing, or has other resets than {MANIFEST}")


def _count(table: Mapping[str, Any], key: str, least: int) -> int:
    if type(table[key]) is not int or table[key] < least:
        raise RapskError(f"{key} = {table[key]!r}: must be a whole number from {least} up")
    return table[key]


def _check_digest(path: Path, expected: str) -> None:
    if not path.is_file():
        raise RapskError(f"{path} is missing from the vector set")
    with path.open("rb") as file:
        if hashlib.file_digest(file, "sha256").hexdigest() != expected:
            raise RapskError(
                f"{path} was edited or cut short: its SHA-256 is not the one in {MANIFEST}"
            )


def _check_lines(path: Path, port: Port, count: int) -> None:
    length = line_length(port)
    form = re.compile(rb"(?:%s[0-9a-f]{%d}\n)*+" % (b"[01]" * port.framed, port.data_bits // 4))
    with path.open("rb") as file:
        pieces = iter(lambda: file.read(_LINES_AT_ONCE * length), b"")
        if path.stat().st_size != count * length or not all(map(form.fullmatch, pieces)):
            raise RapskError(f"{path} is not {count} lines of {length - 1} lower-case hex digits")
