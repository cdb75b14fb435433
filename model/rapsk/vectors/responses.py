"""What each block must answer to one case, from the bit-true model."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np

from rapsk import framing, ldpc
from rapsk.arrays import Bytes, Flags, Ints
from rapsk.blocks import block_ports
from rapsk.cordic import to_polar
from rapsk.errors import RapskError
from rapsk.labelling import labels_of
from rapsk.ldpc.minsum import Decoded, decode_rows
from rapsk.ldpc.schedule import word_order
from rapsk.llr import level_llrs
from rapsk.locator import locate
from rapsk.mapper import map_labels
from rapsk.multistage import ReceiverSettings, decode_levels
from rapsk.profile import SYMBOLS, Profile
from rapsk.receiver import receive
from rapsk.transmitter import transmit
from rapsk.vectors.case import Case, Fields, iq_fields
from rapsk.vectors.words import checked


@dataclasses.dataclass(frozen=True)
class _Given:
    """A case's checked values."""

    data: Mapping[str, Ints]
    settings: Mapping[str, Ints]
    last: bool

    def whole(self, name: str, beats: int) -> Ints:
        """A field of a block that counts its input."""
        if len(self.data[name]) != beats:
            raise RapskError(f"a frame is {beats} beats, not {len(self.data[name])}")
        return self.data[name]

    def bytes(self, count: int) -> Bytes:
        return self.whole("data", count).astype(np.uint8)

    def aligned(self, values: Ints, beats: int) -> tuple[Ints, Flags]:
        """The padded frame of a block that reads TLAST, and whether its length was wrong."""
        if len(values) > beats or (len(values) < beats and not self.last):
            raise RapskError(f"a frame is {beats} beats, or fewer that end in TLAST")
        last = (np.arange(len(values)) == len(values) - 1) & self.last
        frames, wrong_length = framing.align(values, last, beats)
        return frames[0], np.asarray(wrong_length[0])

    def payload(self, profile: Profile) -> Bytes:
        return self.aligned(self.data["data"], profile.payload_bytes)[0].astype(np.uint8)

    def iq(self) -> Ints:
        return np.stack([self.data["i"], self.data["q"]], axis=-1)

    def coefficients(self) -> Ints:
        return np.stack([self.settings["real"], self.settings["imag"]], axis=-1)

    def receiver_settings(self) -> ReceiverSettings:
        return ReceiverSettings(**{name: int(value) for name, value in self.settings.items()})

    def code(self) -> ldpc.Code | None:
        index = int(self.settings["code"])
        return ldpc.CODES[index] if index < len(ldpc.CODES) else None


# The beats of `o`, and the one beat of `status`.
_Answer = tuple[Fields, Fields]


def respond(profile: Profile, case: Case) -> dict[str, Fields]:
    """The beats of every port of the case's block, by port name."""
    ports = block_ports(profile, case.block)
    try:
        if not case.last and case.block not in ("framer", "transmitter", "receiver"):
            raise RapskError("this block's frames always end in TLAST")
        if case.settings and "settings" not in ports:
            raise RapskError("this block has no settings")
        data = checked(ports["i"], case.data)
        settings = checked(ports["settings"], _beat(case.settings)) if "settings" in ports else {}
        given = _Given(data, {name: beats[0] for name, beats in settings.items()}, case.last)
        output, status = _MODELS[case.block](profile, given)
    except RapskError as error:
        raise RapskError(f"{case.block}, case {case.name!r}: {error}") from None
    beats: dict[str, Fields] = {"settings": settings, "i": data, "o": output}
    return {name: beats.get(name) or _beat(status) for name in ports}


def _beat(values: Fields) -> Fields:
    return {name: np.asarray(value)[None] for name, value in values.items()}


def _framer(profile: Profile, given: _Given) -> _Answer:
    return {"data": framing.frame(profile, given.payload(profile))}, {}


def _encoded(given: _Given, row_order: bool) -> _Answer:
    code = given.code()
    if code is None:
        return {"data": given.bytes(SYMBOLS // 8)}, {}
    codeword = code.encode(np.unpackbits(given.bytes(code.k // 8)))
    return {"data": np.packbits(code.to_row(codeword) if row_order else codeword)}, {}


def _frame_store(profile: Profile, given: _Given) -> _Answer:
    rows = np.unpackbits(given.bytes(profile.label_bits * SYMBOLS // 8)).reshape(-1, SYMBOLS)
    return {"label": labels_of(rows)}, {}


def _mapper(profile: Profile, given: _Given) -> _Answer:
    return iq_fields(map_labels(profile, given.data["label"], given.coefficients())), {}


def _transmitter(profile: Profile, given: _Given) -> _Answer:
    return iq_fields(transmit(profile, given.payload(profile), given.coefficients()).iq), {}


def _cordic(profile: Profile, given: _Given) -> _Answer:
    magnitude, phase = to_polar(profile, given.iq())
    return {"magnitude": magnitude, "phase": phase}, {}


def _locator(profile: Profile, given: _Given) -> _Answer:
    radial, angular = locate(profile, given.data["magnitude"], given.data["phase"])
    return {"radial": radial, "angular": angular}, {}


def _llr(profile: Profile, given: _Given) -> _Answer:
    level = profile.levels[min(int(given.settings["level"]), profile.label_bits - 1)]
    position = given.data["radial" if level.radial else "angular"]
    noise, kappa = int(given.settings["noise"]), int(given.settings["kappa"])
    return {"llr": level_llrs(profile, level, position, given.data["label"], noise, kappa)}, {}


def _decoded(profile: Profile, given: _Given, code: ldpc.Code, row: Ints) -> tuple[Decoded, Fields]:
    decoded = decode_rows(code, row, profile.decoder, int(given.settings["iteration_limit"]))
    return decoded, {"converged": decoded.converged, "iterations": decoded.iterations}


def _row_decoder(profile: Profile, given: _Given) -> _Answer:
    lanes = profile.decoder.lanes
    row = np.empty(SYMBOLS, np.int64)
    row[word_order(lanes)] = given.whole("llr", SYMBOLS // lanes).ravel()
    decoded, status = _decoded(profile, given, given.code() or ldpc.CODES[0], row)
    return {"bits": decoded.rows[word_order(lanes)].reshape(-1, lanes)}, status


def _ldpc_decoder(profile: Profile, given: _Given) -> _Answer:
    code = given.code() or ldpc.CODES[0]
    row = code.to_row(profile.decoder.limit(given.whole("llr", SYMBOLS)))
    decoded, status = _decoded(profile, given, code, row)
    return {"data": np.packbits(decoded.rows[: code.k])}, status


def _multistage(profile: Profile, given: _Given) -> _Answer:
    radial, angular = given.whole("radial", SYMBOLS), given.data["angular"]
    decisions = decode_levels(profile, radial, angular, given.receiver_settings())
    status = {"converged": decisions.converged, "iterations": decisions.iterations}
    return {"data": decisions.information}, status


def _deframer(profile: Profile, given: _Given) -> _Answer:
    payload, crc_ok = framing.deframe(profile, given.bytes(profile.information_bits // 8))
    return {"data": payload}, {"crc_ok": crc_ok}


def _receiver(profile: Profile, given: _Given) -> _Answer:
    iq, wrong_length = given.aligned(given.iq(), SYMBOLS)
    reception = receive(profile, iq, given.receiver_settings(), wrong_length)
    return {"data": reception.payload}, dataclasses.asdict(reception.status)


_MODELS: dict[str, Callable[[Profile, _Given], _Answer]] = {
    "framer": _framer,
    "row_encoder": lambda _, given: _encoded(given, row_order=True),
    "ldpc_encoder": lambda _, given: _encoded(given, row_order=False),
    "frame_store": _frame_store,
    "mapper": _mapper,
    "transmitter": _transmitter,
    "cordic": _cordic,
    "locator": _locator,
    "llr": _llr,
    "row_decoder": _row_decoder,
    "ldpc_decoder": _ldpc_decoder,
    "multistage": _multistage,
    "deframer": _deframer,
    "receiver": _receiver,
}
