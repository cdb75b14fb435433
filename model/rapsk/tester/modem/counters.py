"""What a modem's link tester sends and counts, and the counts that it must reach."""

from dataclasses import InitVar, dataclass

import numpy as np

from rapsk.modem import Modem
from rapsk.modem.air_format import BACKHAUL_AIR, AirFormat
from rapsk.modem.header import NUMBERS
from rapsk.modem.receive.receiver import Receiver
from rapsk.modem.transmit.transmitter import Transmitter
from rapsk.receive.receiver import CorrectedStatus
from rapsk.tester.modem.radio_emulator import RadioEmulator, RadioSettings

# From the payload's source to the checker there are fewer frames than this.
FRAMES_IN_FLIGHT = 7


def frames_in_flight(air: AirFormat) -> int:
    """`FRAMES_IN_FLIGHT`, and more where one idle frame does not flush the receiver."""
    return FRAMES_IN_FLIGHT + air.lead_out - 1


@dataclass(frozen=True)
class Counts:
    """Of payload frames. A good one was marked good and was right; a wrong one was only marked."""

    frames: int
    good_frames: int
    wrong_frames: int
    good_bytes: int
    corrected_bits: int  # by the outer code, in frames that were marked good
    overruns: int = 0  # samples that the receiver did not take
    air: InitVar[AirFormat] = BACKHAUL_AIR  # no field, so that `asdict` gives counts alone

    def __post_init__(self, air: AirFormat) -> None:
        object.__setattr__(self, "air", air)

    @property
    def frame_errors(self) -> int:
        return self.frames - self.good_frames

    @property
    def net_bits_per_symbol(self) -> float:
        air: AirFormat = vars(self)["air"]
        return 8 * self.good_bytes / (self.frames * air.frame_symbols)


def payload(number: int, size: int) -> bytes:
    """Each byte depends on its place and on the frame's number alone, since frames may be lost."""
    places = np.arange(size)
    return (places ^ places >> 8 ^ number % NUMBERS).astype(np.uint8).tobytes()


def expected_counts(
    modem: Modem, mode: int, settings: RadioSettings, seed: int, frames: int
) -> Counts:
    """After `frames` frames in one mode, from reset."""
    sender, channel, receiver = Transmitter(modem), RadioEmulator(settings, seed), Receiver(modem)
    size, good, wrong, corrected = modem.modes[mode].payload_bytes, 0, 0, 0
    for number in range(-modem.air.lead_in, frames + modem.air.lead_out):
        sent = sender.send(mode, payload(number, size)) if 0 <= number < frames else sender.idle()
        for frame in receiver(channel(sent.astype(np.int64))):
            if frame.header and frame.verdict == "good":
                right = frame.payload == payload(frame.header.number, size)
                good, wrong = good + right, wrong + (not right)
                if isinstance(frame.status, CorrectedStatus):
                    corrected += int(frame.status.corrected)
    return Counts(frames, good, wrong, good * size, corrected, air=modem.air)
