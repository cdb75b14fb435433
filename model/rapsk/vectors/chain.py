"""One frame through the chain, as the cases that it gives each block on its way."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from rapsk import ldpc
from rapsk.arrays import Bytes, Ints
from rapsk.blocks import UNCODED_INDEX
from rapsk.labelling import labels_of
from rapsk.ldpc.schedule import word_order
from rapsk.mapper import ring_coefficients
from rapsk.multistage import ReceiverSettings
from rapsk.profile import Profile
from rapsk.receiver import receive
from rapsk.transmitter import transmit
from rapsk.vectors.case import CHANNEL, Case, coefficient_fields, iq_fields


def transmit_cases(
    profile: Profile, payload: Bytes, coefficients: Ints | None = None, name: str = CHANNEL
) -> Iterator[Case]:
    """For every transmit block, from one frame's payload."""
    rings = coefficient_fields(ring_coefficients(profile) if coefficients is None else coefficients)
    sent = transmit(profile, payload, coefficients)
    yield Case("framer", name, {"data": payload})
    for level, row in zip(profile.levels, sent.rows, strict=True):
        run = {"data": np.packbits(row[: level.k])}
        code = {"code": level.code.index if level.code else UNCODED_INDEX}
        yield Case("row_encoder", name, run, code)
        if level.code:
            yield Case("ldpc_encoder", name, run, code)
    yield Case("frame_store", name, {"data": np.packbits(sent.rows)})
    yield Case("mapper", name, {"label": sent.labels}, rings)
    yield Case("transmitter", name, {"data": payload}, rings)


def receive_cases(
    profile: Profile, iq: Ints, settings: ReceiverSettings | None = None, name: str = CHANNEL
) -> Iterator[Case]:
    """For every receive block, from one frame's samples, (symbols, 2)."""
    settings = settings or ReceiverSettings.for_channel(profile)
    got = receive(profile, iq, settings)
    positions = {"radial": got.radial, "angular": got.angular}
    labels = labels_of(got.decisions.rows)
    yield Case("cordic", name, iq_fields(iq))
    yield Case("locator", name, {"magnitude": got.magnitude, "phase": got.phase})
    for level, llrs in zip(profile.levels, got.decisions.llrs, strict=True):
        symbols = positions | {"label": labels % (1 << level.index)}
        lanes = {key: values.reshape(-1, profile.llr_lanes) for key, values in symbols.items()}
        noise = {"noise": settings.noise, "kappa": settings.kappa, "level": level.index}
        yield Case("llr", name, lanes, noise)
        if level.code:
            yield from decoder_cases(profile, name, level.code, llrs, settings.iteration_limit)
    yield Case("multistage", name, positions, dataclasses.asdict(settings))
    yield Case("deframer", name, {"data": got.decisions.information})
    yield Case("receiver", name, iq_fields(iq), dataclasses.asdict(settings))


def decoder_cases(
    profile: Profile, name: str, code: ldpc.Code, row: Ints, iteration_limit: int
) -> Iterator[Case]:
    """For both decoders, from LLRs in row order."""
    lanes = profile.decoder.lanes
    settings = {"code": code.index, "iteration_limit": iteration_limit}
    yield Case("row_decoder", name, {"llr": row[word_order(lanes)].reshape(-1, lanes)}, settings)
    yield Case("ldpc_decoder", name, {"llr": code.from_row(row)}, settings)
