"""Fits the source's docstrings to the API reference."""

import re
from typing import Any

import griffe

_DOCTEST = re.compile(r"(?m)^>>> .*(?:\n.+)*")


class Docstrings(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Markdown would take a bare doctest for a quotation."""
        if obj.docstring:
            obj.docstring.value = _DOCTEST.sub(r"```pycon\n\g<0>\n```", obj.docstring.value)

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        """A dataclass's signature has its fields already."""
        for parameter in cls.parameters:
            member = cls.members.get(parameter.name)
            if member and member.is_attribute and not member.docstring:
                del cls.members[parameter.name]
