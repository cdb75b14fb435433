"""Directed cases: the corners that channel data seldom or never reaches."""

from collections.abc import Callable, Iterator

from rapsk.blocks import BLOCKS
from rapsk.errors import require_choice
from rapsk.profile import Profile
from rapsk.vectors import directed_decode, directed_demap, directed_receive, directed_transmit
from rapsk.vectors.case import Case
from rapsk.vectors.portable import Entropy

_CORNERS: dict[str, Callable[[Profile, Entropy, str], Iterator[Case]]] = {
    "framer": directed_transmit.framer,
    "row_encoder": directed_transmit.encoder,
    "ldpc_encoder": directed_transmit.encoder,
    "frame_store": directed_transmit.frame_store,
    "mapper": directed_transmit.mapper,
    "transmitter": directed_transmit.transmitter,
    "cordic": directed_demap.cordic,
    "locator": directed_demap.locator,
    "llr": directed_demap.llr,
    "row_decoder": directed_decode.row_decoder,
    "ldpc_decoder": directed_decode.ldpc_decoder,
    "multistage": directed_receive.multistage,
    "deframer": directed_receive.deframer,
    "receiver": directed_receive.receiver,
}


def directed_cases(profile: Profile, block: str, seed: int = 0) -> Iterator[Case]:
    """A block's corner cases. They do not depend on which other blocks a set holds."""
    require_choice("block", block, BLOCKS)
    return _CORNERS[block](profile, Entropy(seed, block), block)
