"""Profiles as TOML files, and as plain tables inside other files."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import tomli_w

from rapsk.base.tables import stored_table
from rapsk.base.text_files import UNDECODABLE, known_keys, read_toml
from rapsk.errors import RapskError, suggest
from rapsk.ldpc import DecoderSettings
from rapsk.profile import UNCODED, Profile, _code_tables
from rapsk.profile.builtin import PROFILES
from rapsk.profile.geometry import Constellation

FORMAT_VERSION = Profile.FORMAT_VERSION

Loaded = TypeVar("Loaded")

_FIELDS = [f for f in dataclasses.fields(Profile) if f.name != "own_codes"]
_KEYS = ("format_version", *(field.name for field in _FIELDS), "papr", "code")
_REQUIRED = tuple(f.name for f in _FIELDS if f.default is f.default_factory is dataclasses.MISSING)
_DECODER_KEYS = tuple(field.name for field in dataclasses.fields(DecoderSettings))
_CODE_KEYS = ("radial_codes", "angular_codes")
_UNCODED_SPELLINGS = ("-", "–", "—", "−", "none")


def load_profile(name_or_path: str | Path) -> Profile:
    """A built-in profile by name, or a TOML file.

    >>> load_profile("RAPSK256").rings
    8
    """
    if not profile_inputs(name_or_path):
        return PROFILES[str(name_or_path).lower()]
    return load_file(name_or_path, profile_from_table)


def load_file(
    name_or_path: str | Path,
    from_table: Callable[[Mapping[str, Any]], Loaded],
    other_names: Sequence[str] = (),
) -> Loaded:
    """What a TOML file holds. For a name that is no file, it suggests a built-in one."""
    path = Path(name_or_path)
    if not path.exists() or path.is_dir():
        problem = "is a folder, not a profile" if path.is_dir() else "does not exist"
        if path.suffix or len(path.parts) > 1:
            raise RapskError(f"{path} {problem}")
        names = [*PROFILES, *other_names, *(file.name for file in sorted(Path().glob("*.toml")))]
        raise RapskError(
            f"{str(name_or_path)!r} is neither a built-in profile nor a file: "
            f"{suggest(path.name, names)}"
        )
    try:
        return from_table(read_toml(path))
    except RapskError as error:
        raise RapskError(f"{path}: {error}") from None


def profile_inputs(name_or_path: str | Path) -> list[Path]:
    """The files that `load_profile` reads, which no output may replace."""
    return [] if str(name_or_path).lower() in PROFILES else [Path(name_or_path)]


def profile_to_table(profile: Profile) -> dict[str, Any]:
    """The settings, resolved, in types that both TOML and strict JSON can hold."""
    table = stored_table(profile)
    table.pop("own_codes", None)
    return table | _code_tables.codes_to_table(profile.own_codes)


def profile_to_toml(profile: Profile) -> str:
    table = profile_to_table(profile)
    codes = _code_tables.pop_codes_as_toml(table)
    return tomli_w.dumps(table) + codes


def profile_from_table(table: Mapping[str, Any]) -> Profile:
    """The inverse of `profile_to_table`. It also takes the looser forms that people type."""
    if not isinstance(table, Mapping):
        raise RapskError("a profile must be a table of settings")
    if is_modem_table(table):
        raise RapskError("holds a modem, with [[mode]] tables, where a profile is needed")
    check_version(table, "profiles", FORMAT_VERSION)
    settings = with_constellation(read_settings(table, _KEYS), _REQUIRED)
    codes = _code_tables.pop_codes(settings)
    return Profile(**settings, own_codes=codes)


def is_modem_table(table: Mapping[str, Any]) -> bool:
    """Whether it has `[[mode]]` tables."""
    return any(
        key.strip().lower() in ("mode", "modes") and isinstance(value, list | Mapping)
        for key, value in table.items()
    )


def read_settings(table: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of `keys` that it gives, with each value in its usual form."""
    _check_placement(table, _DECODER_KEYS, "under [decoder]")
    given = known_keys(table, keys)
    given.pop("format_version", None)
    return {key: _value(key, value, keys) for key, value in given.items()}


def with_constellation(settings: dict[str, Any], required: tuple[str, ...]) -> dict[str, Any]:
    """With `r0` for `papr`, and what a single ring implies. Refuses any missing key."""
    if settings.get("rings") == 1:
        settings.setdefault("radial_codes", [])
        settings.setdefault("papr" if "papr" in settings else "r0", 1)
    if "papr" in settings and "r0" in settings:
        raise RapskError("r0 and papr each set the inner radius: give only one")
    missing = [key for key in required if key not in settings]
    if "papr" in settings:
        missing.remove("r0")
    if missing:
        names = ", ".join(missing).replace("r0", "r0 (or papr)")
        raise RapskError(f"missing key{'s' * (len(missing) > 1)}: {names}")
    if "papr" in settings:
        shape = settings["rings"], settings["phases"], settings.pop("papr")
        settings["r0"] = Constellation.from_papr(*shape).r0
    return settings


def check_version(table: Mapping[str, Any], kind: str, version: int) -> None:
    """First of all, since a later version's keys would only look misspelt."""
    for key, value in table.items():
        if key.strip().lower() == "format_version" and (value is True or _scalar(value) != version):
            raise RapskError(
                f"format_version = {value!r}: this rapsk reads {kind} of version {version}"
            )


def _check_placement(table: Mapping[str, Any], strangers: tuple[str, ...], home: str) -> None:
    for key in table:
        if key.lower() in strangers:
            raise RapskError(f"{key} belongs {home}")


def _value(key: str, value: Any, keys: tuple[str, ...]) -> Any:
    if UNDECODABLE in repr(value):
        raise RapskError(f"{key} has a character in an unknown code page: save the file as UTF-8")
    if key == "name":
        return value.replace("\N{NO-BREAK SPACE}", " ") if isinstance(value, str) else value
    if key == "decoder" and isinstance(value, Mapping):
        # TOML puts every line below a [decoder] heading into that table.
        _check_placement(value, keys, "above [decoder]")
        settings = known_keys(value, _DECODER_KEYS, "decoder.")
        return DecoderSettings(**{name: _scalar(setting) for name, setting in settings.items()})
    if key in _CODE_KEYS:
        rates = value.replace(",", " ").split() if isinstance(value, str) else value
        return [_rate(rate) for rate in rates] if isinstance(rates, list) else rates
    return _code_numbers(value) if key == "code" else _scalar(value)


def _code_numbers(value: Any) -> Any:
    """`_scalar` on all that `[[code]]` tables hold but their names."""
    if isinstance(value, Mapping):
        return {k: v if k.strip().lower() == "name" else _code_numbers(v) for k, v in value.items()}
    return list(map(_code_numbers, value)) if isinstance(value, list) else _scalar(value)


def _rate(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    rate = "".join(value.split()).lower()
    return UNCODED if rate in _UNCODED_SPELLINGS else rate


def _scalar(value: Any) -> Any:
    """A quoted number or truth value as itself; any other word in lower case."""
    if not isinstance(value, str):
        return value
    word = value.strip().lower()
    for number in (int, float):
        with suppress(ValueError):
            return number(word)
    return {"true": True, "false": False}.get(word, word)
