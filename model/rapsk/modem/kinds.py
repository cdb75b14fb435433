"""The two kinds of blueprint: a profile, for the cores alone, and a modem.

Code that serves both asks here, or in `identity`, for what it needs. Where the two need different
work, `by_kind` picks it, and each function gets the type that it was written for.
"""

from collections.abc import Callable
from typing import TypeVar

from rapsk.modem.definition import Modem
from rapsk.profile import Core, Profile

Blueprint = Profile | Modem

_Result = TypeVar("_Result")


def by_kind(
    blueprint: Blueprint,
    of_profile: Callable[[Profile], _Result],
    of_modem: Callable[[Modem], _Result],
) -> _Result:
    return of_modem(blueprint) if isinstance(blueprint, Modem) else of_profile(blueprint)


def kind_of(blueprint: Blueprint) -> str:
    """`profile` or `modem`, as messages and manifests have it."""
    return by_kind(blueprint, lambda _: "profile", lambda _: "modem")


def frame_samples(blueprint: Blueprint) -> int:
    """A frame's length at the IQ ports of its tops."""
    return by_kind(blueprint, lambda core: core.symbols, lambda modem: modem.air.frame_samples)


def cores_of(blueprint: Blueprint) -> tuple[Core, ...]:
    """A modem has one for each mode, and a profile is one."""
    return by_kind(blueprint, lambda profile: (profile,), lambda modem: modem.cores)
