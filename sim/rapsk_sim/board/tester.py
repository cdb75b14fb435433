"""A link tester's registers by name, for the host of either kind."""

import time
from collections.abc import Callable, Mapping
from dataclasses import asdict

from rapsk.errors import RapskError, require_integer
from rapsk.modem.files import MODEMS, load_modem
from rapsk.modem.identity import digest_of
from rapsk.modem.kinds import Blueprint
from rapsk.profile.builtin import PROFILES
from rapsk.registers import WORD, Register
from rapsk.tester import registers as of_profile
from rapsk.tester.modem import registers as of_modem
from rapsk.tester.uniform import SEED
from rapsk_sim.board.connection import Connection
from rapsk_sim.link.results import Stop

_POLL_SECONDS = 0.1
# The link is taken to be stuck if no frame ends in this many of the connection's timeouts.
_STUCK_TIMEOUTS = 10


def seed_and_limits(seed: int, stop: Stop) -> dict[str, int]:
    """The settings that every tester has. It refuses what they cannot hold."""
    limits = {
        key: require_integer(key, count, 1, WORD.max) if count else 0
        for key, count in asdict(stop).items()
    }
    return {
        "seed": require_integer("seed", seed, 0, SEED.max),
        "frame_limit": limits["frames"],
        "frame_error_limit": limits["frame_errors"],
    }


class Tester:
    """Refuses anything on `connection` but the link tester that was built for `blueprint`."""

    def __init__(
        self, connection: Connection, registers: Mapping[str, Register], blueprint: Blueprint
    ) -> None:
        self._connection, self._registers, port = connection, registers, connection.name
        if (found := self.read("id")) not in (of_profile.ID, of_modem.ID):
            raise RapskError(f"{port} is not a link tester: its id is {found:#010x}")
        (known,) = registers["format_version"].reset_values
        if (found := self.read("format_version")) != known:
            raise RapskError(
                f"the tester on {port} has format_version {found}, and this release knows "
                f"{known}: build its bitstream again"
            )
        if (found := self.read("profile_digest")) != digest_of(blueprint):
            built_in: list[Blueprint] = [*PROFILES.values(), *map(load_modem, MODEMS)]
            names = {digest_of(each): each.name for each in built_in}
            raise RapskError(
                f"the bitstream on {port} is for {names.get(found, 'another profile')} "
                f"(digest {found:08x}), not {blueprint.name} ({digest_of(blueprint):08x}): "
                "name its profile with --profile"
            )

    def read(self, name: str) -> int:
        words = map(self._connection.read, self._registers[name].addresses)
        return sum(word << WORD.width * place for place, word in enumerate(words))

    def write(self, **values: int) -> None:
        for name, value in values.items():
            self._connection.write(self._registers[name].address, value & WORD.max)

    def wait(
        self, settings: Mapping[str, int], frames: Callable[[], int], advance: Callable[[int], None]
    ) -> None:
        """Until it has finished. `frames` reads the count, and `advance` is told as that grows."""
        patience = _STUCK_TIMEOUTS * self._connection.timeout
        counted, moved = 0, time.monotonic()
        while not self.read("finished"):
            # A board that is reloaded runs on without limits, and would never finish.
            self.require_kept({key: settings[key] for key in ("frame_limit", "frame_error_limit")})
            if (count := frames()) > counted:
                advance(count - counted)
                counted, moved = count, time.monotonic()
            elif time.monotonic() - moved > patience:
                raise RapskError(f"{self._connection.name}: no frame has come for {patience:g} s")
            time.sleep(_POLL_SECONDS)

    def require_kept(self, settings: Mapping[str, int]) -> None:
        if any(self.read(name) != value & WORD.max for name, value in settings.items()):
            raise RapskError(f"{self._connection.name}: the board was reset during the run")
