"""A cache folder that can be written, on a machine whose home folder is read-only or missing."""

import atexit
import logging
import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_LOG = logging.getLogger("rapsk")
# For the tools that do not follow XDG_CACHE_HOME on every system.
_OWN_VARIABLES = {"MPLCONFIGDIR": "matplotlib", "YOWASP_CACHE_DIR": "YoWASP"}


def user_cache(warn: Callable[[str], object] = _LOG.warning) -> Path:
    """The user's cache folder, or else a temporary one.

    That is then put in the environment, so that libraries and child processes use it and this
    warns only once.
    """
    try:
        return _writable(_usual_cache())
    except (OSError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or "there is no home folder"
    folder = _temporary_cache()
    os.environ["XDG_CACHE_HOME"] = str(folder)
    for variable, name in _OWN_VARIABLES.items():
        os.environ.setdefault(variable, str(folder / name))
    warn(f"no cache folder can be written ({cause}), so {folder} is used: see XDG_CACHE_HOME")
    return folder


def _usual_cache() -> Path:
    if given := os.environ.get("XDG_CACHE_HOME"):
        return Path(given)
    if not Path.home().is_dir():  # root could create it, but should not
        raise RuntimeError
    return Path.home() / ".cache"


def _writable(cache: Path) -> Path:
    (cache / "rapsk").mkdir(parents=True, exist_ok=True)
    for folder in (cache, cache / "rapsk"):
        tempfile.TemporaryFile(dir=folder).close()
    return cache


def _temporary_cache() -> Path:
    """It lasts from run to run, unless someone else could put code in it."""
    with suppress(OSError, AttributeError):  # Windows has no user numbers
        lasting = Path(tempfile.gettempdir(), f"rapsk-cache-{os.getuid()}")
        lasting.mkdir(0o700, exist_ok=True)
        found = lasting.lstat()
        if found.st_uid == os.getuid() and found.st_mode & 0o170077 == stat.S_IFDIR:
            return _writable(lasting)
    fresh = Path(tempfile.mkdtemp(prefix="rapsk-cache-"))
    atexit.register(shutil.rmtree, fresh, ignore_errors=True)
    return fresh
