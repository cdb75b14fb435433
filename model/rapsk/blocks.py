"""The blocks and their stream ports, by the names that model, HDL, vectors and docs share.

Data enters at `i` and leaves at `o`. A block takes one beat of `settings` before each frame,
row or codeword, and gives one beat of `status` for each. docs/blocks-*.md say what they carry.
"""

from rapsk import ldpc
from rapsk.errors import require_choice
from rapsk.fixed import Format
from rapsk.gain import PRECISION
from rapsk.ldpc.settings import ITERATIONS
from rapsk.ports import BIT, BYTE, Field, Port
from rapsk.profile import Profile

TRANSMIT_BLOCKS = ("framer", "row_encoder", "ldpc_encoder", "frame_store", "mapper", "transmitter")
RECEIVE_BLOCKS = (
    *("cordic", "locator", "llr", "row_decoder", "ldpc_decoder"),
    *("multistage", "deframer", "receiver"),
)
BLOCKS = TRANSMIT_BLOCKS + RECEIVE_BLOCKS
# These have AXI4-Lite registers where the others have a `settings` stream.
TOPS = ("transmitter", "receiver")

CODE_INDEX = Format(signed=False, width=5)
# The `code` that makes the row encoder pass a row through.
UNCODED_INDEX = CODE_INDEX.max
LEVEL_INDEX = Format(signed=False, width=4)
assert len(ldpc.RATES) <= UNCODED_INDEX


def block_ports(profile: Profile, block: str) -> dict[str, Port]:
    """A block's stream ports by name. For a top, `settings` describes its registers instead."""
    require_choice("block", block, BLOCKS)
    decoder, lanes, levels = profile.decoder, profile.llr_lanes, profile.label_bits
    label_format = Format(signed=False, width=levels)
    radial, angular = profile.position(radial=True), profile.position(radial=False)

    data = (Field("data", BYTE),)
    label = (Field("label", label_format),)
    iq = (Field("i", profile.iq), Field("q", profile.iq))
    polar = (Field("magnitude", profile.magnitude), Field("phase", profile.phase))
    positions = (Field("radial", radial), Field("angular", angular))
    code = (Field("code", CODE_INDEX),)
    limit = (Field("iteration_limit", ITERATIONS),)
    noise = (Field("noise", PRECISION), Field("kappa", PRECISION))
    coefficients = tuple(Field(p, profile.coefficient, profile.rings) for p in ("real", "imag"))
    outcome = (Field("converged", BIT), Field("iterations", ITERATIONS))
    outcomes = (Field("converged", BIT, levels), Field("iterations", ITERATIONS, levels))
    flags = tuple(Field(name, BIT) for name in ("good", "crc_ok", "wrong_length", "saturated"))

    # settings, i, o, status
    layouts: dict[str, tuple[tuple[Field, ...], ...]] = {
        "framer": ((), data, data, ()),
        "row_encoder": (code, data, data, ()),
        "ldpc_encoder": (code, data, data, ()),
        "frame_store": ((), data, label, ()),
        "mapper": (coefficients, label, iq, ()),
        "transmitter": (coefficients, data, iq, ()),
        "cordic": ((), iq, polar, ()),
        "locator": ((), polar, positions, ()),
        "llr": (
            (*noise, Field("level", LEVEL_INDEX)),
            (
                Field("radial", radial, lanes),
                Field("angular", angular, lanes),
                Field("label", label_format, lanes),
            ),
            (Field("llr", decoder.llr, lanes),),
            (),
        ),
        "row_decoder": (
            code + limit,
            (Field("llr", decoder.llr, decoder.lanes),),
            (Field("bits", BIT, decoder.lanes),),
            outcome,
        ),
        "ldpc_decoder": (code + limit, (Field("llr", decoder.llr),), data, outcome),
        "multistage": (noise + limit, positions, data, outcomes),
        "deframer": ((), data, data, (Field("crc_ok", BIT),)),
        "receiver": (noise + limit, iq, data, flags + outcomes),
    }
    settings, inputs, outputs, status = layouts[block]
    ports = (
        Port("settings", "in", settings),
        Port("i", "in", inputs, framed=block in _READS_LAST),
        Port("o", "out", outputs, framed=True),
        Port("status", "out", status),
    )
    return {port.name: port for port in ports if port.fields}


# The other blocks know their input's length, and count.
_READS_LAST = ("framer", "mapper", "transmitter", "cordic", "locator", "llr", "receiver")
