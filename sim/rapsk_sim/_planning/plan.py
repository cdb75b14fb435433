"""A radio's figures, mode by mode, measured on the bit-true modem."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rapsk.errors import RapskError, require_integer, require_number
from rapsk.modem import Modem, ModemMode
from rapsk.modem._amplified import Spectrum, amplify, interpolated, spectrum
from rapsk.modem._predistortion import RingFitter
from rapsk.modem.impairments import Impairments
from rapsk.modem.power import _MOST_DB, STEP_DB
from rapsk.modem.resampling import Samples
from rapsk.reference._spectrum_masks import SpectrumMask
from rapsk.reference.amplifier import Amplifier
from rapsk_sim._planning.trials import Burst, Notches, last_that_holds
from rapsk_sim.link.workers import _mapped

THERMAL_DBM = -173.98  # in a hertz, at 290 K
# A mode decodes well while the amplifier costs it no more SNR than the first, and leaves it no
# floor at the second over its sensitivity.
DEGRADATION_DB, CLEAR_DB = 0.6, 4.0
_USUAL_BLOCKS, _MOST_USUAL_FRAMES = 128, 32  # of a trial
_SPECTRUM_FRAMES = 6
# In steps of a transmitter's gain. Beyond +3 dB a tube's mean output falls again.
_GENTLEST, _HARDEST = round(-36 / STEP_DB), round(3 / STEP_DB)
# At the last drive that a trial passes, a mode of many rings still loses one block in some 10,000,
# even 3 dB over its threshold.
_MANY_RINGS, _SPARE_STEPS = 16, round(0.5 / STEP_DB)
_USUAL_SPAN = round(8 / STEP_DB) - 1
_NOTCH_PLACES = (0.36, 0.0, -0.2, -0.46)  # the worst first. The receiver is symmetric.
SIGNATURE_PLACES = np.linspace(-0.6, 0.6, 9)


@dataclass(frozen=True, kw_only=True)
class Radio:
    """`impairments` have the symbol rate. `frames` are those of each trial."""

    modem: Modem
    impairments: Impairments
    noise_figure_db: float
    amplifier: Amplifier
    saturation_dbm: float
    mask: SpectrumMask
    pre_equalized: bool = False
    frames: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        require_number("noise_figure", self.noise_figure_db, 0, 60)
        require_number("saturation", self.saturation_dbm, -100, 100)
        if self.frames is not None:
            require_integer("frames", self.frames, 1, 1000)

    @property
    def trial_frames(self) -> int:
        return self.frames or min(_USUAL_BLOCKS // self.modem.air.blocks, _MOST_USUAL_FRAMES)


@dataclass(frozen=True)
class ModePlan:
    """docs/power.md explains each. `mode` has the fitted rings, if any. None is not reached."""

    mode: ModemMode
    mbps: float
    notch_db: int | None = None
    snr_db: float | None = None
    sensitivity_dbm: float | None = None
    drive_db: float | None = None
    power_dbm: float | None = None
    mask_margin_db: float | None = None
    limited_by: str | None = None
    spectrum: Spectrum | None = None

    @property
    def system_gain_db(self) -> float | None:
        if self.power_dbm is None or self.sensitivity_dbm is None:
            return None
        return self.power_dbm - self.sensitivity_dbm


class _Driven:
    """One mode behind the amplifier. Drives are in steps."""

    def __init__(self, radio: Radio, place: int) -> None:
        self._radio, self._plain = radio, radio.modem.modes[place]
        self._fitter = (
            RingFitter(radio.modem, place, radio.amplifier) if radio.pre_equalized else None
        )
        self.mode, self.spectrum = functools.cache(self._mode), functools.cache(self._spectrum)
        self._burst = functools.lru_cache(maxsize=1)(self._burst_of)
        self._wide = functools.lru_cache(maxsize=1)(self._wide_of)

    def burst(self, drive: int) -> Burst:
        return self._burst(self.mode(drive)).amplified(self._radio.amplifier, drive * STEP_DB)

    def margins_db(self, drive: int) -> np.ndarray:
        return self._radio.mask.margins_db(*self.spectrum(drive)[:3])

    def _mode(self, drive: int) -> ModemMode:
        return self._fitter.at_drive(drive * STEP_DB).mode if self._fitter else self._plain

    def _burst_of(self, mode: ModemMode) -> Burst:
        return Burst.of(self._radio.modem, mode, self._radio.trial_frames, self._radio.seed)

    def _wide_of(self, mode: ModemMode) -> Samples:
        burst = Burst.of(self._radio.modem, mode, _SPECTRUM_FRAMES, self._radio.seed)
        return interpolated(burst.payload_samples)

    def _spectrum(self, drive: int) -> Spectrum:
        output = amplify(self._radio.amplifier, drive * STEP_DB, self._wide(self.mode(drive)))
        return spectrum(output, self._radio.impairments.symbol_rate)


def require_room(radio: Radio) -> None:
    """Refuses a mask that no back-off can meet, or that lies beyond what is simulated."""
    driven = _Driven(radio, 0)
    margins, offsets = driven.margins_db(_GENTLEST), driven.spectrum(_GENTLEST).offsets
    if margins.min() < 0:
        raise RapskError(
            f"even with a linear amplifier the signal is {-margins.min():.1f} dB over the mask, "
            f"{abs(offsets[margins.argmin()]) / 1e6:.4g} MHz from the centre: lower --symbol-rate"
        )
    if np.isinf(margins.min()):
        raise RapskError(
            f"the mask sets no limit within {offsets.max() / 1e6:.4g} MHz, which is 4 symbol "
            "rates: are its offsets in MHz, and is --symbol-rate in Hz?"
        )


def plan_mode(radio: Radio, place: int) -> ModePlan:
    modem, given, seed, rate = (
        radio.modem,
        radio.impairments,
        radio.seed,
        radio.impairments.symbol_rate,
    )
    mode, driven = modem.modes[place], _Driven(radio, place)
    plan = ModePlan(mode, mode.net_bits_per_symbol * rate / 1e6)
    plain = replace(mode, ring_real=(), ring_imag=())
    linear_db = Burst.of(modem, plain, radio.trial_frames, seed).needed_snr_db(given, seed)
    if linear_db is None:
        return replace(plan, limited_by="channel")
    plan = replace(plan, notch_db=Notches(modem, mode, given, seed).deepest_db(_NOTCH_PLACES))

    @functools.cache
    def decodes_well(drive: int) -> bool:
        burst = driven.burst(drive)
        has_no_floor = burst.has_no_floor(linear_db + CLEAR_DB, given, seed)
        return has_no_floor and burst.decodes(linear_db + DEGRADATION_DB, given, seed)

    masked = last_that_holds(lambda at: driven.margins_db(at).min() >= 0, _GENTLEST, _HARDEST)
    # Rings that were fitted for one drive may fail at a gentler one, so it searches from above.
    drive = masked
    while not decodes_well(drive) and drive > _GENTLEST:
        lowest = max(drive - 1 - _USUAL_SPAN, _GENTLEST)
        drive = last_that_holds(decodes_well, lowest, drive - 1)
    if mode.rings >= _MANY_RINGS and drive < masked and decodes_well(drive - _SPARE_STEPS):
        drive -= _SPARE_STEPS
    if not decodes_well(drive) or (margin_db := float(driven.margins_db(drive).min())) < 0:
        return replace(plan, limited_by="amplifier")
    snr_db = driven.burst(drive).needed_snr_db(given, seed) or linear_db + DEGRADATION_DB
    return replace(
        plan,
        mode=driven.mode(drive),
        snr_db=snr_db,
        sensitivity_dbm=THERMAL_DBM + radio.noise_figure_db + 10 * math.log10(rate) + snr_db,
        drive_db=drive * STEP_DB,
        power_dbm=radio.saturation_dbm + 10 * math.log10(driven.spectrum(drive).power),
        mask_margin_db=margin_db,
        limited_by="decoding" if drive < masked else "mask" if drive < _HARDEST else "saturation",
        spectrum=driven.spectrum(drive),
    )


def plan_modes(radio: Radio, places: list[int], jobs: int = 1) -> Iterator[ModePlan]:
    """In order, each as soon as it is known. `jobs` are processes, and 0 is one a core."""
    return _mapped(functools.partial(plan_mode, radio), places, jobs)


def signatures(radio: Radio, places: list[int], jobs: int = 1) -> Iterator[int]:
    """The deepest notch for each of these modes, at each of `SIGNATURE_PLACES`."""
    cases = [(place, float(at)) for place in places for at in SIGNATURE_PLACES]
    return _mapped(functools.partial(_signature_at, radio), cases, jobs)


def _signature_at(radio: Radio, case: tuple[int, float]) -> int:
    notches = Notches(radio.modem, radio.modem.modes[case[0]], radio.impairments, radio.seed)
    return notches.deepest_db(case[1:])


def with_gains(modem: Modem, plans: list[ModePlan]) -> Modem:
    """The mode that is driven hardest gets the full level. Those that never work are left out."""
    driven = [(plan.mode, plan.drive_db) for plan in plans if plan.drive_db is not None]
    full_db = max(drive_db for _, drive_db in driven)
    modes = (replace(mode, gain_db=max(db - full_db, -_MOST_DB)) for mode, db in driven)
    return replace(modem, modes=tuple(modes))
