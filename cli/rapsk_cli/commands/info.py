"""`rapsk info`."""

import json
from typing import Annotated, Any

from typer import Argument, Option

from rapsk.errors import RapskError
from rapsk_cli.console import say
from rapsk_cli.options import Json


def info(
    profile: Annotated[
        str | None,
        Argument(metavar="[PROFILE]", help="A built-in name or a TOML file; by default, rapsk256."),
    ] = None,
    as_json: Json = False,
    as_toml: Annotated[
        bool, Option("--toml", help="Print every setting as a file to start from.")
    ] = False,
) -> None:
    """Describe a profile (constellation, codes, frame, number formats) or a modem's modes."""
    from rapsk.modem import Modem
    from rapsk.modem.files import MODEMS, load_modem_or_profile
    from rapsk.profile.builtin import DEFAULT_PROFILE, PROFILES
    from rapsk.profile.files import profile_to_toml
    from rapsk.profile.summary import summarize

    if as_json and as_toml:
        raise RapskError("give --json or --toml, not both")
    chosen = load_modem_or_profile(DEFAULT_PROFILE if profile is None else profile)
    if isinstance(chosen, Modem):
        from rapsk_cli.modem_tables import print_modem

        print_modem(chosen, as_json, as_toml)
    elif as_toml:
        print(profile_to_toml(chosen), end="")
    elif as_json:
        print(json.dumps(summarize(chosen), indent=2))
    else:
        _print_summary(summarize(chosen))
        if profile is None:
            say(f"\nBuilt-in profiles: {', '.join(PROFILES)}")
            print(f"Built-in modems: {', '.join(MODEMS)}")


def _print_summary(s: dict[str, Any]) -> None:
    decoder, formats = s["decoder"], [f"{name} {form}" for name, form in s["formats"].items()]
    rows = [
        ("Profile", s["name"]),
        ("Constellation", f"{s['rings']} rings x {s['phases']} phases = {s['points']} points"),
        ("Radii", f"{s['r0']:.6g} to {s['radii'][-1]:.6g}, spaced {s['spacing']:.6f}"),
        (
            "PAPR",
            f"{s['papr']:.4f} ({s['papr_db']:.2f} dB), {abs(100 * s['papr_reduction']):.1f} % "
            f"{'below' if s['papr_reduction'] >= 0 else 'above'} square QAM",
        ),
        ("Working point", f"Es/N0 {s['snr_db']:g} dB, kappa {float(s['kappa']):g}"),
        (
            "Frame",
            f"{s['symbols']} symbols, {s['information_bits']} information bits, "
            f"{s['payload_bytes']} payload bytes, framing {s['framing']}",
        ),
        ("Outer code", f"BCH, corrects {s['bch_errors']} bits" if s["bch_errors"] else "none"),
        ("Rate", f"{s['bits_per_symbol']:.4g} bits a symbol, code rate {s['rate']:.4g}"),
        ("Decoder", f"{decoder['lanes']} lanes, at most {decoder['iteration_limit']} iterations"),
        ("Formats", ", ".join(formats[:4]) + ","),
        ("", ", ".join(formats[4:8]) + ","),
        ("", ", ".join(formats[8:])),
    ]
    for label, text in rows:
        say(f"{label:15}{text}", indent=15)
    print("\nLevel  Domain   Bit  Code         k")
    for index, level in enumerate(s["levels"]):
        print(f"{index:5}  {level['domain']:8} {level['bit']:3}  {level['code']:8} {level['k']:5}")
