"""The host of a profile's link tester."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any

from rapsk.base.tables import plain_number
from rapsk.moves import moved_names
from rapsk.profile import Profile
from rapsk.profile.files import profile_to_table
from rapsk.receive.multistage import ReceiverSettings
from rapsk.registers import settings_writes
from rapsk.tester.channel_emulator import NoiseLevels
from rapsk.tester.counters import FRAMES, Counter, counters
from rapsk.tester.registers import RECEIVER_BASE, tester_registers
from rapsk_sim.board.connection import Connection
from rapsk_sim.board.measuring import MeasuringHost
from rapsk_sim.board.tester import Tester, seed_and_limits
from rapsk_sim.link.points import Point
from rapsk_sim.link.results import Results, Stop

__getattr__ = moved_names(__name__)


@dataclass(frozen=True)
class Run:
    """Everything that decides a point's counts on the board, but its SNR."""

    profile: Profile
    kappa: float
    seed: int
    stop: Stop

    def __str__(self) -> str:
        title = f"{self.profile.name}, on the board, kappa {self.kappa:.6g}"
        return f"{title}; seed {self.seed}; {self.stop}"

    def registers(self, snr_db: float) -> dict[str, int]:
        """The tester's settings for one point. It refuses what they cannot hold."""
        noise = NoiseLevels.for_channel(snr_db, self.kappa)
        return asdict(noise) | seed_and_limits(self.seed, self.stop)

    def to_table(self, points: Iterable[Point]) -> dict[str, Any]:
        """In the form of `rapsk ber --json`."""
        settings = {
            "seed": self.seed,
            "experiment": "board",
            "profile": profile_to_table(self.profile),
            "kappa": plain_number(self.kappa),
        }
        return Results(settings, self.stop, list(points)).to_table()


class Host(MeasuringHost[Point]):
    """Refuses anything on `connection` but the link tester of the run's profile."""

    def __init__(self, connection: Connection, run: Run) -> None:
        super().__init__(Tester(connection, tester_registers(run.profile), run.profile), run)
        self._connection, self._run, self._counters = connection, run, counters(run.profile)

    def _restart(self) -> None:
        profile = self._run.profile
        self._tester.write(reset=1, run=0, **self._settings)
        self._tester.write(reset=0)
        told = asdict(ReceiverSettings.for_channel(profile, self._snr_db, self._run.kappa))
        for address, word in settings_writes(profile, "receiver", told):
            self._connection.write(RECEIVER_BASE + address, word)
        self._tester.write(run=1)

    def _frames(self) -> int:
        return self._count(FRAMES)

    def _read_counts(self) -> Point:
        counts: dict[str, Any] = {}
        for counter in self._counters:
            name, count = counter.name, self._count(counter)
            counts[name] = count if counter.level is None else (*counts.get(name, ()), count)
        return Point(self._snr_db, **counts)

    def _counts_once_cut(self) -> Point:
        return self._checked_counts()

    def _count(self, counter: Counter) -> int:
        self._tester.write(counter_index=self._counters.index(counter))
        return self._tester.read("counter")
