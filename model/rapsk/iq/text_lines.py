"""The lines of a text file that hold something, with their numbers."""

import re
from collections.abc import Iterable, Iterator

Line = tuple[int, str]
# Blank, only separators, or a comment. A spreadsheet's #N/A or #DIV/0! is a lost sample.
_NO_CONTENT = re.compile(r"""[\s,;|"\ufeff\x1a]*+($|%|//|#(?!N/A|[A-Z/0]+[!?]|##+\s*[,;\t]))""")


def content(file: Iterable[str], titles: bool = True) -> Iterator[Line]:
    """If `titles`, comments above the first such line count: they may be its header."""
    for number, line in enumerate(file, 1):
        text = line.rstrip()
        if not _NO_CONTENT.match(text):
            titles = False
            yield number, text
        elif titles and (title := text.lstrip("#%/ \t")).strip(',;|"') and title[0].isalpha():
            yield number, title


def quote(line: Line) -> str:
    return f"line {line[0]} ({line[1][:60]!r})"
