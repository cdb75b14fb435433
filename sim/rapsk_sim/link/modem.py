"""The whole modem as an experiment: bursts through the radio channel, into a fresh receiver."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rapsk.base.tables import stored_table
from rapsk.errors import RapskError, require_number
from rapsk.modem import Modem
from rapsk.modem.files import modem_to_table
from rapsk.modem.impairments import Impairments
from rapsk.modem.radio_channel import RadioChannel, from_port, to_port
from rapsk.modem.receive.receiver import Frame, Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.receive.receiver import CorrectedStatus
from rapsk.reference.amplifier import Amplifier, BackedOff
from rapsk.reference.phase_mask import PhaseMask, symbol_phases
from rapsk_sim.link.experiments import BitTrueLink, Experiment, level_errors
from rapsk_sim.link.points import Outcomes
from rapsk_sim.link.source import Source
from rapsk_sim.link.threshold import threshold

BURST_FRAMES = 100  # fewer than a header has numbers
_DRAWS, _NOISE, _PHASES = range(10, 13)  # streams of a seed, beside those of `Source`


@dataclass(frozen=True)
class ModemLink(Experiment):
    """Each burst has the idle frames of `modulate`, so that acquisition counts too.

    With `reference` each burst draws its own reference channel. `given` are impairments by name,
    which hold in any case. A fade runs on from burst to burst. An `amplifier` is driven so that
    the mode's frames are `backoff_db` below its saturation.
    """

    name = "modem"
    batch_frames = BURST_FRAMES
    FIRST_KEYS = ("modem", "mode", "reference", "given", "kappa", "mask")
    modem: Modem
    mode: str
    reference: bool = False
    given: tuple[tuple[str, float], ...] = ()
    kappa: float = field(default=math.inf, kw_only=True)
    mask: PhaseMask | None = field(default=None, kw_only=True)
    amplifier: Amplifier | None = field(default=None, kw_only=True)
    backoff_db: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        checked = Impairments(**dict(self.given))
        given = tuple(sorted((key, getattr(checked, key)) for key, _ in self.given))
        object.__setattr__(self, "given", given)
        object.__setattr__(self, "mode", self.modem.modes[self.modem.mode_index(self.mode)].name)
        if self.mask and require_number("kappa", self.kappa, 1, math.inf) != math.inf:
            raise RapskError("give kappa or a phase mask, not both")

    @property
    def title(self) -> str:
        parts = [f"{self.modem.name} in mode {self.mode}"]
        parts += ["reference channel"] * self.reference + ["phase mask"] * bool(self.mask)
        if self.amplifier:
            parts.append(f"amplifier {self.amplifier} at {self.backoff_db:g} dB back-off")
        parts += [f"{key} {value:g}" for key, value in self.given]
        return ", ".join(parts + [f"kappa {self.kappa:g}"] * math.isfinite(self.kappa))

    def settings(self) -> dict[str, Any]:
        given = {key: value if math.isfinite(value) else str(value) for key, value in self.given}
        own = {"modem": modem_to_table(self.modem), "given": given}
        return {"experiment": self.name} | stored_table(self) | own

    def run(self, db: float, source: Source) -> Outcomes:
        places = (divmod(frame, BURST_FRAMES) for frame in source.frames)
        return Outcomes.joined([_burst(self, db, source.seed, n)[place] for n, place in places])

    def channel(self, db: float, seed: int, burst: int) -> RadioChannel:
        def stream(number: int) -> np.random.SeedSequence:
            return np.random.SeedSequence(seed, spawn_key=(number, burst))

        given = dict(self.given)
        drawn = Impairments.reference(stream(_DRAWS), **given)
        phases = symbol_phases(self.kappa, self.mask, int(stream(_PHASES).generate_state(1)[0]))
        return RadioChannel(
            db,
            drawn if self.reference else Impairments(**given),
            stream(_NOISE),
            symbol_phases=phases,
            faded=(burst * BURST_FRAMES - self.modem.air.lead_in) * self.modem.air.frame_symbols,
        )


def measure_thresholds(
    modem: Modem,
    frames: int = 3000,
    seed: int = 0,
    progress: Callable[[int], None] = lambda _: None,
) -> Modem:
    """With each mode's threshold counted on its bit-true core, in white noise alone."""
    modes = []
    for index, mode in enumerate(modem.modes):
        found = threshold(BitTrueLink(modem.profile(index)), mode.threshold_db, 0.01, frames, seed)
        modes.append(replace(mode, threshold_db=round(found, 2)))
        progress(1)
    return replace(modem, modes=tuple(modes))


@functools.lru_cache(maxsize=2)
def _burst(link: ModemLink, db: float, seed: int, burst: int) -> list[Outcomes]:
    """A frame that never arrives counts as zeros."""
    index = link.modem.mode_index(link.mode)
    mode, first = link.modem.modes[index], burst * BURST_FRAMES
    payloads = Source(seed, range(first, first + BURST_FRAMES)).data(mode.payload_bytes)
    sender, receiver = Transmitter(link.modem), Receiver(link.modem)
    channel, frames = link.channel(db, seed, burst), []
    stage, air = None, link.modem.air
    if link.amplifier:
        probe = from_port(Transmitter(link.modem).send(index, payloads[0].tobytes()))
        stage = BackedOff.for_signal(link.amplifier, link.backoff_db, probe.astype(complex))
    for payload in (*[None] * air.lead_in, *payloads, *[None] * air.lead_out):
        iq = sender.idle() if payload is None else sender.send(index, payload.tobytes())
        samples = from_port(iq)
        for piece in channel.pieces(stage(samples.astype(complex)) if stage else samples):
            frames += [replace(frame, symbols=None) for frame in receiver(to_port(piece))]
    decoded = {frame.header.number: frame for frame in frames if frame.header and frame.status}

    def outcome(sent: np.ndarray, frame: Frame | None) -> Outcomes:
        received, iterations = np.zeros_like(sent), np.zeros((1, mode.label_bits), np.int64)
        good, corrected = False, 0
        if frame and frame.status and len(frame.payload) == len(sent):
            received, good = np.frombuffer(frame.payload, np.uint8), frame.verdict == "good"
            iterations[0] = frame.status.iterations
            if isinstance(frame.status, CorrectedStatus):
                corrected = int(frame.status.corrected)
        errors = level_errors(mode, sent[None], received[None])
        mended = np.array([corrected]) if mode.bch_errors else None
        return Outcomes(8 * len(sent), errors, iterations, np.array([good]), corrected=mended)

    return [outcome(sent, decoded.get(number)) for number, sent in enumerate(payloads)]
