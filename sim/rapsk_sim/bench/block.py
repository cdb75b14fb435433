"""The bench for any block, driven by the table of ports."""

import functools
import itertools
import random
from collections.abc import Awaitable, Callable, Iterable, Sequence
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from numpy.typing import ArrayLike

from rapsk import ldpc
from rapsk.base.arrays import Ints
from rapsk.blocks import find_block
from rapsk.errors import RapskError
from rapsk.modem.kinds import frame_samples
from rapsk.vectors import CHANNEL, Frame, VectorSet
from rapsk.vectors.reader import runs_of
from rapsk_sim.bench.drivers import Sink, Source, _keep_behind, signal
from rapsk_sim.bench.plain_output import PlainOutput
from rapsk_sim.bench.registers import Registers
from rapsk_sim.bench.scoreboard import Scoreboard
from rapsk_sim.bench.stalls import port_stalls
from rapsk_sim.bench.traffic import Traffic
from rapsk_sim.findings import MismatchError, Rates

CLOCK_NS = 10
RESET_CLOCKS = 4
_WATCHDOG_CLOCKS = 50_000
_LINGER_CLOCKS = 1000
_JAM_CLOCKS = 100
_JAM_ITERATIONS = 16
_MOST_EDGES = 5 * ldpc.LENGTH  # no code has more
_LEAST_RATE_FRAMES = 3
_CREDIT_BEATS = 4096  # of an endless output: too few to empty a full queue
# Frames behind the measured ones, which keep the pipeline full until the reset.
_TRAILING_FRAMES = 3
# How near a frame's end a reset comes. Short frames are cheap enough to try each stage.
_BEATS_LEFT, _BEATS_LEFT_IF_SHORT, _SHORT_BEATS = 3, range(2, 9), 200


class Bench:
    """Holds `dut` against one block's vectors. It starts the clock; a mismatch is raised.

    `watchdog` is the most clocks in a row with no beat on any port. If `strict`, no output may be
    X after reset, even while it is not valid. If `quiet_in_reset`, every READY and VALID must be
    low in each clock of a reset.
    """

    def __init__(
        self,
        dut: Any,
        vectors: VectorSet,
        block: str,
        *,
        watchdog: int | None = None,
        strict: bool = False,
        quiet_in_reset: bool = False,
    ) -> None:
        self._dut, self._vectors, self._block, self._strict = dut, vectors, block, strict
        self._quiet_in_reset = quiet_in_reset
        self._ports, self.frames = vectors.ports(block), vectors.frames(block)
        self._clock, self._reset = signal(dut, "aclk"), signal(dut, "aresetn")
        self._reset.value = 0
        self._done: list[Frame] = []
        self._reset_noise = random.Random(0)
        self._top, self._remembers = find_block(block).top, find_block(block).state is not None
        self.registers = Registers(dut, vectors.made_for, block) if self._top else None
        for field in self._top.inputs if self._top else ():
            signal(dut, field.name, field.format.width).value = 0
        for port in find_block(block).other_streams:
            driven = ("valid", "data", *["last"] * port.framed)
            for name in driven if port.direction == "in" else ("ready",):
                getattr(dut, f"{port.prefix}_t{name}").value = int(name == "ready")
        self._jam_clocks, decoding_clocks = self._patience()
        self._watchdog = (watchdog or _WATCHDOG_CLOCKS + decoding_clocks) + self._jam_clocks
        # By output port, in the latest `play`.
        self.beats_matched = {name: 0 for name, p in self._ports.items() if p.direction == "out"}
        # Called now and then with the beats that port `o` has given in the present `play`.
        self.on_progress: Callable[[int], None] = lambda _: None
        Clock(self._clock, CLOCK_NS, "ns", impl="gpi").start(start_high=False)

    async def reset(self, clocks: int = RESET_CLOCKS, *, ready: bool = True) -> None:
        """Also withdraws any beat that an earlier run left on offer.

        Unless `ready`, every output's TREADY is low, as from a slave that shares the reset.
        """
        drivers = [self._driver(name, [], None) for name in self._streams()]
        for sink in (driver for driver in drivers if isinstance(driver, Sink)):
            sink.tready.value = ready
        # Data paths have no reset. On zeros, a stray valid flag among them would add nothing.
        for source in (driver for driver in drivers if isinstance(driver, Source)):
            source.drive_noise(self._reset_noise)
        handshakes = [d.tready if isinstance(d, Source) else d.tvalid for d in drivers]
        on_bus = self.registers.outputs if self.registers else ()
        handshakes += [handle for handle in on_bus if handle._name.endswith(("valid", "ready"))]
        self._reset.value = 0
        for _ in range(clocks):
            await ClockCycles(self._clock, 1)
            for handle in handshakes if self._quiet_in_reset else ():
                if str(handle.value) != "0":
                    board = Scoreboard(self._vectors, self._block, "o", self.frames[:1])
                    raise board.mismatch(f"{handle._name} in reset", 0, str(handle.value))
        self._reset.value = 1
        self._done = []
        if self.registers:
            self.registers.forget()

    async def reset_near_an_end(self, stall_seed: int | None = None) -> None:
        """Leaves the last beats of the shortest frame in the block, and resets it.

        A TLAST that is left in some pipeline then shows on the next frame's first beats. Which
        stages keep one depends on TREADY during the reset, so both of its levels are tried.
        """
        frames = [frame for frame in self.frames if len(frame.lines["o"]) > _BEATS_LEFT]
        if frames and not (self._remembers or self._top):
            frame = min(frames, key=lambda each: len(each.lines["i"]) + len(each.lines["o"]))
            beats = len(frame.lines["o"])
            lefts = _BEATS_LEFT_IF_SHORT if beats <= _SHORT_BEATS else [_BEATS_LEFT]
            for ready, left in itertools.product((False, True), lefts):
                await self.play([frame], stall_seed=stall_seed, stop_at=max(beats - left, 1))
                await self.reset(ready=ready)

    def rate_frames(self) -> list[Frame]:
        """The channel frames, repeated if they are too few to show a sustained rate.

        The answers of a block that remembers hold only in the set's own order, from its start.
        """
        if self._remembers:
            return list(itertools.takewhile(lambda frame: frame.name == CHANNEL, self.frames))
        channel = [frame for frame in self.frames if frame.name == CHANNEL]
        return list(
            itertools.islice(itertools.cycle(channel), max(len(channel), _LEAST_RATE_FRAMES))
        )

    async def measure(self) -> Rates | None:
        """Check `rate_frames` with no stalls. It stops in a further frame: reset after it."""
        if self._top and self._top.endless:  # the bench sets its pace
            return None
        frames = self.rate_frames()
        beats = {port: [len(frame.lines[port]) for frame in frames] for port in ("i", "o")}
        if len(frames) < 2 or not any(beats["o"]):
            return None
        if not all(beats["o"]):
            return await self._measure_input(frames, beats["i"], sum(beats["o"]))
        following = runs_of(self.frames)[0][len(frames) :] if self._remembers else frames
        trailing = following[:_TRAILING_FRAMES]
        beyond = min(sum(len(frame.lines["o"]) for frame in trailing[:1]) // 2, 100)
        traffic = await self.play(frames + trailing, stop_at=sum(beats["o"]) + beyond)
        # Buffers can flatter either side over a few frames, so the slower one counts. Inputs of
        # unequal lengths end at uneven times, and say nothing. Nor do any that outlast the output.
        is_even = len(set(beats["i"])) == 1 and len(traffic.ends["i"]) >= len(frames)
        sides = ("i", "o") if is_even else ("o",)
        clocks = max(traffic.ends[port][len(frames) - 1] - traffic.ends[port][0] for port in sides)
        latency = traffic.starts["o"] - traffic.starts["i"]
        return Rates(sum(beats["i"][1:]) / clocks, sum(beats["o"][1:]) / clocks, latency)

    async def _measure_input(
        self, frames: list[Frame], inputs: list[int], outputs: int
    ) -> Rates | None:
        """For a block whose output follows only some frames. It stops just before the last beat."""
        traffic = await self.play(frames, stop_at=max(outputs - 1, 1))
        if not (ends := traffic.ends["i"]):
            return None
        rate = (sum(inputs[: len(ends)]) - 1) / max(ends[-1] - traffic.starts["i"], 1)
        return Rates(rate, rate * outputs / sum(inputs), traffic.starts["o"] - traffic.starts["i"])

    async def play(
        self,
        frames: Iterable[Frame] | None = None,
        *,
        stall_seed: int | None = None,
        stop_at: int | None = None,
    ) -> Traffic:
        """Send frames back to back (all, by default), check every output, then watch for more.

        With `stall_seed`, every port stalls at random. With `stop_at`, port `o` is stalled for
        good after that many beats, and the run is abandoned. Frames that ask for a reset get one,
        and the traffic is then that since the last.
        """
        runs = runs_of(self.frames if frames is None else frames)
        if not runs:
            raise RapskError("there are no frames to play")
        self.beats_matched = dict.fromkeys(self.beats_matched, 0)
        for number, run in enumerate(runs):
            if run[0].after_reset:
                await self.reset(ready=number % 2 == 0)
            seed = None if stall_seed is None else stall_seed + number
            left = None if stop_at is None else stop_at - self.beats_matched["o"]
            beats = sum(len(frame.lines["o"]) for frame in run)
            stops = left is not None and (left <= beats or run is runs[-1])
            traffic = await self._play_run(run, seed, left if stops else None)
            for port in self.beats_matched:
                self.beats_matched[port] += traffic.drivers[port].board.beats_done
            if stops:
                break
        return traffic

    async def _play_run(
        self, frames: list[Frame], stall_seed: int | None, stop_at: int | None
    ) -> Traffic:
        drivers = {name: self._driver(name, frames, stall_seed) for name in self._streams()}
        output, drivers["o"].limit = drivers["o"].board, stop_at
        plain = [
            PlainOutput(self._dut, self._block, field, self._done, frames)
            for field in find_block(self._block).plain_outputs
        ]
        checks = [each.step for each in plain]
        if self._top and self._top.endless:
            source, sink = drivers["i"], drivers["o"]
            assert isinstance(source, Source)
            assert isinstance(sink, Sink)
            sink.is_endless, sink.limit = True, 0
            checks.append(functools.partial(_keep_behind, sink, source, _CREDIT_BEATS))
        traffic = Traffic(
            self._clock,
            drivers,
            self._outputs(drivers.values()) if self._strict else (),
            self._watchdog,
            lambda: self.on_progress(self.beats_matched["o"] + output.beats_done),
            checks,
        )
        if self.registers:
            await self._set_frame_by_frame(self.registers, traffic, frames)
        await traffic.until(lambda: output.word is None or output.beats_done == stop_at)
        if stop_at is not None:
            await traffic.wait(_JAM_CLOCKS)
            return traffic
        await traffic.until(traffic.finished)
        await traffic.wait(_LINGER_CLOCKS + abs(traffic.starts["o"] - traffic.starts["i"]))
        for each in plain:
            each.finish()
        self._done += frames
        if self.registers:
            await _beside(traffic, self.registers.check(self._status_registers(), output))
        return traffic

    async def _set_frame_by_frame(
        self, registers: Registers, traffic: Traffic, frames: Sequence[Frame]
    ) -> None:
        """Write each frame's settings in the middle of the frame before, which must not change."""
        source, sink = traffic.drivers["i"], traffic.drivers["o"]
        assert self._top
        at_input, is_endless = self._top.air_port == "i", self._top.endless
        board = traffic.drivers["i" if at_input else "o"].board

        def reached(beat: int) -> bool:
            is_stopped = sink.board.beats_done == sink.limit and not is_endless
            return board.beats_done >= beat or is_stopped

        start = middle = 0
        for frame in frames:
            source.limit = start if at_input or not start else None
            await traffic.until(functools.partial(reached, middle))
            if board.beats_done < middle:
                return
            await _beside(traffic, registers.apply(self._beat("settings", frame), board))
            beats = len(frame.lines[board.port.name])
            last_beats = self._top.frame_beats(self._vectors.made_for) if is_endless else beats
            start, middle = start + beats, start + beats - last_beats // 2
        source.limit = None
        await _beside(traffic, registers.stray(board))

    def _status_registers(self) -> dict[str, ArrayLike]:
        if self._top and self._top.counts:
            ports = (port for port in ("settings", "status") if port in self._ports)
            so_far = {str(port): self._values_so_far(port) for port in ports}
            return {**self._top.counts(self._vectors.made_for, so_far), **self._done[-1].registers}
        if "status" not in self._ports:
            return {"frames": len(self._done)}
        beats = [self._beat("status", frame) for frame in self._done]
        bad = sum(not beat["good"] for beat in beats)
        return {"frames": len(beats), "bad_frames": bad, **beats[-1]}

    def _values_so_far(self, port: str) -> dict[str, Ints]:
        frames = [self._vectors.values(self._block, port, frame) for frame in self._done]
        return {name: np.concatenate([values[name] for values in frames]) for name in frames[0]}

    def _beat(self, port: str, frame: Frame) -> dict[str, ArrayLike]:
        values = self._vectors.values(self._block, port, frame)
        return {name: beats[0] for name, beats in values.items()}

    def _streams(self) -> list[str]:
        return [name for name in self._ports if name != "settings" or not self.registers]

    def _driver(self, port: str, frames: Sequence[Frame], seed: int | None) -> Source | Sink:
        stalls = None
        if seed is not None:
            lengths = [len(frame.lines[port]) for frame in frames if frame.lines[port]]
            late_start = port == "i" and frames[0].after_reset and frames[0].index % 2 == 1
            stalls = port_stalls(seed, port, lengths, self._jam_clocks, late_start)
        kind = Source if self._ports[port].direction == "in" else Sink
        return kind(self._dut, Scoreboard(self._vectors, self._block, port, frames), stalls)

    def _outputs(self, drivers: Iterable[Source | Sink]) -> list[Any]:
        handles = list(self.registers.outputs) if self.registers else []
        for d in drivers:
            handles += [d.tready] if isinstance(d, Source) else [d.tdata, d.tlast]
        return [handle for handle in handles if handle is not None]

    def _patience(self) -> tuple[int, int]:
        """How long a jam waits, and how long decoding may keep every port still."""
        status = self._ports.get("status")
        if self._top and self._top.counts:  # a modem may be busy within for two frames
            frame = frame_samples(self._vectors.made_for)
            return 2 * frame, 2 * frame
        if status is None or all(field.name != "iterations" for field in status.fields):
            return _JAM_CLOCKS, 0
        iterations = self._vectors.values(self._block, "status")["iterations"]
        most = int(iterations.reshape(len(iterations), -1).sum(axis=1).max())
        iteration_clocks = _MOST_EDGES // self._vectors.profile.decoder.lanes
        jam = _JAM_CLOCKS + min(most, _JAM_ITERATIONS) * iteration_clocks
        return jam, 4 * most * iteration_clocks


async def _beside(traffic: Traffic, access: Awaitable[None]) -> None:
    """Keep the streams and their watchdog running through a register access."""

    async def caught() -> MismatchError | None:
        try:
            await access
        except MismatchError as error:
            return error
        return None

    task = cocotb.start_soon(caught())
    await traffic.until(task.done)
    if error := task.result():
        raise error
