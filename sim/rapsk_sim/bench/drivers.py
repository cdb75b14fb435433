"""AXI4-Stream drivers. They have no coroutines: call `step` after each rising clock edge."""

import random
from typing import Any

from rapsk.errors import RapskError
from rapsk.vectors.words import slots
from rapsk_sim.bench.scoreboard import Scoreboard
from rapsk_sim.bench.stalls import Stalls


def signal(dut: Any, name: str, width: int = 1) -> Any:
    """A port of the design, which must exist and have this width."""
    handle = getattr(dut, name, None)
    if handle is None:
        raise RapskError(f"module {dut._name} has no port {name} ({width} bits wide)")
    if len(handle) != width:
        raise RapskError(f"port {name} of {dut._name} is {len(handle)} bits wide, not {width}")
    return handle


class _Driver:
    def __init__(self, dut: Any, board: Scoreboard, stalls: Stalls | None = None) -> None:
        port = board.port
        self.board, self._stalls, self._bits = board, stalls, port.data_bits
        # Beats from this one on are held back.
        self.limit: int | None = None
        self.tvalid = signal(dut, f"{port.prefix}_tvalid")
        self.tready = signal(dut, f"{port.prefix}_tready")
        self.tdata = signal(dut, f"{port.prefix}_tdata", port.data_bits)
        self.tlast = signal(dut, f"{port.prefix}_tlast") if port.framed else None


class Source(_Driver):
    """Sends a scoreboard's beats.

    With stalls, it also drives noise wherever a block must not look: on the bits between values,
    and on TDATA and TLAST while TVALID is low.
    """

    def __init__(self, dut: Any, board: Scoreboard, stalls: Stalls | None = None) -> None:
        super().__init__(dut, board, stalls)
        self._valid, self._last = False, -1
        self._refusals = 0  # clocks in a row
        used = sum((1 << slot.format.width) - 1 << slot.offset for slot in slots(board.port))
        self._spare = ~used & (1 << self._bits) - 1
        self.tvalid.value = 0
        self._drive(0)

    def step(self, quiet_clocks: int = 0) -> bool:
        """Whether a beat was taken at this edge. `quiet_clocks` is for `Stalls`."""
        board, stalls, moved = self.board, self._stalls, self._valid
        if moved:
            ready = str(self.tready.value)
            self._refusals = (self._refusals + 1) * (ready == "0")
            if ready == "0":
                return False
            if ready != "1":
                raise board.mismatch("tready", "0 or 1", ready)
            board.advance()
        word, beat = board.word, board.beats_done
        if word is None or beat == self.limit or (stalls and stalls.holds(beat, quiet_clocks)):
            if moved:
                self.tvalid.value = self._valid = False
                if stalls:
                    self.drive_noise(stalls.random)
            return moved
        if stalls and self._spare:
            word ^= stalls.random.getrandbits(self._bits) & self._spare
        self._drive(word)
        if not moved:
            self.tvalid.value = self._valid = True
        return moved

    def drive_noise(self, draws: random.Random) -> None:
        """Only while TVALID is low."""
        self._drive(draws.getrandbits(self._bits + 1))

    def _drive(self, word: int) -> None:
        last = word >> self._bits
        self.tdata.value = word ^ last << self._bits
        if last != self._last and self.tlast is not None:
            self.tlast.value = self._last = last


class Sink(_Driver):
    """Takes beats and checks each, in every clock in which it is offered."""

    def __init__(self, dut: Any, board: Scoreboard, stalls: Stalls | None = None) -> None:
        super().__init__(dut, board, stalls)
        self._stalled = False
        # What follows the last expected beat is then no fault.
        self.is_endless = False
        self.tready.value = self._ready = stalls is None

    def step(self, quiet_clocks: int = 0) -> bool:
        """Whether a beat was taken at this edge. `quiet_clocks` is for `Stalls`."""
        board, valid, moved = self.board, str(self.tvalid.value), False
        if self.is_endless and board.word is None:
            self.tready.value = self._ready = False
            return False
        if valid == "1":
            bits = str(self.tdata.value)
            if self.tlast is not None:
                bits = str(self.tlast.value) + bits
            try:
                word = int(bits, 2)
            except ValueError:
                raise board.unknown(bits) from None
            board.check(word, self._stalled)
            moved, self._stalled = self._ready, not self._ready
            if moved:
                board.advance()
        elif valid != "0":
            raise board.mismatch("tvalid", "0 or 1", valid)
        elif self._stalled:
            raise board.mismatch("tvalid, which fell while stalled", 1, 0)
        # A jam outlasts the wait for TVALID, which must never wait for TREADY.
        stalls, beat = self._stalls, board.beats_done
        ready = beat != self.limit and not (
            stalls and stalls.holds(beat, quiet_clocks * self._stalled)
        )
        if ready != self._ready:
            self.tready.value = self._ready = ready
        return moved


def _keep_behind(sink: Sink, source: Source, credit: int) -> None:
    """Lets `sink` take `credit` more beats whenever `source` is held back, and all once it ends."""
    if source.board.word is None:
        sink.limit = None
    elif source._refusals:
        sink.limit = sink.board.beats_done + credit
