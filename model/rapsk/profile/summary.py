"""What follows from a profile, as plain values."""

import math
from typing import Any

from rapsk.profile import Profile
from rapsk.profile.files import profile_to_table


def summarize(profile: Profile) -> dict[str, Any]:
    """Every setting, as `profile_to_table` gives them, and beside them what they imply.

    >>> from rapsk.profile.builtin import PROFILES
    >>> summarize(PROFILES["rapsk256"])["bits_per_symbol"]
    7.2
    """
    constellation, decoder = profile.constellation, profile.decoder
    formats = {
        "iq": profile.iq,
        "coefficient": profile.coefficient,
        "magnitude": profile.magnitude,
        "phase": profile.phase,
        "radial": profile.position(radial=True),
        "angular": profile.position(radial=False),
        "cosine": profile.cosine,
        "gain": profile.gain,
        "llr": decoder.llr,
        "message": decoder.message,
        "posterior": decoder.posterior,
    }
    return profile_to_table(profile) | {
        "points": constellation.size,
        "spacing": constellation.spacing,
        "radii": constellation.radii.tolist(),
        "papr": constellation.papr,
        "papr_db": 10 * math.log10(constellation.papr),
        "papr_reduction": constellation.papr_reduction,
        "symbols": profile.symbols,
        "information_bits": profile.information_bits,
        "bch_errors": profile.bch_errors,
        "payload_bytes": profile.payload_bytes,
        "bits_per_symbol": profile.bits_per_symbol,
        "rate": profile.rate,
        "levels": [
            {"domain": level.domain, "bit": level.bit, "code": level.code_name, "k": level.k}
            for level in profile.levels
        ],
        "formats": {name: str(form) for name, form in formats.items()},
    }
