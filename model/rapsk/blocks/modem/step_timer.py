"""Block `step_timer`: from marks and levels to the times of steps, and the analog gain's."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks.case import Answer, Case, Fields, Given
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.modem import streams
from rapsk.blocks.modem.stimulus import case_samples, upsets
from rapsk.blocks.ports import BIT, Field
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.modem.receive import step_timer
from rapsk.modem.receive.frame_search import search_plan
from rapsk.modem.receive.front_end import Stages
from rapsk.modem.receive.streams import MARK, PERIOD, TIME_BITS, Records

_TIMING = ("mark", "fraction", "stretch")
_GIVEN = (*(streams.MARK_FIELDS[name] for name in _TIMING), streams._LEVEL)
_PULSES = ("step", "gain_up", "gain_down")


class _Streaming:
    def __init__(self, modem: Modem) -> None:
        self._timer, self._marks = step_timer._StepTimer(modem.air), streams.MarkReader(modem.air)
        self._asked: list[step_timer.GainStep] = []

    def __call__(self, given: Given) -> Answer:
        levels, count = given.data["level"][::PERIOD], len(given.data["level"])
        if not np.array_equal(levels.repeat(PERIOD), given.data["level"]):
            raise RapskError(f"samples come in whole periods of {PERIOD}, each of one level")
        first, pulses = self._marks.samples, np.zeros((len(_PULSES), count), int)
        for start in range(0, count, self._timer.horizon):
            piece = {name: each[start:][: self._timer.horizon] for name, each in given.data.items()}
            pulses[0, start + self._timer.steps_within(len(piece["mark"]))] = 1
            self._asked += self._timer(self._marks(piece), piece["level"][::PERIOD])
        for sample, direction in self._asked:
            if sample < first + count:
                pulses[1 if direction > 0 else 2, sample - first] = 1
        self._asked = [step for step in self._asked if step.sample >= first + count]
        return streams.unframed(dict(zip(_PULSES, pulses, strict=True)))


def _beats(marks: Records, levels: Ints, first: int) -> Fields:
    held = levels.repeat(PERIOD)
    return {**streams.mark_beats(marks, first, len(held), _TIMING), "level": held}


def _when_received(stages: Stages) -> Stimuli:
    if stages._levels is not None:
        yield _beats(stages.found, stages._levels, stages.first), {}


def _directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    """A case is nearly a frame. Its level lies at one of the window's edges, or far outside."""
    yield from upsets(_when_received)(modem, entropy, block)
    window, reach = step_timer._WINDOW, search_plan(modem.air).window << TIME_BITS
    errors = [window, window + 1, window + 1, window + 1, -window, -window - 1, *[-9 * window] * 8]
    length, half = case_samples(modem.air), 1 << TIME_BITS - 1
    for name, marked in (("the window's edges", len(errors)), ("the marks end", 4), ("no mark", 0)):
        marks = np.zeros(marked, MARK)
        marks["sample"] = length // 2 + modem.air.frame_samples * np.arange(marked)
        marks["stretch"] = np.resize([reach, -reach, half, half - 1, -half, -half - 1], marked)
        marks["fraction"] = np.resize([half, -half, 0, 0, 0, 0, 1], marked)
        for case, error in enumerate(errors):
            levels = np.full(length // PERIOD, step_timer._TARGET_LEVEL + error)
            beats = _beats(marks[marks["sample"] // length == case], levels, case * length)
            yield Case(block, name, beats, after_reset=not case)
    yield from _first_mark(modem, block)


def _first_mark(modem: Modem, block: str) -> Iterator[Case]:
    """The level turns and a mark comes, while a step that was asked for without one is not due."""
    length, frame = case_samples(modem.air), modem.air.frame_samples
    marks = np.zeros(1, MARK)
    marks["sample"] = (turn := step_timer._PATIENCE * frame + frame // 4) + PERIOD
    for case in range(step_timer._PATIENCE + 3):
        sides = np.where(case * length + np.arange(0, length, PERIOD) < turn, -1, 1)
        levels = step_timer._TARGET_LEVEL + 2 * step_timer._WINDOW * sides
        beats = _beats(marks[marks["sample"] // length == case], levels, case * length)
        yield Case(block, "the marks begin", beats, after_reset=not case)


def _corners(beats: Beats) -> Corners:
    for name in _PULSES[1:]:
        for step, when in ((1, "at a step"), (0, "without marks")):
            yield "step", f"{name} {when}", (beats.o[name] == 1) & (beats.o["step"] == step)


BLOCK = Block(
    name="step_timer",
    after="frame_search",
    of_modem=True,
    needs="takes_steps",
    fields=lambda modem: PortFields(i=_GIVEN, o=tuple(Field(name, BIT) for name in _PULSES)),
    input_last="absent",
    model=lambda modem, given: given.state(given),
    state=_Streaming,
    when_received=_when_received,
    directed=_directed,
    corners=(_corners,),
)
