"""What a bench finds: a mismatch, or the block's rates."""

from dataclasses import dataclass

# How `verify` hands the bench its job, and how the bench begins a line of progress.
JOB_VARIABLE = "RAPSK_JOB"
PROGRESS_MARK = "rapsk-progress"


@dataclass(frozen=True)
class Mismatch:
    """The first thing that was wrong. `frame` and `index` (the beat within it) count from 0."""

    block: str
    port: str
    frame: int
    frame_name: str
    index: int
    field: str
    expected: int | str
    actual: int | str
    time_ns: int

    def __str__(self) -> str:
        return (
            f"block {self.block}, port {self.port}, frame {self.frame} ({self.frame_name}), "
            f"index {self.index}, field {self.field}: expected {self.expected}, "
            f"actual {self.actual}, at time {self.time_ns} ns"
        )


class MismatchError(AssertionError):
    def __init__(self, mismatch: Mismatch) -> None:
        super().__init__(str(mismatch))
        self.mismatch = mismatch


@dataclass(frozen=True)
class Rates:
    """Sustained with no stalls. Latency is from the first beat in to the first beat out."""

    input_beats_per_clock: float
    output_beats_per_clock: float
    latency_clocks: int
