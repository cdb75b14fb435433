"""The modem's streams as ports: their fields, and the way between beats and the model's arrays."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Ints
from rapsk.base.fixed import Format
from rapsk.blocks.case import Answer, Fields
from rapsk.blocks.ports import BIT, Field
from rapsk.errors import RapskError
from rapsk.modem.air_format import BACKHAUL_AIR, MOST_SLOTS, AirFormat
from rapsk.modem.design import BACKHAUL_DESIGN, OLDEST, WIDEST_SMOOTHING, ReceiverDesign
from rapsk.modem.header import FIELD_BITS, Header, _header_type
from rapsk.modem.integers import ANGLE_BITS, LOG_FRACTION, PHASE_BITS
from rapsk.modem.power import _ATTENUATION_BITS
from rapsk.modem.receive.frame_search import search_plan
from rapsk.modem.receive.streams import (
    MARK,
    MOST,
    SAMPLE,
    TIME_BITS,
    UNWRAPPED_BITS,
    Records,
    Slots,
)
from rapsk.modem.waveform import PORT, Shorts


@dataclass(frozen=True)
class SentAirFrame:
    """A frame on its way through the modem's transmitter. An idle one has no `symbols`."""

    header: Header
    symbols: Shorts | None
    framed: Shorts
    payload: bytes = b""
    lead_in: int = 0
    lead_out: int = 0
    # In the second air format: `framed` behind the transmit gain, and the top's settings for that.
    _levelled: Shorts | None = None
    _power: Fields = dataclasses.field(default_factory=dict)
    _blocks: int = 1

    @property
    def _shaped(self) -> Shorts:
        return self.framed if self._levelled is None else self._levelled


def unsigned(name: str, width: int) -> Field:
    return Field(name, Format(signed=False, width=width))


def _attenuation(name: str) -> Field:
    return unsigned(name, _ATTENUATION_BITS)


def iq(form: Format) -> tuple[Field, ...]:
    return Field("i", form), Field("q", form)


# From a receiver to the transmitter beside it.
ADVICES = tuple(unsigned(name, FIELD_BITS["advice"]) for name in ("advice", "far_advice"))
PORT_IQ, SAMPLE_IQ = iq(PORT), iq(SAMPLE)
HEADER = {name: unsigned(name, width) for name, width in FIELD_BITS.items()}
_MARGIN = Field("margin", Format(False, 8, 5))  # of the advice, in the steps of a precision
_LEVEL = Field("level", Format(False, 6 + LOG_FRACTION, LOG_FRACTION))
_STEP_LEAD = unsigned("step_lead", 12)  # samples by which the analog gain's pulses come early
TURNED_BY = Field("phase", Format(False, PHASE_BITS, PHASE_BITS))
# All are 0 on a sample without a mark.
MARK_FIELDS = {
    field.name: field
    for field in (
        Field("mark", BIT),
        Field("fraction", Format(True, TIME_BITS + 1, TIME_BITS)),
        Field("stretch", Format(True, TIME_BITS + 6, TIME_BITS)),
        Field("frequency", Format(True, 21)),
        Field("mirrored", BIT),
        Field("retuned", BIT),
    )
}
# Each holds for a whole slot.
SLOT_FIELDS = {
    field.name: field
    for field in (
        unsigned("number", MOST_SLOTS.bit_length()),
        Field("locked", BIT),
        unsigned("age", OLDEST.bit_length()),
        Field("phase", Format(True, UNWRAPPED_BITS, ANGLE_BITS)),
        unsigned("smoothing", WIDEST_SMOOTHING.bit_length()),
        Field("offset", Format(False, ANGLE_BITS, ANGLE_BITS)),
    )
}


def _header_fields(air: AirFormat) -> dict[str, Field]:
    return {name: unsigned(name, width) for name, width in _header_type(air)._FIELD_BITS.items()}


def unframed(o: Fields, status: Fields | None = None) -> Answer:
    """A stream that has no TLAST to give."""
    return Answer(o, status or {}, np.zeros(np.shape(next(iter(o.values())))[0], bool))


def columns(fields: tuple[Field, ...], beats: Sequence[tuple[int, ...]]) -> Fields:
    """Any number of beats, each with a value for every field."""
    table = np.array(beats, np.int64).reshape(-1, len(fields))
    return {field.name: column for field, column in zip(fields, table.T, strict=True)}


def rows_of(data: Mapping[str, Ints]) -> Shorts:
    return np.array([data["i"], data["q"]], np.int16)


def samples_of(data: Mapping[str, Ints]) -> Shorts:
    """As `rows_of`, for samples behind the gain control."""
    if min(data["i"].min(), data["q"].min()) < -MOST:
        raise RapskError(f"I and Q must lie from {-MOST} to {MOST}")
    return rows_of(data)


def sample_beats(rows: Shorts | Ints) -> dict[str, Shorts | Ints]:
    return {"i": rows[0], "q": rows[1]}


def mark_beats(marks: Records, first: int, count: int, names: tuple[str, ...]) -> dict[str, Ints]:
    """For `count` samples, from the one that is `first` since reset."""
    beats = {name: np.zeros(count, np.int64) for name in names}
    for name, values in beats.items():
        values[marks["sample"] - first] = 1 if name == "mark" else marks[name]
    return beats


class MarkReader:
    """The inverse of `mark_beats`, for a stream from reset on."""

    def __init__(self, air: AirFormat = BACKHAUL_AIR) -> None:
        self.samples, self._last = 0, -air.frame_samples
        self._nearest = air.frame_samples - search_plan(air).window

    def __call__(self, data: Mapping[str, Ints]) -> Records:
        places = np.flatnonzero(data["mark"])
        marks = np.zeros(len(places), MARK)
        marks["sample"] = self.samples + places
        for name in data.keys() & MARK_FIELDS.keys() - {"mark"}:
            marks[name] = data[name][places]
        if (np.diff([self._last, *marks["sample"]]) < self._nearest).any():
            raise RapskError(f"marks are at least {self._nearest} samples apart")
        self.samples, self._last = (
            self.samples + len(data["mark"]),
            [self._last, *marks["sample"]][-1],
        )
        return marks


def slot_ports(*names: str) -> tuple[Field, ...]:
    return (*SAMPLE_IQ, *(SLOT_FIELDS[name] for name in names))


def slot_beats(slots: Slots, fields: tuple[Field, ...]) -> Fields:
    length = slots.iq.shape[2]
    about = {field.name: slots.about[field.name].repeat(length) for field in fields[2:]}
    return {"i": slots.iq[:, 0].ravel(), "q": slots.iq[:, 1].ravel(), **about}


def slot_stimuli(slots: Slots, fields: tuple[Field, ...]) -> Iterator[tuple[Fields, Fields]]:
    if len(slots):
        yield slot_beats(slots, fields), {}


def slots_of(
    data: Mapping[str, Ints],
    air: AirFormat = BACKHAUL_AIR,
    design: ReceiverDesign = BACKHAUL_DESIGN,
) -> Slots:
    """The inverse of `slot_beats`."""
    length, widest = air.slot_symbols, design.widest_smoothing
    count, spare = divmod(len(data["i"]), length)
    if spare:
        raise RapskError(f"symbols come in whole slots of {length}, not {len(data['i'])}")
    slots = Slots.zeros(count, air)
    slots.iq[:] = samples_of(data).reshape(2, count, length).swapaxes(0, 1)
    for name in data.keys() & SLOT_FIELDS.keys():
        slots.about[name] = data[name][::length]
        if (slots.about[name].repeat(length) != data[name]).any():
            raise RapskError(f"field {name} must hold for a whole slot")
    if slots.about["number"].max() >= air.frame_slots or slots.about["smoothing"].max() > widest:
        raise RapskError(f"number must be under {air.frame_slots}, and smoothing at most {widest}")
    return slots
