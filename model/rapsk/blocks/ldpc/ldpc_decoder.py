"""Block `ldpc_decoder`: the LDPC decoder in the standard's bit order, an LLR a clock."""

from collections.abc import Iterator

import numpy as np

from rapsk.base.entropy import Entropy
from rapsk.blocks import fields
from rapsk.blocks.case import Answer, Case, Given, ReceivedFrame
from rapsk.blocks.declaration import Block, PortFields, Stimuli
from rapsk.blocks.fields import CODE_INDEX
from rapsk.blocks.ldpc import decoding, encoding
from rapsk.blocks.ldpc._held import nearest_held
from rapsk.blocks.ports import Field
from rapsk.profile import Arithmetic, Profile


def _fields(profile: Arithmetic) -> PortFields:
    return PortFields(
        settings=fields.CODE + fields.LIMIT,
        i=(Field("llr", profile.decoder.llr),),
        o=fields.DATA,
        status=fields.outcome(),
    )


def _model(profile: Profile, given: Given) -> Answer:
    code = decoding.chosen_code(profile, given)
    row = code.to_row(profile.decoder.limit(given.whole("llr", code.n)))
    bits, status = decoding.decoded(profile, given, row)
    return Answer({"data": np.packbits(bits[: code.k])}, status)


def _when_received(frame: ReceivedFrame) -> Stimuli:
    return decoding.coded_levels(frame, BLOCK.name)


def directed(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    """A codeword takes a clock for each bit to enter here, so each code gets one."""
    rows, usual = decoding.Codewords(profile, entropy, block), profile.decoder.iteration_limit
    for code in profile.held_codes:
        yield rows.case(f"code {code.rate} converges", code, rows.noisy(code), usual)
    code = nearest_held(profile, "5/6")
    yield rows.case(f"code {code.rate} saturates", code, rows.saturated(code), 1)
    yield from rows.limits()
    yield from map(rows.unknown_code, (len(profile.held_codes), CODE_INDEX.max))


BLOCK = Block(
    name="ldpc_decoder",
    after="row_decoder",
    fields=_fields,
    input_last="absent",
    model=_model,
    when_received=_when_received,
    directed=directed,
    corners=(encoding.every_code, decoding.decoder_stops),
)
