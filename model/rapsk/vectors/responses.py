"""What a block must answer to its cases, from the bit-true model."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Flags, Ints
from rapsk.blocks import find_block
from rapsk.blocks.case import Case, Fields, Given, one_beat
from rapsk.blocks.ports import BIT, Field
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.profile import Profile
from rapsk.vectors.words import LAST, checked


class BlockModel:
    """A block from reset on. Give it its cases in order, since it may remember them.

    `changes` has each new value of a top's plain outputs in the latest case. Reset makes them 0.
    `registers` are as `Answer` has them, after that case.
    """

    def __init__(self, profile: Profile | Modem, block: str) -> None:
        self._profile, self._block = profile, find_block(block)
        self.ports = self._block.ports(profile)
        self._state = self._block.state(profile) if self._block.state else None
        self._outputs = {field.name: 0 for field in self._block.plain_outputs}
        self.changes: dict[str, list[int]] = {}
        self.registers: Mapping[str, int] = {}

    def respond(self, case: Case) -> tuple[dict[str, Fields], Flags | None]:
        """The beats of every port by its name, and TLAST on `o` as `Answer.last` has it."""
        ports = self.ports
        try:
            if not case.last and self._block.input_last != "checked":
                raise RapskError("this block's frames always end in TLAST")
            if case.settings and "settings" not in ports:
                raise RapskError("this block has no settings")
            if case.after_reset:
                self._reset()
            data, settings = self._input(case), {}
            if "settings" in ports:
                settings = checked(ports["settings"], one_beat(case.settings))
            values = {name: beats[0] for name, beats in settings.items()}
            answer = self._block.model(self._profile, Given(data, values, case.last, self._state))
        except RapskError as error:
            raise RapskError(f"{case.block}, case {case.name!r}: {error}") from None
        beats = {"settings": settings, "i": data, "o": answer.o, "status": answer.status}
        self.changes = {name: self._follow(name, answer.outputs[name]) for name in self._outputs}
        self.registers = answer.registers
        return {name: beats[name] for name in ports}, answer.last

    def _input(self, case: Case) -> dict[str, Ints]:
        port = self.ports["i"]
        if self._block.input_last != "given":
            return checked(port, case.data)
        data = checked(replace(port, fields=(*port.fields, Field(LAST, BIT))), case.data)
        if not data[LAST][-1]:
            raise RapskError("this block's frames always end in TLAST")
        return data

    def _reset(self) -> None:
        if not (self._block.has_runs and self._block.state):
            raise RapskError("this block's vectors have no resets")
        self._state = self._block.state(self._profile)

    def _follow(self, output: str, values: ArrayLike) -> list[int]:
        trace = np.append(self._outputs[output], values).astype(int)
        self._outputs[output] = trace[-1]
        changes: list[int] = trace[1:][np.diff(trace) != 0].tolist()
        return changes


def respond(profile: Profile | Modem, case: Case) -> dict[str, Fields]:
    """The beats of every port of the case's block, by port name, just after reset."""
    return BlockModel(profile, case.block).respond(case)[0]
