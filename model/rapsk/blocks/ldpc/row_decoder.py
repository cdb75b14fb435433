"""Block `row_decoder`: the LDPC decoder, as wide as it works inside."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Given, ReceivedFrame
from rapsk.blocks.declaration import Beats, Block, Corners, PortFields, Stimuli
from rapsk.blocks.fields import CODE_INDEX
from rapsk.blocks.ldpc import decoding, encoding
from rapsk.blocks.ldpc._held import nearest_held
from rapsk.blocks.ldpc.decoding import BRIEF_LIMIT, FAILING_NOISE
from rapsk.blocks.ports import BIT, Field
from rapsk.ldpc.schedule import word_order
from rapsk.ldpc.settings import ITERATIONS
from rapsk.profile import Arithmetic, Profile


def _fields(profile: Arithmetic) -> PortFields:
    decoder = profile.decoder
    return PortFields(
        settings=fields.CODE + fields.LIMIT,
        i=(Field("llr", decoder.llr, decoder.lanes),),
        o=(Field("bits", BIT, decoder.lanes),),
        status=fields.outcome(),
    )


def _model(profile: Profile, given: Given) -> Answer:
    lanes = profile.decoder.lanes
    order, row = (
        word_order(lanes, profile.symbols, profile.lifting),
        np.empty(profile.symbols, np.int64),
    )
    row[order] = given.whole("llr", profile.symbols // lanes).ravel()
    bits, status = decoding.decoded(profile, given, row)
    return Answer({"bits": bits[order].reshape(-1, lanes)}, status)


def _when_received(frame: ReceivedFrame) -> Stimuli:
    return decoding.coded_levels(frame, BLOCK.name)


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    rows, usual = decoding.Codewords(profile, entropy, block), profile.decoder.iteration_limit
    for code in profile.held_codes:
        failing = rows.noisy(code, FAILING_NOISE)
        yield rows.case(f"code {code.rate} converges", code, rows.noisy(code), usual)
        yield rows.case(f"code {code.rate} fails", code, failing, BRIEF_LIMIT)
        yield rows.case(f"code {code.rate} saturates", code, rows.saturated(code), BRIEF_LIMIT)
    yield from rows.limits()
    yield from map(rows.unknown_code, range(len(profile.held_codes), CODE_INDEX.max + 1))
    code, form = nearest_held(profile, "3/5"), profile.decoder.llr
    clean = rows.signs(code) * form.max
    yield rows.case("a codeword, highest limit", code, clean, ITERATIONS.max)
    yield rows.case("all LLRs zero", code, np.zeros(code.n, np.int64), usual)
    yield rows.case("all LLRs most negative", code, np.full(code.n, form.min), BRIEF_LIMIT)
    yield rows.case("any LLRs", code, entropy.values(form, code.n), BRIEF_LIMIT)
    for name, place in (("first", code.k), ("last", code.n - 1)):
        flipped = np.where(np.arange(code.n) == place, -clean, clean)
        yield rows.case(f"{name} parity bit wrong", code, flipped, BRIEF_LIMIT)
    # A codeword stops at the earliest layer, whatever the row before it has left in the pipeline.
    for code in profile.held_codes:
        yield rows.case("a codeword after another", code, rows.signs(code) * form.max, BRIEF_LIMIT)


def _corners(beats: Beats) -> Corners:
    codes, converged = beats.settings["code"], beats.status["converged"] == 1
    for index, code in enumerate(beats.profile.held_codes):
        yield "stop", f"{code.rate} converges", (codes == index) & converged
        yield "stop", f"{code.rate} fails", (codes == index) & ~converged
    yield "stop", "highest limit", beats.settings["iteration_limit"] == ITERATIONS.max


BLOCK = Block(
    name="row_decoder",
    after="llr",
    fields=_fields,
    input_last="absent",
    model=_model,
    when_received=_when_received,
    directed=directed,
    corners=(encoding.every_code, decoding.decoder_stops, _corners),
)
