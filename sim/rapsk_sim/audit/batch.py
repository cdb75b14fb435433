"""What both audit scripts share: their options, and running a job on each block's vectors."""

import argparse
import functools
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NoReturn, TypeVar

from rapsk.blocks import _DECLARED, BLOCKS, _views_of, blocks_of, find_block
from rapsk.errors import RapskError
from rapsk.modem.files import load_modem_or_profile
from rapsk.modem.kinds import Blueprint
from rapsk.profile.builtin import DEFAULT_PROFILE
from rapsk.vectors import VectorSet
from rapsk.vectors.modem_sources import seeded

_Result = TypeVar("_Result")


def audit_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("profile", nargs="?", default=DEFAULT_PROFILE, help="or a modem")
    parser.add_argument("--block", action="append", choices=_DECLARED, help="default: all")
    parser.add_argument("--jobs", type=int, default=2, help="blocks at a time (default: 2)")
    return parser


def each_block(
    options: argparse.Namespace, job: Callable[[VectorSet, str], _Result]
) -> dict[str, _Result]:
    """Each job gets the set that `rapsk vectors` writes for a block and its views."""
    profile = load_modem_or_profile(options.profile)
    asked = blocks_of(profile, options.block or BLOCKS)
    blocks = list(dict.fromkeys(find_block(block).view_of or block for block in asked))
    run = functools.partial(_run, job, profile)
    with ProcessPoolExecutor(options.jobs) as pool:
        return dict(zip(blocks, pool.map(run, blocks), strict=True))


def exit_with(main: Callable[[], int]) -> NoReturn:
    """Exit with the status that `main` returns, or with 2 and one line for bad input."""
    try:
        sys.exit(main())
    except RapskError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)


def _run(job: Callable[[VectorSet, str], _Result], profile: Blueprint, block: str) -> _Result:
    with tempfile.TemporaryDirectory(prefix="rapsk-audit-") as folder:
        return job(
            seeded(Path(folder) / "vectors", profile, blocks=[block, *_views_of(block)]), block
        )
