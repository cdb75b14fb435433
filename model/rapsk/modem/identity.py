"""Names, digests and tables for what hardware is generated from: a profile or a modem."""

from dataclasses import replace
from typing import Any

from rapsk.modem.definition import Modem
from rapsk.modem.design import BACKHAUL_DESIGN
from rapsk.modem.files import MODEMS, load_modem, modem_to_table, modem_to_toml
from rapsk.modem.kinds import Blueprint, by_kind
from rapsk.profile import identity
from rapsk.profile.files import profile_to_table, profile_to_toml


def table_of(blueprint: Blueprint) -> dict[str, Any]:
    return by_kind(blueprint, profile_to_table, modem_to_table)


def toml_of(blueprint: Blueprint) -> str:
    return by_kind(blueprint, profile_to_toml, modem_to_toml)


def digest_of(blueprint: Blueprint) -> int:
    """Every revision of a modem's receiver has the same, and the same modules' names."""
    return identity.table_digest(by_kind(blueprint, profile_to_table, _table_of_any_revision))


def identifier_of(blueprint: Blueprint) -> str:
    """As `profile_identifier`.

    >>> identifier_of(load_modem("backhaul"))
    'rapsk_backhaul'
    """
    return by_kind(blueprint, identity.profile_identifier, _modem_identifier)


def _at_revision(modem: Modem, revision: int = BACKHAUL_DESIGN.revision) -> Modem:
    design = replace(modem.receiver_design, revision=revision)
    return modem if design == modem.receiver_design else replace(modem, receiver_design=design)


def _table_of_any_revision(modem: Modem) -> dict[str, Any]:
    return modem_to_table(_at_revision(modem))


def _modem_identifier(modem: Modem) -> str:
    if modem.name in MODEMS and _at_revision(modem) == load_modem(modem.name):
        return f"rapsk_{modem.name}"
    return identity.marked_name(modem.name, digest_of(modem))
