"""`rapsk predistort`: the mapper's ring coefficients for an amplifier."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from rapsk_cli.console import say
from rapsk_cli.options import AMPLIFIER_HELP, Json, ProfileName, RollOff

FORMAT_VERSION = 1


def predistort(
    profile: ProfileName,
    amplifier: Annotated[str, Option(metavar="MODEL", help=AMPLIFIER_HELP)],
    backoff: Annotated[float, Option(metavar="DB", help="Saturation over the mean output.")],
    roll_off: RollOff = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="Write the JSON here.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Fit the transmitter's ring coefficients to an amplifier, and give the register writes."""
    from rapsk.base.outputs import output_file
    from rapsk.base.tables import stored_table
    from rapsk.modem.files import input_files
    from rapsk.profile.files import load_profile
    from rapsk.reference.amplified import AmplifiedPath, Transmission
    from rapsk.reference.amplifier_files import amplifier_files, load_amplifier
    from rapsk.reference.shaping import ROLL_OFF
    from rapsk.reference.uncoded import rapsk_points
    from rapsk.registers import settings_writes
    from rapsk.transmit.mapper import ring_coefficients

    chosen, device = load_profile(profile), load_amplifier(amplifier)
    pulse, points = ROLL_OFF if roll_off is None else roll_off, rapsk_points(chosen.constellation)
    ways = [Transmission(device, backoff, fit, pulse) for fit in (False, True)]
    plain, fitted = (AmplifiedPath(points, way) for way in ways)
    table = ring_coefficients(chosen, fitted.sent[: chosen.rings])
    registers = {"real": table[:, 0].tolist(), "imag": table[:, 1].tolist()}
    result: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "profile": chosen.name,
        "transmission": stored_table(ways[1]),
        **registers,
        "writes": settings_writes(chosen, "transmitter", registers),
        "distortion_db": [round(10 * math.log10(p.distortion), 2) for p in (plain, fitted)],
        "adjacent_power_db": [round(p.adjacent_power_db, 2) for p in (plain, fitted)],
    }
    text = json.dumps(result, indent=1)
    if output:
        with output_file(output, [*input_files(profile), *amplifier_files(amplifier)]) as staged:
            staged.write_text(text + "\n", encoding="utf-8")
    if as_json:
        print(text)
        return
    say(f"{chosen.name}, {ways[0]}, roll-off {pulse:g}\n")
    print("ring  radius    sent  degrees    real    imag")
    for ring, (radius, sent) in enumerate(
        zip(chosen.constellation.radii, fitted.sent, strict=False)
    ):
        polar = f"{abs(sent):6.4f}  {math.degrees(math.atan2(sent.imag, sent.real)):7.2f}"
        print(f"{ring:4}  {radius:6.4f}  {polar}  {table[ring, 0]:6}  {table[ring, 1]:6}")
    print(f"\n{'':30}plain  fitted")
    for title, key in (("distortion", "distortion_db"), ("adjacent channel", "adjacent_power_db")):
        print(f"{title + ', dB':28}{result[key][0]:7.1f}{result[key][1]:8.1f}")
