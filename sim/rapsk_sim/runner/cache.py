"""The build cache: a folder for each hash, which appears whole, and is built once."""

import fcntl
import hashlib
import json
import os
import shutil
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rapsk_sim.runner.process import Cancelled

_UNUSED_SECONDS = 30 * 24 * 3600


def cache_folder() -> Path:
    """`$RAPSK_CACHE`, or `rapsk` in the user's cache folder."""
    base = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rapsk"
    return Path(os.environ.get("RAPSK_CACHE") or base).absolute() / "builds"


def cached(key: object, fill: Callable[[Path], None], cancel: threading.Event | None) -> Path:
    """The folder for `key`, which must hold all that `fill` depends on, in JSON's types."""
    entry = cache_folder() / hashlib.sha256(json.dumps(key).encode()).hexdigest()[:32]
    entry.parent.mkdir(parents=True, exist_ok=True)
    with _locked(entry.with_suffix(".lock"), cancel):
        if not entry.is_dir():
            _drop_unused(entry.parent)
            with tempfile.TemporaryDirectory(prefix="partial-", dir=entry.parent) as staging:
                (Path(staging) / "new").mkdir()
                fill(Path(staging) / "new")
                (Path(staging) / "new").rename(entry)
    return entry


@contextmanager
def _locked(path: Path, cancel: threading.Event | None) -> Iterator[None]:
    """The system lifts this lock if its holder dies."""
    with path.open("w") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if cancel is not None and cancel.is_set():
                    raise Cancelled from None
                time.sleep(0.1)
        yield


def _drop_unused(folder: Path) -> None:
    for lock in folder.glob("*.lock"):
        with suppress(OSError):
            if time.time() - lock.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
                lock.unlink()
