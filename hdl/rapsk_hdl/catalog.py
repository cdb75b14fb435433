"""Every block's component, by its name."""

import functools
import importlib
import pkgutil
from collections.abc import Iterator

from amaranth.lib import wiring

from rapsk.blocks import find_block
from rapsk.errors import RapskError
from rapsk.modem.kinds import Blueprint
from rapsk_hdl.block import BlockComponent


def build_block(profile: Blueprint, block: str) -> wiring.Component:
    """The `BlockComponent` that names this block's declaration as its `block`."""
    if hardware := find_block(block).view_of:
        raise RapskError(f"block {block} is only vectors, for the hardware of block {hardware}")
    if block not in _components():
        raise RapskError(f"block {block} has a model, but no hardware")
    return _components()[block](profile)


@functools.cache
def _components() -> dict[str, type[BlockComponent]]:
    """They lie in the folders that have the names of those in `rapsk.blocks`."""
    for folder in pkgutil.iter_modules(importlib.import_module("rapsk.blocks").__path__):
        if folder.ispkg:
            package = importlib.import_module(f"{__package__}.{folder.name}")
            for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
                importlib.import_module(module.name)
    return {kind.block.name: kind for kind in _kinds(BlockComponent) if "block" in vars(kind)}


def _kinds(base: type[BlockComponent]) -> Iterator[type[BlockComponent]]:
    for kind in base.__subclasses__():
        yield from (kind, *_kinds(kind))
