"""What the commands do differently for a profile and for a modem.

A command parses its flags, calls `load`, and asks the result. `interface` lists what it may ask,
and the packages `profile` and `modem` answer, in files of the same names.
"""

from rapsk.modem.files import input_files, load_modem_or_profile
from rapsk.modem.kinds import by_kind
from rapsk.profile.builtin import DEFAULT_PROFILE
from rapsk_cli.kinds.interface import Commands
from rapsk_cli.kinds.modem.commands import ModemCommands
from rapsk_cli.kinds.profile.commands import ProfileCommands


def load(name_or_path: str | None) -> Commands:
    """For a built-in name or a TOML file, or else for the default profile."""
    name = DEFAULT_PROFILE if name_or_path is None else name_or_path
    inputs = input_files(name)
    return by_kind(
        load_modem_or_profile(name),
        lambda profile: ProfileCommands(profile, inputs),
        lambda modem: ModemCommands(modem, inputs),
    )
