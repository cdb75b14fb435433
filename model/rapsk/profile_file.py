"""Profiles as TOML files, and as plain tables inside other files."""

import dataclasses
import math
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from rapsk.builtin import PROFILES
from rapsk.ldpc import DecoderSettings
from rapsk.profile import Profile

FORMAT_VERSION = 1


def load_profile(name_or_path: str | Path) -> Profile:
    """A built-in profile by name, or a TOML file."""
    if str(name_or_path) in PROFILES:
        return PROFILES[str(name_or_path)]
    return profile_from_table(tomllib.loads(Path(name_or_path).read_text(encoding="utf-8")))


def profile_to_table(profile: Profile) -> dict[str, Any]:
    """Every setting, resolved, in types that both TOML and strict JSON can hold."""
    table = {"format_version": FORMAT_VERSION, **dataclasses.asdict(profile)}
    table["radial_codes"] = list(profile.radial_codes)
    table["angular_codes"] = list(profile.angular_codes)
    if math.isinf(profile.kappa):
        table["kappa"] = "inf"
    return table


def profile_from_table(table: Mapping[str, Any]) -> Profile:
    settings = {key: value for key, value in table.items() if key != "format_version"}
    if settings.get("kappa") == "inf":
        settings["kappa"] = math.inf
    settings["decoder"] = DecoderSettings(**settings.get("decoder", {}))
    return Profile(**settings)


def profile_to_toml(profile: Profile) -> str:
    return tomli_w.dumps(profile_to_table(profile))
