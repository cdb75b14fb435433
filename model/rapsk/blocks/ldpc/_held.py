"""The codes that an LDPC block holds when it stands alone."""

from rapsk import ldpc
from rapsk.profile import Arithmetic


def index_of(profile: Arithmetic, code: ldpc.Code) -> int:
    held = profile.held_codes
    return held.index(code) if code in held else code.index


def nearest_held(profile: Arithmetic, rate: str) -> ldpc.Code:
    """The built-in code of this name, or else the held one that is nearest to it in rate."""
    wanted, held = ldpc.code(rate), profile.held_codes
    if wanted in held:
        return wanted
    return min(held, key=lambda code: abs(code.k / code.n - wanted.k / wanted.n))
