"""The blocks, by the names that model, HDL, vectors and docs share.

Each is declared in a module of its own below this package; docs/extending.md adds one. Data enters
at `i` and leaves at `o`. A block takes one beat of `settings` before each frame, row or codeword.
"""

import importlib
import pkgutil
from collections.abc import Collection, Iterator, Sequence

from rapsk.blocks.declaration import Block
from rapsk.blocks.ports import Port
from rapsk.errors import require_choice
from rapsk.modem.kinds import Blueprint
from rapsk.moves import moved_names

__getattr__ = moved_names(__name__)


def _declared() -> dict[str, Block]:
    names = (module.name for module in pkgutil.walk_packages(__path__, f"{__name__}."))
    modules = [vars(importlib.import_module(name)) for name in names]
    found = [module["BLOCK"] for module in modules if "BLOCK" in module]
    kinds = ([block for block in found if block.of_modem == kind] for kind in (False, True))
    listed = {block.name: block for kind in kinds for block in _following(None, kind)}
    if lost := [block.name for block in found if listed.get(block.name) is not block]:
        raise ImportError(f"block {lost[0]} shares its name, or comes after no known block")
    return listed


def _following(name: str | None, blocks: Sequence[Block]) -> Iterator[Block]:
    """Of blocks that come after the same one, the one that leads on furthest is listed last."""
    others = [block for block in blocks if block.after != name]
    runs = [[block, *_following(block.name, others)] for block in blocks if block.after == name]
    for run in sorted(runs, key=len):
        yield from run


_DECLARED = _declared()
# Those that every modem has.
MODEM_BLOCKS = tuple(name for name, each in _DECLARED.items() if each.of_modem and not each.needs)
# Those that some profile has.
ALL_BLOCKS = tuple(name for name, block in _DECLARED.items() if not block.of_modem)
# Those that every profile has.
BLOCKS = tuple(name for name in ALL_BLOCKS if not _DECLARED[name].needs)
TRANSMIT_BLOCKS = tuple(name for name in BLOCKS if _DECLARED[name].when_sent)
RECEIVE_BLOCKS = tuple(name for name in BLOCKS if _DECLARED[name].when_received)
# These have AXI4-Lite registers where the others have a `settings` stream.
TOPS = tuple(name for name in ALL_BLOCKS if _DECLARED[name].top)
MODEM_TOPS = tuple(name for name in MODEM_BLOCKS if _DECLARED[name].top)


def find_block(name: str) -> Block:
    require_choice("block", name, _DECLARED)
    return _DECLARED[name]


def blocks_of(profile: Blueprint, wanted: Collection[str] = BLOCKS) -> tuple[str, ...]:
    """`wanted`, checked against the profile. The default stands for every block that it has."""
    if wanted is BLOCKS:
        return tuple(name for name, block in _DECLARED.items() if block.exists_in(profile))
    for name in wanted:
        find_block(name).require_in(profile)
    return tuple(dict.fromkeys(wanted))


def tops_of(profile: Blueprint) -> tuple[str, ...]:
    blocks = map(find_block, blocks_of(profile))
    return tuple(block.name for block in blocks if block.top and not block.view_of)


def _views_of(block: str) -> tuple[str, ...]:
    return tuple(name for name, each in _DECLARED.items() if each.view_of == block)


def block_ports(profile: Blueprint, block: str) -> dict[str, Port]:
    """A block's stream ports by name. For a top, `settings` describes its registers instead."""
    return find_block(block).ports(profile)
