"""The one length and lifting size that a piece of hardware is built for, and their limits."""

from collections.abc import Iterable
from dataclasses import dataclass

from rapsk.errors import RapskError
from rapsk.ldpc import GROUP, LENGTH, Code
from rapsk.profile import Arithmetic, Mode

# Tables by code, by group and by level take a few clocks, which a group and a row must outlast.
_SMALLEST_LIFTING = 64
_FEWEST_GROUPS = 8


@dataclass(frozen=True)
class RowShape:
    """A row of `length` bits, in groups of `lifting`."""

    length: int = LENGTH
    lifting: int = GROUP

    def __post_init__(self) -> None:
        if self.lifting % 8 or self.lifting < _SMALLEST_LIFTING:
            raise RapskError(
                f"lifting = {self.lifting}: the hardware moves groups as bytes, "
                f"and needs a multiple of 8 from {_SMALLEST_LIFTING} up"
            )
        if self.groups < _FEWEST_GROUPS:
            raise RapskError(
                f"length = {self.length}: the hardware needs {_FEWEST_GROUPS} groups of "
                f"lifting = {self.lifting} or more"
            )

    @property
    def groups(self) -> int:
        return self.length // self.lifting

    @property
    def group_bytes(self) -> int:
        return self.lifting // 8

    @property
    def row_bytes(self) -> int:
        return self.length // 8

    @classmethod
    def of_profile(cls, profile: Arithmetic | Mode) -> "RowShape":
        """An arithmetic alone serves the built-in codes."""
        return cls(profile.symbols, profile.lifting) if isinstance(profile, Mode) else cls()

    @classmethod
    def of_codes(cls, codes: Iterable[Code]) -> "RowShape":
        """Refuses codes that one encoder or decoder cannot hold together."""
        first, *others = codes
        for code in (first, *others):
            if (code.n, code.lifting) != (first.n, first.lifting):
                raise RapskError(
                    f"code {first.rate} has length {first.n} and lifting {first.lifting}, and code "
                    f"{code.rate} {code.n} and {code.lifting}: the hardware needs them to be equal"
                )
            met = {address % code.q for row in code.addresses for address in row}
            if unmet := set(range(code.q)) - met:
                raise RapskError(
                    f"code {code.rate}: no address is {min(unmet)} modulo q = {code.q}, and the "
                    "hardware needs an information bit in every check"
                )
        return cls(first.n, first.lifting)
