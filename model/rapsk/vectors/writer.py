"""Cases to a folder of vectors, a frame at a time."""

import hashlib
import json
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rapsk.base.outputs import output_folder
from rapsk.blocks import BLOCKS, block_ports, blocks_of, find_block
from rapsk.blocks.case import Case
from rapsk.blocks.ports import Port
from rapsk.errors import RapskError, require_choice
from rapsk.modem import Modem
from rapsk.modem.identity import table_of
from rapsk.modem.kinds import Blueprint, by_kind, kind_of
from rapsk.vectors import manifest
from rapsk.vectors.exports import EXPORTS, export_file
from rapsk.vectors.reader import VectorSet
from rapsk.vectors.responses import BlockModel
from rapsk.vectors.tables import model_tables
from rapsk.vectors.words import LAST, line_length, to_lines

_GIVEN = {"source": {"kind": "cases"}, "seed": None, "channel": None}


class EmptyPortError(RapskError):
    """A set would check nothing on one of a block's ports."""


def write_vectors(
    folder: Path,
    profile: Blueprint,
    cases: Iterable[Case],
    *,
    blocks: Collection[str] = BLOCKS,
    exports: Collection[str] = (),
    origin: Mapping[str, Any] = _GIVEN,
    inputs: Iterable[Path] = (),
) -> VectorSet:
    """Write those `cases` that are for `blocks`, in their order, with the model's answers.

    `origin` has the manifest's `source`, `seed` and `channel`; `inputs` must not be overwritten.
    """
    blocks = blocks_of(profile, blocks)
    for export in exports:
        require_choice("export", export, EXPORTS)
    with output_folder(Path(folder), inputs) as staging:
        groups: dict[str, list[dict[str, Any]]] = {}
        models = {block: BlockModel(profile, block) for block in blocks}
        for case in cases:
            find_block(case.block)
            if case.block in blocks:
                _append(staging, models[case.block], case, groups.setdefault(case.block, []))
        if not groups:
            raise RapskError(f"this source gives no vectors for {', '.join(blocks)}")
        groups = {block: groups[block] for block in blocks_of(profile) if block in groups}
        files = [
            _finish(staging, port, manifest.describe_port(block, port), exports)
            for block in groups
            for port in block_ports(profile, block).values()
        ]
        for entry in files:
            if not entry["count"]:
                raise EmptyPortError(
                    f"these cases give {entry['block']} no beat on {entry['port']}"
                )
        tables = []
        for port, values in model_tables(profile):
            entry = {"path": manifest.file_name("table", port.name), "table": port.name}
            (staging / entry["path"]).write_bytes(to_lines(port, values))
            tables.append(_finish(staging, port, entry | manifest.describe_words(port), exports))
        contents: dict[str, Any] = {
            "format_version": manifest.FORMAT_VERSION,
            kind_of(profile): table_of(profile),
            **by_kind(profile, lambda _: {}, _receiver_of),
            **origin,
            "blocks": groups,
            "files": files,
            "tables": tables,
        }
        if any(find_block(block).has_runs for block in blocks_of(profile)):
            contents["runs"] = list(_write_runs(VectorSet(staging, contents), exports))
        text = json.dumps(contents, indent=1, allow_nan=False) + "\n"
        (staging / manifest.MANIFEST).write_bytes(text.encode())
    return VectorSet(Path(folder), contents)


def _receiver_of(modem: Modem) -> dict[str, int]:
    return {"receiver_revision": modem.receiver_design.revision}


def _append(folder: Path, model: BlockModel, case: Case, groups: list[dict[str, Any]]) -> None:
    """Add one frame to a block's files. Like frames in a row share an entry of `groups`."""
    (by_port, output_last), ports, beats = model.respond(case), model.ports, {}
    for name, values in by_port.items():
        last = output_last if name == "o" and output_last is not None else case.last or name != "i"
        fields = dict(values)
        lines = to_lines(ports[name], fields, np.asarray(fields.pop(LAST, last), bool))
        with (folder / manifest.file_name(case.block, name)).open("ab") as file:
            file.write(lines)
        beats[name] = len(lines) // line_length(ports[name])
    group: dict[str, Any] = {"name": case.name, "frames": 0, "beats": beats}
    if model.changes:
        group["changes"] = model.changes
    if model.registers:
        group["registers"] = dict(model.registers)
    if case.after_reset and groups:
        group["after_reset"] = True
    if not groups or groups[-1] | {"frames": 0} != group:
        groups.append(group)
    groups[-1]["frames"] += 1


def _write_runs(vectors: VectorSet, exports: Collection[str]) -> Iterator[dict[str, Any]]:
    """The resets again, for a bench that reads no JSON."""
    for block in (block for block in vectors.blocks if find_block(block).has_runs):
        ports = vectors.ports(block)
        vectors.path(block, "runs").write_bytes(vectors.run_lines(block))
        entry = manifest.describe_runs(block, ports)
        yield _finish(vectors.folder, manifest.runs_port(ports), entry, exports)


def _finish(
    folder: Path, port: Port, entry: dict[str, Any], exports: Collection[str]
) -> dict[str, Any]:
    path = folder / entry["path"]
    for export in exports:
        export_file(path, port, export)
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    return entry | {"count": path.stat().st_size // line_length(port), "sha256": digest}
