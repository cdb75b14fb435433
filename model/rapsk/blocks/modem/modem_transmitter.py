"""Block `modem_transmitter`: a frame's bytes to converter samples."""

from collections.abc import Iterator, Mapping
from dataclasses import astuple, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.arrays import Ints
from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Fields, Given, iq_fields
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli, Top
from rapsk.blocks.modem import streams
from rapsk.blocks.modem._written_rings import (
    NO_RING,
    WrittenRings,
    all_but,
    ring_fields,
    ring_writes,
)
from rapsk.blocks.modem.streams import (
    HEADER,
    SentAirFrame,
    unsigned,
)
from rapsk.blocks.ports import BIT, Field
from rapsk.errors import RapskError
from rapsk.modem import Modem
from rapsk.modem.header import _BURSTS, LENGTHS, BlockHeader
from rapsk.modem.power import _MOST_STEPS, STEP_DB, PowerLimits, _in_steps
from rapsk.modem.transmit._power import LARGEST_FALL, LARGEST_RISE
from rapsk.modem.transmit.transmitter import Transmitter

# `lead_in` and `lead_out` are idle frames before and after this one.
_SETTINGS = (HEADER["mode"], HEADER["advice"], unsigned("lead_in", 4), unsigned("lead_out", 4))
# What these two do depends on the very clock, so vectors turn them off.
_AUTOMATIC = (Field("fill", BIT), Field("follow", BIT))
_BY_HAND = {field.name: 0 for field in _AUTOMATIC}
_COUNTERS = (unsigned("frames", 32), unsigned("idle_frames", 32), unsigned("mode_sent", 5))


# A burst's identity is this, and one more for each burst that has ended since reset.
_IDENTITY = unsigned("identity", (_BURSTS - 1).bit_length())
_LIMITS = ("least_attenuation", "most_attenuation", "fallback_attenuation")
_POWER = ("mode_attenuation", *_LIMITS, "power_advice", "far_power_advice", "far_end_heard")


def _own_fields(modem: Modem) -> tuple[Field, ...]:
    """The settings of the second air format that do not come from a receiver."""
    by_mode = replace(streams._attenuation(_POWER[0]), count=len(modem.modes))
    return _IDENTITY, by_mode, *map(streams._attenuation, _LIMITS)


def _settings(modem: Modem) -> tuple[Field, ...]:
    if not modem.air.has_blocks:
        return (*_SETTINGS, *_AUTOMATIC)
    advice = *map(streams._attenuation, _POWER[-3:-1]), Field(_POWER[-1], BIT)
    return (*_SETTINGS, *_AUTOMATIC, *_own_fields(modem), *advice, *ring_fields(modem))


def _own_power(modem: Modem) -> dict[str, Any]:
    """What the modem's file says, while no advice is heard."""
    if not modem.air.has_blocks:
        return {}
    by_mode = [mode._attenuation for mode in modem.modes]
    values = by_mode, *map(_in_steps, astuple(modem.power)), 0, 0, 0
    return dict(zip(_POWER, values, strict=True))


def _named(modem: Modem, identity: int) -> dict[str, Any]:
    return {_IDENTITY.name: identity, **_own_power(modem)} if modem.air.has_blocks else {}


def _set_power(sender: Transmitter, mode: int, settings: Mapping[str, Ints]) -> None:
    own, *limits, sender.power_advice, advised, heard = (settings[n].tolist() for n in _POWER)
    sender._power.by_mode, sender.far_power_advice = own, advised if heard else None
    names = vars(sender.limits)
    sender.limits = PowerLimits(**{k: STEP_DB * v for k, v in zip(names, limits, strict=True)})
    sender.idle_mode = mode


class _Sender(Transmitter):
    offset = 0  # what the register has added to `identity`

    @cached_property
    def written_rings(self) -> WrittenRings:
        return WrittenRings(self)


def _modes_sent(modem: Modem, asked: ArrayLike) -> Ints:
    """A register cannot refuse a place beyond the list, so it stands for the lowest mode."""
    return np.where(np.less(asked, len(modem.modes)), asked, 0)


def _model(modem: Modem, given: Given) -> Answer:
    """Reset begins one idle frame, before a host can turn `fill` off."""
    if any(given.settings[name] for name in _BY_HAND):
        raise RapskError("fill and follow must be 0, as the model has no clock")
    sender: _Sender = given.state
    frames = [] if sender.idle_frames else [sender.idle()]
    offset = int(given.settings.get(_IDENTITY.name, 0))
    sender.identity, sender.offset = (sender.identity + offset - sender.offset) % _BURSTS, offset
    mode, sender.advice, lead_in, lead_out = (int(given.settings[f.name]) for f in _SETTINGS)
    mode = int(_modes_sent(modem, mode))
    if modem.air.has_blocks:
        _set_power(sender, mode, given.settings)
        sender.written_rings(mode, given.settings)
    frames += [sender.idle() for _ in range(lead_in)]
    payload = given.data["data"].astype(np.uint8).tobytes()
    frames.append(sender.send(mode, payload))
    frames += [sender.end() for _ in range(lead_out)]
    samples = np.concatenate(frames).astype(np.int64)
    last = np.arange(1, len(samples) + 1) % modem.air.frame_samples == 0
    return Answer(iq_fields(samples), last=last)


def _counts(modem: Modem, ports: Mapping[str, Mapping[str, Ints]]) -> Fields:
    settings = ports["settings"]
    idles = 1 + settings["lead_in"].sum() + settings["lead_out"].sum()
    return {
        "frames": len(settings["mode"]),
        "idle_frames": idles,
        "mode_sent": _modes_sent(modem, settings["mode"])[-1],
    }


def _when_sent(frame: SentAirFrame) -> Stimuli:
    if frame.payload:
        lead_in = max(frame.lead_in - 1, 0)  # reset has begun one
        values = frame.header.mode, frame.header.advice, lead_in, frame.lead_out
        settings = {field.name: value for field, value in zip(_SETTINGS, values, strict=True)}
        if isinstance(frame.header, BlockHeader):
            settings |= {_IDENTITY.name: frame.header.burst, **NO_RING}
        yield (
            {"data": np.frombuffer(frame.payload, np.uint8)},
            {**settings, **_BY_HAND, **frame._power},
        )


def directed(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    cases = _with_plain_rings(modem, entropy, block)
    if not modem.air.has_blocks:
        yield from cases
        return
    writes = ring_writes(modem, entropy)
    for case in cases:
        rings = all_but(modem, int(_modes_sent(modem, case.settings["mode"]))) | next(writes, {})
        yield replace(case, settings={**case.settings, **rings})
    for mode in range(len(modem.modes)):
        settings = {"mode": mode, "advice": 0, "lead_in": 0, "lead_out": 0, **_named(modem, 0)}
        settings |= _BY_HAND | NO_RING | {"written_rings": 1 << mode}
        yield Case(block, "written rings", {"data": entropy.bytes(1)}, settings)


def _with_plain_rings(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    for case in _in_any_format(modem, entropy, block):
        yield replace(case, settings={**case.settings, **_named(modem, 0)})
    size = modem.modes[0].block_bytes
    # The identity wraps as the second of these bursts begins or ends.
    for length, lead_out in ((size, 0), (size + 1, 1), (2 * size, 2), (1, 0)) * (
        modem.air.blocks > 1
    ):
        settings = {"mode": 0, "advice": 0, "lead_in": 0, "lead_out": lead_out} | _BY_HAND
        settings |= _named(modem, _BURSTS - 2)
        yield Case(block, "at a block's edge", {"data": entropy.bytes(length)}, settings)
    if modem.air.has_blocks:
        yield from _power_cases(modem, entropy, block)


def _power_cases(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    most, top, step = _MOST_STEPS, len(modem.modes) - 1, LARGEST_FALL
    for name, idles, values in (
        ("the largest step", 0, (step, 0, 0, 0, 0, 0, 0)),
        ("the largest step", 0, (step - LARGEST_RISE, 0, 0, 0, most, 0, 0)),
        ("a step too large", 0, (2 * step - LARGEST_RISE + 1, 0, 0, 0, 1, 0, 0)),
        ("a step that takes idle frames", 2, (most, 0, 0, 0, 0, 0, 0)),
        ("a step that takes idle frames", 5, (0, 0, 0, 0, 0, most, 0)),
        ("advice beyond the limit", 4, (2, 0, 15, 0, 0, most, 1)),
        ("advice under the limit", 1, (0, 2, most, 0, 0, 0, 1)),
        ("no advice", 2, (0, 0, 0, 11, 0, 0, 0)),
        ("limits that cross", 0, (0, 20, 10, 0, 0, most, 1)),
    ):
        settings: dict[str, Any] = {"mode": top, "advice": 0, "lead_in": idles, "lead_out": 0}
        settings |= _BY_HAND
        by_mode = [*entropy.integers(0, most, top).tolist(), values[0]]
        settings |= _named(modem, 0) | dict(zip(_POWER, (by_mode, *values[1:]), strict=True))
        data = {"data": entropy.bytes(modem.modes[top].block_bytes)}
        yield Case(block, name, data, settings)


def _in_any_format(modem: Modem, entropy: Entropy, block: str) -> Iterator[Case]:
    top = len(modem.modes) - 1
    for name, mode, size in (
        ("one byte", top, 1),
        ("a byte short", 0, modem.modes[0].payload_bytes - 1),
    ):
        settings = {"mode": mode, "advice": top - mode, "lead_in": int(size == 1), "lead_out": 0}
        yield Case(block, name, {"data": entropy.bytes(size)}, settings | _BY_HAND)
    for mode in sorted({top + 1, HEADER["mode"].format.max}):
        settings = {"mode": mode, "advice": mode, "lead_in": 0, "lead_out": 0} | _BY_HAND
        yield Case(block, "a mode that is not in the list", {"data": entropy.bytes(2)}, settings)
    # The lowest comes again with nothing behind it, so that its few rows drain from the buffers.
    for mode in (*range(top + 1), 0):
        settings = {"mode": mode, "advice": mode, "lead_in": 0, "lead_out": 0} | _BY_HAND
        yield Case(
            block, "every mode", {"data": entropy.bytes(modem.modes[mode].payload_bytes)}, settings
        )


def _corners(beats: Beats) -> Corners:
    modem, asked = beats.profile, beats.settings["mode"]
    sizes = np.array([mode.payload_bytes for mode in modem.modes])[_modes_sent(modem, asked)]
    yield "framing", "a full frame", beats.lengths == sizes
    yield "framing", "one byte", beats.lengths == 1
    yield "framing", "another mode than the frame before", np.diff(asked) != 0
    yield "framing", "the first mode beyond the list", asked == len(modem.modes)


BLOCK = Block(
    name="modem_transmitter",
    after="shaper",
    of_modem=True,
    fields=lambda modem: PortFields(settings=_settings(modem), i=fields.DATA, o=streams.PORT_IQ),
    input_last="required",
    model=_model,
    state=_Sender,
    when_sent=_when_sent,
    directed=directed,
    corners=(_corners,),
    top=Top(
        identity=b"RAMT",
        at_reset=lambda modem: (
            {field.name: 0 for field in _settings(modem)}
            | dict.fromkeys(_BY_HAND, 1)
            | _own_power(modem)
        ),
        air_port="i",
        frame_beats=lambda modem: LENGTHS,
        inputs=streams.ADVICES,
        counters=_COUNTERS,
        counts=_counts,
    ),
)
