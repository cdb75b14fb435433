"""Fuzzes the readers of IQ files, under a cap on time and memory. It needs the `bench` extra.

python benchmarks/fuzz_readers.py [SECONDS]

A file must be read, or refused by a `RapskError`, within 5 s and 1 GB. One that is not is kept as
crash-*, timeout-* or oom-* in the current folder. Its first byte picks its name in `_NAMES`.
"""

import json
import struct
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import atheris
import numpy as np

with atheris.instrument_imports(include=["rapsk.iq"]):
    from rapsk.errors import RapskError
    from rapsk.iq import Hints, iq_writer, open_capture

_NAMES = ("x.csv", "x.hex", "x.wav", "x.cfile", "x.cfile.hdr", "x.sigmf-meta", "x.sigmf", "x.bin")
_HINTS = (Hints(), Hints(radix="hex", width=12), Hints(channel=1), Hints(columns=("2", "3", "1")))
_PAIRS = np.random.default_rng(0).normal(0, 500, (22, 2)).astype(int)


def _read(folder: Path, data: bytes) -> None:
    hints, name = divmod(data[0], len(_NAMES)) if data else (0, 0)
    path = folder / _NAMES[name]
    for stale in folder.iterdir():
        stale.unlink()
    for beside in ("x.cfile", "x.sigmf-data"):
        _PAIRS.astype("<f4").tofile(folder / beside)
    path.write_bytes(data[1:])
    try:
        with open_capture(path, hints=_HINTS[hints % len(_HINTS)]) as capture:
            for start in (0, capture.size // 2, max(0, capture.size - 99)):
                assert capture.read(start, 99).size == min(99, capture.size - start)
    except RapskError:
        pass


def _gnuradio_header(length: int, seconds: float) -> bytes:
    values = {
        **{"strt": struct.pack(">BQ", 11, 150), "bytes": struct.pack(">BQ", 11, length)},
        **{"cplx": b"\0", "type": struct.pack(">Bi", 3, 5), "size": struct.pack(">Bi", 3, 8)},
        "rx_time": struct.pack(">BIBQBd", 12, 2, 11, 0, 4, seconds),
        **{"rx_rate": struct.pack(">Bd", 4, 1e3), "version": struct.pack(">Bi", 3, 0)},
    }
    items = (b"\x09\7\2\0" + bytes([len(k)]) + k.encode() + v for k, v in values.items())
    return b"".join(items) + b"\6\6"


def _seeds(folder: Path) -> list[tuple[str, bytes]]:
    def table(header: str, row: str) -> bytes:
        rows = (
            row.format(n=n, i=i, q=q, x=i % 4096, y=q % 4096) for n, (i, q) in enumerate(_PAIRS)
        )
        return (header + "\n".join(rows)).encode()

    for name in ("x.wav", "x.sigmf"):
        with iq_writer(folder / name) as writer:
            writer.write(_PAIRS @ [1, 1j])
    headers, data = (_gnuradio_header(80, 0), _gnuradio_header(96, 0.5)), _PAIRS.astype("<f4")
    fields: dict[str, Any] = {
        "datatype": "rf32",
        "num_channels": 2,
        "offset": 4,
        "trailing_bytes": 8,
    }
    captures = [{"sample_start": n, "global_index": 2 * n, "header_bytes": 8} for n in (4, 9)]
    tables = [{f"core:{key}": value for key, value in t.items()} for t in (fields, *captures)]
    ila = "Sample in Window,v_valid,a_i[11:0],a_q[11:0]\nRadix - UNSIGNED,HEX,HEX,HEX\n"
    return [
        ("x.csv", table(ila, "{n},1,{x:03x},{y:03x}")),
        (
            "x.csv",
            table("Data:\ntime unit: ns, d[31..0], c[1], c[0],\n", "{n}, {y:04X}{x:04X}h, 0, 1,"),
        ),
        ("x.csv", table(",0,1\n", "{n},{i}.5,{q}e-1")),
        ("x.csv", table("t;I;Q;valid\n", "{n};{i},5;({q});1")),
        ("x.hex", table("/* c */ @0\n", "{y:03x}_{x:03x} // w")),
        *[(name, (folder / name).read_bytes()) for name in ("x.wav", "x.sigmf")],
        ("x.cfile", headers[0] + data[:10].tobytes() + headers[1] + data[10:].tobytes()),
        ("x.cfile.hdr", b"".join(headers)),
        ("x.sigmf-meta", json.dumps({"global": tables[0], "captures": tables[1:]}).encode()),
    ]


def main(seconds: int) -> None:
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as work, tempfile.TemporaryDirectory() as corpus:
        for number, (name, content) in enumerate(_seeds(Path(work))):
            Path(corpus, str(number)).write_bytes(bytes([_NAMES.index(name)]) + content)
        caps = ["-timeout=5", "-rss_limit_mb=1024", f"-max_total_time={seconds}", "-max_len=12000"]
        atheris.Setup([sys.argv[0], corpus, *caps], lambda data: _read(Path(work), data))
        atheris.Fuzz()


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 600)
