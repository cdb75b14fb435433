"""What the data sheet measures. Each job has a name, a digest of its source, and a result."""

import dataclasses
import functools
import hashlib
import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from rapsk.base.outputs import output_folder
from rapsk.blocks import ALL_BLOCKS, BLOCKS, MODEM_BLOCKS, TOPS
from rapsk.modem.files import load_modem
from rapsk.modem.kinds import Blueprint
from rapsk.profile import Profile
from rapsk.profile.builtin import DEFAULT_PROFILE, PROFILES
from rapsk.vectors import from_seed
from rapsk_cli.console import progress
from rapsk_hdl.synth.boards import BOARDS
from rapsk_hdl.synth.flow import synthesize
from rapsk_hdl.synth.project import BOTH_TOPS, EMULATOR, Project, Target, prepare
from rapsk_hdl.synth.report import read_report
from rapsk_hdl.synth.resources import count_resources
from rapsk_hdl.synth.yosys import cell_counts, run_yosys
from rapsk_sim.generated import generated_verilog
from rapsk_sim.verify import verify

PROFILE = PROFILES[DEFAULT_PROFILE]
EXTENDED = PROFILES[f"{DEFAULT_PROFILE}x"]  # for the blocks that PROFILE lacks
PART, BLOCK_CLOCK_MHZ = "LFE5U-85F-8", 100  # ordinary: a 5G part's timing flatters block RAM
FEWER_LANES = 45
LANES, BY_LANES = (
    (90, 72, 60, 45, 40, 36, 30, 24, 20, 18, 15, 12, 10, 9, 8),
    ("row_decoder", "receiver"),
)
MODEM = load_modem("backhaul")
SMALL_PART_LANES = 36  # with which the receiver fits an ECP5-45F
TOP_FRAMES, BLOCK_FRAMES = 8, 3
# No level of PROFILE converges here. Much lower, LLRs round to 0, which is a codeword.
HOPELESS_SNR_DB = 23


def _alone(block: str, **options: Any) -> Target:
    return Target(block=block, part=PART, clock_mhz=BLOCK_CLOCK_MHZ, **options)


@dataclass(frozen=True)
class Build:
    profile: Blueprint
    target: Target

    @functools.cached_property
    def digest(self) -> str:
        return prepare(self.profile, self.target).digest

    def measure(self, folder: Path, earlier: Sequence[Path]) -> dict[str, Any]:
        """A report of the same source and seed in one of the `earlier` folders saves the run."""
        for report in map(read_report, earlier):
            if report.source_sha256 == self.digest and report.seed in (None, self.target.seed):
                break
        else:
            report = synthesize(self.profile, self.target, folder, progress)
        result = asdict(report)
        result["digest"] = result.pop("source_sha256")
        return result

    def unrouted(self) -> "Build":
        return Build(self.profile, dataclasses.replace(self.target, route=False))


@dataclass(frozen=True)
class BlockRams:
    """Yosys as far as its choice of block RAMs, which it makes in a fraction of its time."""

    profile: Profile
    block: str

    @functools.cached_property
    def _project(self) -> Project:
        whole = prepare(self.profile, _alone(self.block, route=False))
        start, synthesis, _ = whole.files["top.ys"].partition("synth_ecp5")
        script = f"{start}{synthesis} -top top -run :map_ffram\ntee -q -o cells.json stat -json\n"
        return Project({**whole.files, "top.ys": script}, whole.counted_module)

    @property
    def digest(self) -> str:
        return self._project.digest

    def measure(self, folder: Path, earlier: Sequence[Path]) -> dict[str, Any]:
        with output_folder(folder) as staging:
            self._project.write(staging)
            run_yosys(staging, progress)
            brams = count_resources("ecp5", cell_counts(staging)).brams
        return {"brams": brams, "digest": self.digest}


@dataclass(frozen=True)
class Simulation:
    """Frames back to back with no stalls, every output checked against the model."""

    profile: Profile
    block: str
    frames: int
    snr_db: float = PROFILE.snr_db

    @functools.cached_property
    def digest(self) -> str:
        verilog = generated_verilog(self.profile, self.block).read_bytes()
        return hashlib.sha256(verilog + f"{self.frames} {self.snr_db}".encode()).hexdigest()

    def measure(self, folder: Path, earlier: Sequence[Path]) -> dict[str, Any]:
        block = self.block
        vectors = from_seed(
            folder,
            self.profile,
            frames=self.frames,
            snr_db=self.snr_db,
            directed=False,
            blocks=[block],
        )
        verdict = verify(vectors, [block], jobs=1)[block]
        if verdict.failure or not verdict.rates:
            raise SystemExit(verdict.failure)
        result = asdict(verdict.rates) | {"frames": self.frames, "snr_db": self.snr_db}
        if block == "receiver":
            iterations = vectors.values(block, "status")["iterations"]
            result["mean_iterations"] = iterations.mean(axis=0).tolist()
            coded = iterations[:, [level.index for level in self.profile.coded_levels]]
            limit = self.profile.decoder.iteration_limit
            if self.snr_db == HOPELESS_SNR_DB and (coded < limit).any():
                raise SystemExit(f"at {self.snr_db} dB a level stopped before the iteration limit")
        return result | {"digest": self.digest}


def _with_lanes(lanes: int) -> Profile:
    return dataclasses.replace(PROFILE, decoder=dataclasses.replace(PROFILE.decoder, lanes=lanes))


def all_jobs() -> dict[str, Build | BlockRams | Simulation]:
    narrow, small = _with_lanes(FEWER_LANES), _with_lanes(SMALL_PART_LANES)
    jobs: dict[str, Build | BlockRams | Simulation] = {}
    for block in ALL_BLOCKS:
        frames = TOP_FRAMES if block in TOPS else BLOCK_FRAMES
        profile = PROFILE if block in BLOCKS else EXTENDED
        jobs[f"ecp5/{block}"] = Build(profile, _alone(block))
        jobs[f"rate/{block}"] = Simulation(profile, block, frames, profile.snr_db)
    jobs["rate/extended"] = Simulation(EXTENDED, "receiver", TOP_FRAMES, EXTENDED.snr_db)
    jobs[f"ecp5/{EMULATOR}"] = Build(PROFILE, _alone(EMULATOR))
    jobs["ecp5/narrow_decoder"] = Build(narrow, _alone("row_decoder"))
    jobs["rate/narrow_decoder"] = Simulation(narrow, "row_decoder", BLOCK_FRAMES)
    for block, lanes in itertools.product(BY_LANES, LANES):
        jobs[f"lanes/{block}/{lanes}"] = BlockRams(_with_lanes(lanes), block)
    jobs["rate/limit"] = Simulation(PROFILE, "receiver", BLOCK_FRAMES, HOPELESS_SNR_DB)
    for name, profile in PROFILES.items():
        if profile != PROFILE:
            jobs[f"profile/{name}"] = Build(profile, _alone("receiver", route=False))
    for top in TOPS:
        jobs[f"xc7/{top}"] = Build(PROFILE, Target(block=top, family="xc7"))
    for board in BOARDS:
        jobs[f"board/{board}"] = Build(PROFILE, Target(board))
    jobs["small/receiver"] = Build(small, _alone("receiver", route=False))
    jobs["small/rate"] = Simulation(small, "receiver", BLOCK_FRAMES)
    for block in (*MODEM_BLOCKS, BOTH_TOPS):
        jobs[f"modem/{block}"] = Build(MODEM, Target(block=block, part=PART))
    jobs["modem/link_tester"] = Build(MODEM, Target())
    return jobs
