"""The tops' registers: the one definition behind the hardware, the C header and the table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from rapsk.base.fixed import Format
from rapsk.blocks import _views_of, find_block, tops_of
from rapsk.blocks.ports import Field
from rapsk.errors import RapskError, require_choice, require_integer
from rapsk.modem import Modem
from rapsk.modem.identity import digest_of
from rapsk.modem.kinds import Blueprint, by_kind
from rapsk.profile import Profile

FORMAT_VERSION = 1
ADDRESS_BITS = 12
WORD = Format(signed=False, width=32)
WORD_BYTES = WORD.width // 8

# The hardware drives a "status" register, and the host a "setting".
Kind = Literal["constant", "status", "setting"]


@dataclass(frozen=True)
class Register:
    """A word at byte `address`, or `count` words in a row, each with one value in its low bits.

    `reset` has a value for each word; left empty, all are 0. A read extends a value by its sign
    (or by zeros), and a write drops the bits above it.
    """

    name: str
    address: int
    kind: Kind
    format: Format
    description: str
    reset: tuple[int, ...] = ()
    count: int | None = None

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + WORD_BYTES * (self.count or 1), WORD_BYTES)

    @property
    def reset_values(self) -> tuple[int, ...]:
        return self.reset or (0,) * len(self.addresses)


# Identity lies from 0x000, counters from 0x040, the last status from 0x080, settings from 0x200
# and tables from 0x400. The gaps are for growth: no address here may move.
_PLACES = {
    "id": (0x000, "Which core this is: ASCII RAPT for the transmitter, RAPR for the receiver"),
    "format_version": (0x004, "The version of this register map"),
    "profile_digest": (0x008, "A digest of the profile that the core was generated from"),
    "payload_bytes": (0x00C, "Payload bytes in a frame"),
    "frames": (0x040, "Frames finished since reset; it wraps"),
    "bad_frames": (0x044, "Frames that were not good since reset; it wraps"),
    "good": (0x080, "Last frame: its payload can be trusted"),
    "crc_ok": (0x084, "Last frame: its CRC held"),
    "wrong_length": (0x088, "Last frame: TLAST came early or did not come"),
    "saturated": (0x08C, "Last frame: an I or Q value was at full scale"),
    "corrected": (0x090, "Last frame: bits that the outer decoder flipped"),
    "uncorrectable": (0x094, "Last frame: it had more errors than the outer code corrects"),
    "converged": (0x0C0, "Last frame, by level: every parity check held"),
    "iterations": (0x100, "Last frame, by level: decoder iterations"),
    "noise": (0x200, "log2(1 / noise variance per real axis)"),
    "kappa": (0x204, "log2(concentration of the phase noise)"),
    "iteration_limit": (0x208, "The most decoder iterations for one level"),
    "real": (0x400, "By ring: the real part of its coefficient"),
    "imag": (0x600, "By ring: the imaginary part of its coefficient"),
}
_MODEM_PLACES = {
    **{name: _PLACES[name] for name in ("format_version", "profile_digest")},
    "id": (
        0x000,
        "Which top this is, in ASCII: RAMT transmitter, RAMR receiver, RAME Ethernet modem",
    ),
    "modes": (0x010, "How many modes the modem has"),
    "frames": (0x040, "Payload frames sent, or statuses given, since reset; it wraps"),
    "bad_frames": (0x044, "Of those, the ones that were neither good nor idle"),
    "good_frames": (0x048, "Of those, the good ones"),
    "dropped_frames": (0x04C, "Payload frames for which a stalled output left no room"),
    "corrected_bits": (0x050, "Bits that the outer decoder mended in good frames"),
    "idle_frames": (0x054, "Idle frames sent"),
    "mode_sent": (0x080, "The mode of the last payload frame"),
    "verdict": (0x084, "Last frame: good, bad, idle, no header, unknown mode, cut short, dropped"),
    "number": (0x088, "Last frame: its number"),
    "length": (0x08C, "Last frame: its bytes"),
    "corrected": _PLACES["corrected"],
    "far_advice": (0x094, "Last frame: the mode that the other end asks for"),
    "noise": (0x098, "Last frame: log2(1 / noise variance per real axis)"),
    "kappa": (0x09C, "Last frame: log2(concentration of the phase's error)"),
    "good_blocks": (0x0A0, "Last frame: a bit for each block that can be trusted, from bit 0"),
    "ends_burst": (0x0A4, "Last frame: it was a burst's end mark"),
    "burst": (0x0A8, "Last frame: its burst's identity"),
    "block_number": (0x0AC, "Last frame: the blocks before it in its burst"),
    "attenuation": (0x0B0, "Last frame: the attenuation that it was sent with, in 0.25 dB"),
    "locked": (0x100, "The pilots are where they should be"),
    "level": (0x104, "log2 of the energy of 256 samples; 34 at the transmitter's level"),
    "mirrored": (0x108, "The spectrum is mirrored"),
    "frequency": (0x10C, "The carrier's offset, coarsely, in 2^-24 turns a sample"),
    "clock": (0x114, "How much faster this end samples, in 2^-32"),
    "mode": (0x200, "The mode's place in the list: to send in, or of the last frame"),
    "advice": (0x204, "The mode to ask for: in the headers, or as the last frame suggests"),
    "lead_in": (0x208, "Idle frames before each payload frame"),
    "lead_out": (0x20C, "Idle frames after each payload frame"),
    "fill": (0x210, "Send idle frames whenever no payload frame is whole"),
    "follow": (0x214, "Take mode and advice from the receiver beside it"),
    "lossless": (0x218, "Hold the samples back while an output is stalled, and drop no frame"),
    "lowest_mode": (0x21C, "The advice is never under this mode, unless highest_mode is"),
    "highest_mode": (0x220, "The advice is never over this mode"),
    "margin": (0x224, "log2 of the SNR that the advice keeps over a mode's threshold"),
    "identity": (0x228, "A burst's identity is this, and one more for each that has ended"),
    "power_advice": (0x22C, "The attenuation to ask for: in the headers, or after the last frame"),
    "far_power_advice": (0x230, "The attenuation that the other end asks for, in 0.25 dB"),
    "far_end_heard": (0x234, "far_power_advice holds, and not fallback_attenuation"),
    "least_attenuation": (0x238, "No frame is stronger than this, in 0.25 dB"),
    "most_attenuation": (0x23C, "The other end's advice makes no frame weaker than this"),
    "fallback_attenuation": (0x240, "Stands for that advice while the other end is not heard"),
    "written_rings": (0x244, "A bit for each mode that is sent with its written rings"),
    "ring_mode": (0x248, "The mode of the ring that is to be written"),
    "ring": (0x24C, "That ring, from the innermost"),
    "ring_real": (0x250, "The real part of its coefficient"),
    "ring_imag": (0x254, "The imaginary part. Writing it stores both"),
    "fixed_mode": (0x258, "The mode to send in while follow is 0"),
    "drop_when_full": (0x25C, "Drop whole packets while the queue is full, and hold none back"),
    "target_level": (0x260, "The level that gain_up and gain_down keep to, within 2 dB"),
    "step_lead": (0x264, "How many samples early gain_up and gain_down come"),
    "sent_packets": (0x058, "Packets that entered the queue"),
    "dropped_packets": (0x05C, "Packets for which the queue had no room"),
    "refused_packets": (0x060, "Packets of under 14 or over 10240 bytes"),
    "received_packets": (0x064, "Packets that came whole and right, and were queued"),
    "lost_packets": (0x068, "Packets that were lost on the air"),
    "undelivered_packets": (0x06C, "Packets for which a stalled output left no room"),
    "malformed_blocks": (0x070, "Good blocks that broke the packets' format"),
    "bad_blocks": (0x074, "Blocks that were decoded and were not good"),
    "attenuation_sent": (0x0B4, "The attenuation of the last payload frame, in 0.25 dB"),
    "mode_attenuation": (0x400, "By mode: the least attenuation that it is sent with"),
}


@dataclass(frozen=True)
class _Map:
    """What the tops of one blueprint share. A top with no status has only the first counter."""

    places: Mapping[str, tuple[int, str]]
    constants: Mapping[str, int]
    counters: tuple[Field, ...] = ()


def _profile_map(profile: Profile) -> _Map:
    counters = (Field("frames", WORD), Field("bad_frames", WORD))
    return _Map(_PLACES, {"payload_bytes": profile.payload_bytes}, counters)


def _modem_map(modem: Modem) -> _Map:
    turning = (0x110, f"The rest of it, in 2^-24 turns for {modem.air.slot_samples} samples")
    return _Map(_MODEM_PLACES | {"turning": turning}, {"modes": len(modem.modes)})


def register_map(profile: Blueprint, top: str) -> dict[str, Register]:
    """A top's registers by name. Settings and status are named as the fields of those ports.

    >>> from rapsk.profile.builtin import PROFILES
    >>> limit = register_map(PROFILES["rapsk256"], "receiver")["iteration_limit"]
    >>> hex(limit.address), limit.kind, str(limit.format)
    ('0x208', 'setting', 'u8.0')
    """
    tops = tops_of(profile)
    if not any(top in _views_of(each) for each in tops):
        require_choice("top", top, tops)
    block = find_block(top)
    assert block.top
    ports, shared = block.ports(profile), by_kind(profile, _profile_map, _modem_map)
    constants = {
        "id": int.from_bytes(block.top.identity),
        "format_version": FORMAT_VERSION,
        "profile_digest": digest_of(profile),
        **shared.constants,
    }
    latest = ports["status"].fields if "status" in ports else ()
    counters = [*(shared.counters if latest else shared.counters[:1]), *block.top.counters]
    status = [*counters, *latest, *block.top.readings_of(profile)]

    def placed(field: Field, kind: Kind, reset: tuple[int, ...] = ()) -> Register:
        address, description = shared.places[field.name]
        return Register(field.name, address, kind, field.format, description, reset, field.count)

    resets = {key: tuple(np.ravel(v).tolist()) for key, v in block.top.at_reset(profile).items()}
    controls = block.top.controls(profile) if block.top.controls else {}
    registers = [
        *(placed(Field(name, WORD), "constant", (value,)) for name, value in constants.items()),
        *(placed(field, "status") for field in status),
        *(placed(field, "setting", resets[field.name]) for field in ports["settings"].fields),
        *(
            placed(field, "setting", tuple(np.ravel(value).tolist()))
            for field, value in controls.items()
        ),
    ]
    return {register.name: register for register in registers}


def settings_writes(
    profile: Blueprint, top: str, settings: Mapping[str, ArrayLike]
) -> list[tuple[int, int]]:
    """The (address, 32-bit word) writes that apply a `settings` beat, or some of its fields.

    >>> from rapsk.profile.builtin import PROFILES
    >>> settings_writes(PROFILES["rapsk256"], "receiver", {"iteration_limit": 10})
    [(520, 10)]
    """
    writable = {n: r for n, r in register_map(profile, top).items() if r.kind == "setting"}
    writes = []
    for name, given in settings.items():
        require_choice("setting", name, writable)
        register, values = writable[name], np.ravel(given).tolist()
        if len(values) != len(register.addresses):
            raise RapskError(f"{name} takes {len(register.addresses)} values, not {len(values)}")
        for address, value in zip(register.addresses, values, strict=True):
            checked = require_integer(name, value, register.format.min, register.format.max)
            writes.append((address, checked & WORD.max))
    return writes
