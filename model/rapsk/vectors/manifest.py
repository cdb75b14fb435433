"""What the writer and the reader of a vector set agree on."""

from collections.abc import Iterable
from typing import Any

from rapsk.base.fixed import Format
from rapsk.blocks.ports import Field, Port
from rapsk.vectors.words import word_bits

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
RUN_END = Format(signed=False, width=32)  # a count of lines, which a Verilog integer holds


def file_name(block: str, port: str) -> str:
    return f"{block}_{port}.hex"


def runs_port(ports: Iterable[str]) -> Port:
    """A word for each run from reset: the lines of each port's file up to that run's end."""
    return Port("runs", "in", tuple(Field(port, RUN_END) for port in ports))


def describe_runs(block: str, ports: Iterable[str]) -> dict[str, Any]:
    """That file's entry, without its `count` and `sha256`."""
    return {"path": file_name(block, "runs"), "block": block, **describe_words(runs_port(ports))}


def describe_port(block: str, port: Port) -> dict[str, Any]:
    """A file's entry, without its `count` and `sha256`."""
    return {
        "path": file_name(block, port.name),
        "block": block,
        "port": port.name,
        "direction": port.direction,
        **describe_words(port),
    }


def describe_words(port: Port) -> dict[str, Any]:
    fields = [
        {
            "name": field.name,
            "signed": field.format.signed,
            "width": field.format.width,
            "fraction": field.format.fraction,
            "offset": offset,
            "stride": field.stride,
            "lanes": field.count or 1,
        }
        for field, offset in port.placed()
    ]
    return {"width": word_bits(port), "tlast": port.framed, "fields": fields}
