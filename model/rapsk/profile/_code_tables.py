"""LDPC codes as the `[[code]]` tables of a profile's or a modem's file."""

from collections.abc import Iterable, Mapping
from typing import Any

import tomli_w

from rapsk.base.text_files import known_keys
from rapsk.errors import RapskError
from rapsk.ldpc import Code

CODE_KEYS = ("name", "length", "lifting", "addresses")


def pop_tables(settings: dict[str, Any], heading: str) -> list[Mapping[str, Any]]:
    tables = settings.pop(heading, [])
    if not isinstance(tables, list) or not all(isinstance(each, Mapping) for each in tables):
        raise RapskError(
            f"{heading}: each is a table, under a heading [[{heading}]] with two brackets"
        )
    return tables


def pop_codes(settings: dict[str, Any]) -> tuple[Code, ...]:
    return tuple(map(_code, pop_tables(settings, "code")))


def codes_to_table(codes: Iterable[Code]) -> dict[str, Any]:
    """Nothing at all for no codes, so that they change no other file's digest."""
    values = ((c.rate, c.length, c.lifting, [list(row) for row in c.addresses]) for c in codes)
    tables = [dict(zip(CODE_KEYS, each, strict=True)) for each in values]
    return {"code": tables} if tables else {}


def pop_codes_as_toml(table: dict[str, Any]) -> str:
    """With each row of addresses on one line."""
    text = ""
    for code in table.pop("code", []):
        rows = "".join(f"    {row},\n" for row in code.pop("addresses"))
        text += f"\n[[code]]\n{tomli_w.dumps(code)}addresses = [\n{rows}]\n"
    return text


def _code(table: Mapping[str, Any]) -> Code:
    given = known_keys(table, CODE_KEYS, "code.")
    if missing := [key for key in CODE_KEYS if key not in given]:
        raise RapskError(f"a [[code]] lacks {', '.join(missing)}")
    name = given.pop("name")
    return Code(name.strip().lower() if isinstance(name, str) else name, "own", **given)
