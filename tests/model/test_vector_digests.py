"""Digests that pin the golden vectors, so that one changed bit fails.

After a change that is meant to alter them, run this file: it rewrites vector_digests.json, or
writes the file that it is given.
"""

import hashlib
import json
import sys
import tempfile
from pathlib import Path

import pytest

from rapsk.profile.builtin import DEFAULT_PROFILE, PROFILES
from rapsk.vectors import from_seed

PINNED = Path(__file__).with_name("vector_digests.json")


def digests(folder, name):
    """The default set of the default profile, and one channel frame of each other."""
    small = {} if name == DEFAULT_PROFILE else {"frames": 1, "directed": False}
    from_seed(folder, PROFILES[name], **small)
    hashes = {}
    for path in sorted([*folder.glob("*.hex"), folder / "manifest.json"]):
        owner = "tables" if "table_" in path.stem else path.stem.rsplit("_", 1)[0]
        hashes.setdefault(owner, hashlib.sha256()).update(path.read_bytes())
    return {owner: digest.hexdigest()[:16] for owner, digest in hashes.items()}


@pytest.mark.parametrize("name", PROFILES)
def test_the_vectors_have_not_changed(tmp_path, name):
    assert digests(tmp_path / "set", name) == json.loads(PINNED.read_text())[name]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        pins = {name: digests(Path(scratch) / name, name) for name in PROFILES}
    (Path(sys.argv[1]) if sys.argv[1:] else PINNED).write_text(json.dumps(pins, indent=2) + "\n")
