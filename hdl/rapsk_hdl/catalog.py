"""Every block's component, by its name."""

import importlib

from amaranth.lib import wiring

from rapsk.blocks import BLOCKS
from rapsk.errors import require_choice
from rapsk.profile import Profile


def build_block(profile: Profile, block: str) -> wiring.Component:
    """Block `row_decoder` is class `RowDecoder` of module `rapsk_hdl.row_decoder`, and so on."""
    require_choice("block", block, BLOCKS)
    module = importlib.import_module(f"rapsk_hdl.{block}")
    return getattr(module, block.title().replace("_", ""))(profile)
