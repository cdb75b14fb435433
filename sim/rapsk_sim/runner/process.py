"""Child processes: finding their programs, following their logs, and ending them."""

import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from rapsk.errors import RapskError

_POLL_SECONDS = 0.1
_ERROR = re.compile(r"%Error|error:|syntax error|not found|\w+Error: ")
_PACKAGES = {"vvp": "iverilog"}


class Cancelled(Exception):
    """The run's `cancel` event was set."""


def require_program(name: str, purpose: str) -> str:
    """The program's path, or an error that says how to install it."""
    path = shutil.which(name)
    if path is None:
        package = _PACKAGES.get(name, name)
        cure = f"sudo apt install {package} on Debian or Ubuntu"
        if sys.platform == "darwin":
            brew = package.replace("iverilog", "icarus-verilog")
            cure = f"brew install {brew}" if "veril" in brew else "xcode-select --install"
        raise RapskError(f"{name} is not on PATH, and {purpose} needs it: install it ({cure})")
    return path


def run(
    command: Sequence[str | Path],
    cwd: Path,
    log: Path,
    *,
    environment: Mapping[str, str] | None = None,
    cancel: threading.Event | None = None,
    on_line: Callable[[str], None] | None = None,
    silence_seconds: float | None = None,
) -> int | None:
    """The exit status, or None if the process was ended for logging nothing for too long."""
    with log.open("wb") as sink, log.open("rb") as reader:
        process = subprocess.Popen(
            command,
            cwd=cwd,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=sink,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
        try:
            silent, partial = 0.0, b""
            while True:
                started = time.monotonic()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
                fresh = reader.read()
                *lines, partial = (partial + fresh).split(b"\n")
                if on_line is not None:
                    for line in lines:
                        on_line(line.decode(errors="replace"))
                if process.returncode is not None:
                    return process.returncode
                if cancel is not None and cancel.is_set():
                    raise Cancelled
                # A suspended machine is not a silent simulator.
                silent = 0 if fresh else silent + min(time.monotonic() - started, 1)
                if silence_seconds is not None and silent > silence_seconds:
                    return None
        finally:
            if process.returncode is None:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()


def run_tool(
    command: Sequence[str | Path],
    cwd: Path,
    log: Path,
    cancel: threading.Event | None,
    environment: Mapping[str, str] | None = None,
) -> None:
    """Run a compiler. If it fails, its first error becomes the message."""
    if run(command, cwd, log, environment=environment, cancel=cancel):
        lines = log.read_text(errors="replace").strip().splitlines() or ["no message"]
        cause = next(filter(_ERROR.search, lines), lines[-1])
        raise RapskError(f"{Path(command[0]).name} failed: {' '.join(cause.split())}")
