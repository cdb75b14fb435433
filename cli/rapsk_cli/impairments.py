"""The radio channel's flags, which `channel` and `ber` share."""

from dataclasses import dataclass
from typing import Annotated

from typer import Option

from rapsk_cli.flag_groups import flag_group

# By field of `Impairments`: the flag, its value's name, and its help.
_FLAGS = {
    "carrier_offset": ("--carrier-offset", "SHARE", "Of the symbol rate, such as 0.01."),
    "clock_ppm": ("--clock", "PPM", "How much faster the receiver's sample clock runs."),
    "notch_db": ("--notch", "DB", "The depth of a two-ray echo's notch."),
    "notch_at": ("--notch-at", "SHARE", "Its frequency, as a share of the symbol rate."),
    "echo_delay": ("--echo-delay", "SYMBOLS", "The weaker ray's delay: 0.315, or below 0."),
    "phase_noise_dbc": ("--phase-noise", "DBC", "A random walk, in dBc/Hz at 100 kHz."),
    "iq_gain_db": ("--iq-gain", "DB", "Q's gain over I's in the receiver."),
    "iq_phase_deg": ("--iq-phase", "DEG", "Their error in quadrature."),
    "dc_db": ("--dc", "DB", "A DC offset's power over the signal's, such as -30."),
    "level_db": ("--level", "DB", "A gain on all that the receiver gets."),
    "phase_deg": ("--phase", "DEG", "The carrier's phase at the start."),
    "delay": ("--delay", "SYMBOLS", "Noise alone before the signal; need not be whole."),
    "fade_db": ("--fade", "DB", "The signal fades this deep and returns, over and over."),
    "fade_rate": ("--fade-rate", "DB/S", "At 50 Msymbol/s; 100 by default."),
}
_REFERENCE_HELP = "The whole reference channel, drawn from the seed. The flags below override it."


@dataclass(frozen=True)
class ChannelFlags:
    reference: bool = False
    given: tuple[tuple[str, float], ...] = ()

    @property
    def first(self) -> str | None:
        """The name of one that was given, if any was."""
        names = ["--reference"] * self.reference + [_FLAGS[key][0] for key, _ in self.given]
        return next(iter(names), None)


NO_FLAGS = ChannelFlags()


def _gathered(reference: bool, **values: float | None) -> ChannelFlags:
    given = tuple((key, value) for key, value in values.items() if value is not None)
    return ChannelFlags(reference, given)


with_impairments = flag_group(
    "impairments",
    {"reference": (Annotated[bool, Option("--reference", help=_REFERENCE_HELP)], False)}
    | {
        key: (Annotated[float | None, Option(flag, metavar=metavar, help=text)], None)
        for key, (flag, metavar, text) in _FLAGS.items()
    },
    _gathered,
)
