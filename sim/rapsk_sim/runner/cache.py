"""The build cache: a folder for each hash, which appears whole, and is built once."""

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

from filelock import FileLock, Timeout

from rapsk.base.caches import user_cache
from rapsk_sim.runner.process import Cancelled

_NAME_DIGITS = 32
_UNUSED_SECONDS = 30 * 24 * 3600


def cache_folder() -> Path:
    """`$RAPSK_CACHE`, or `rapsk` in the user's cache folder."""
    return Path(os.environ.get("RAPSK_CACHE") or user_cache() / "rapsk").absolute() / "builds"


def cached(key: object, fill: Callable[[Path], None], cancel: threading.Event | None) -> Path:
    """The folder for `key`, which must hold all that `fill` depends on, in JSON's types."""
    entry = cache_folder() / hashlib.sha256(json.dumps(key).encode()).hexdigest()[:_NAME_DIGITS]
    entry.parent.mkdir(parents=True, exist_ok=True)
    with _locked(entry.with_suffix(".lock"), cancel):
        if not entry.is_dir():
            _drop_unused(entry.parent)
            with tempfile.TemporaryDirectory(prefix="partial-", dir=entry.parent) as staging:
                (Path(staging) / "new").mkdir()
                fill(Path(staging) / "new")
                (Path(staging) / "new").rename(entry)
        os.utime(entry)  # its age says when it was last used
    return entry


@contextmanager
def _locked(path: Path, cancel: threading.Event | None) -> Iterator[None]:
    """The system lifts this lock if its holder dies."""
    lock = FileLock(path)
    while not lock.is_locked:
        try:
            lock.acquire(timeout=0.1)
        except Timeout:
            if cancel is not None and cancel.is_set():
                raise Cancelled from None
    try:
        yield
    finally:
        lock.release()


def _drop_unused(folder: Path) -> None:
    for entry in folder.glob("[0-9a-f]" * _NAME_DIGITS):
        with suppress(OSError):
            if time.time() - entry.stat().st_mtime > _UNUSED_SECONDS:
                shutil.rmtree(entry, ignore_errors=True)
                entry.with_suffix(".lock").unlink()
