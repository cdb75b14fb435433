"""The modem's released names that changed, as entries of `moves.MOVES`."""

RENAMED: dict[str, str] = {}
