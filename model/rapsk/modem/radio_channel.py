"""The channel between two modems, in floating point, on a stream of samples."""

import cmath
import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from rapsk.base.arrays import Floats
from rapsk.base.checks import complex_samples, integers, pairs
from rapsk.channel import noise_variance
from rapsk.errors import RapskError, require_number
from rapsk.kernels import noise
from rapsk.kernels.jit import kernel
from rapsk.modem.impairments import Impairments
from rapsk.modem.pulse import root_raised_cosine
from rapsk.modem.resampling import RATE_RANGE, Resampler, Samples
from rapsk.modem.waveform import PORT, SAMPLES_PER_SYMBOL, Shorts

_REACH = 8  # of the rays' interpolating filter, in symbols each way
_BATCH = 1 << 14  # random numbers are drawn for this many samples at a time


class RadioChannel:
    """Complex samples of mean power 1 in, and out at the impairments' level.

    The SNR is Es/N0 behind the echo and ahead of the fade. The output does not depend on how the
    input is cut, and `finish` gives the last of it. `symbol_phases` draws further phase noise, an
    angle a symbol. The fade is `faded` symbols under way when the output begins.
    """

    def __init__(
        self,
        snr_db: float,
        impairments: Impairments,
        seed: int | np.random.SeedSequence = 0,
        samples_per_symbol: float = SAMPLES_PER_SYMBOL,
        symbol_phases: Callable[[int], Floats] | None = None,
        faded: float = 0,
    ) -> None:
        self._rate = require_number("samples_per_symbol", samples_per_symbol, *RATE_RANGE)
        self._sigma = math.sqrt(noise_variance(snr_db) * self._rate)
        self._impairments, self._symbol_phases, self._faded = impairments, symbol_phases, faded
        self._random = np.random.default_rng(seed).spawn(1)[0].bit_generator
        self._silence, fraction = divmod(impairments.delay * self._rate, 1)
        self._rays = _rays(impairments, self._rate, fraction)
        self._history = np.zeros(len(self._rays) - 1, np.complex64)
        self._early = len(self._rays) // 2  # the filter's own delay, which is taken out again
        self._clock = Resampler(1 + impairments.clock_ppm * 1e-6)
        self._effects, self._unused = self._batches(), np.zeros((2, 0), np.complex64)

    def __call__(self, samples: NDArray[np.complexfloating]) -> Samples:
        return np.concatenate([np.zeros(0, np.complex64), *self.pieces(samples)])

    def finish(self) -> Samples:
        last = self(np.zeros(len(self._rays) // 2, np.complex64))
        return np.concatenate([last, self._receive(self._clock.finish())])

    def pieces(self, samples: NDArray[np.complexfloating]) -> Iterator[Samples]:
        """As a call, but a long delay comes out a little at a time."""
        samples = _run_of_samples(samples)
        while self._silence:
            count = int(min(self._silence, 8 * _BATCH))
            self._silence -= count
            yield self._receive(np.zeros(count, np.complex64))
        joined = np.concatenate([self._history, samples], dtype=np.complex64)
        echoed, self._history = np.empty(len(samples), np.complex64), joined[len(samples) :]
        _convolve(joined.real.copy(), joined.imag.copy(), self._rays[::-1].copy(), echoed)
        echoed, self._early = echoed[self._early :], max(self._early - len(echoed), 0)
        yield self._receive(self._clock(echoed))

    def _receive(self, samples: Samples) -> Samples:
        batches = [self._unused]
        while sum(batch.shape[1] for batch in batches) < len(samples):
            batches.append(next(self._effects))
        effects = np.concatenate(batches, axis=1)
        self._unused, given = effects[:, len(samples) :], self._impairments
        level, skew = 10 ** (given.level_db / 20), math.radians(given.iq_phase_deg)
        q_axis = cmath.rect(10 ** (given.iq_gain_db / 20), skew)
        dc = cmath.rect(10 ** (given.dc_db / 20), math.radians(given.dc_phase_deg))
        result = np.empty(len(samples), np.complex64)
        _mix(samples, effects[0], effects[1], level, q_axis, dc, result)
        return result

    def _batches(self) -> Iterator[Samples]:
        """For each sample, what it is multiplied by and what is then added."""
        given, rate = self._impairments, self._rate
        phase, first, held = math.radians(given.phase_deg), 0, np.zeros(0)
        while True:
            words = noise.random_words(self._random.random_raw((1, *noise.STATE_SHAPE)), 2 * _BATCH)
            white, walk = np.split(noise.gaussians(words)[0], 2, axis=1)
            drift = math.tau * given.carrier_offset / rate
            steps = drift + given.phase_step / math.sqrt(rate) * walk[0].astype(float)
            angles = phase + np.cumsum(steps)
            phase, times = angles[-1] % math.tau, (first + np.arange(_BATCH + 1)) / rate
            if self._symbol_phases:
                symbols = times.astype(int) - int(times[0])
                held = np.append(held, self._symbol_phases(symbols[-1] + 1 - len(held)))
                angles, held = angles + held[symbols[:-1]], held[-1:]
            turns = (angles - math.tau * np.rint(angles / math.tau)).astype(np.float32)
            effects = np.empty((2, _BATCH), np.complex64)
            effects[0].real, effects[0].imag = np.cos(turns), np.sin(turns)
            effects[1].real, effects[1].imag = np.float32(self._sigma) * white
            if given.fade_db:
                effects[0] *= np.exp(given.fade_at(self._faded + times[:-1]) * -math.log(10) / 20)
            first += _BATCH
            yield effects


def from_port(iq: Shorts) -> Samples:
    """The transmitter's integers (n, 2) as complex samples of mean power 1."""
    if pairs(iq).dtype != np.int16:
        iq = integers(iq, "I and Q", PORT.min, PORT.max).astype(np.int16)
    return (np.ascontiguousarray(iq) * np.float32(PORT.step)).view(np.complex64).ravel()


def to_port(samples: NDArray[np.complexfloating], gain: float = 1) -> Shorts:
    """As an ideal converter would: rounded, and clipped to the port's ±4."""
    samples = _run_of_samples(samples)
    parts = np.ascontiguousarray(samples).view(samples.real.dtype)
    counts = np.empty((len(samples), 2), np.int16)
    _quantize(parts, gain / PORT.step, PORT.max, counts.ravel())
    return counts


def _run_of_samples(samples: NDArray[np.complexfloating]) -> NDArray[np.complexfloating]:
    samples = complex_samples(samples)
    if samples.ndim != 1:
        raise RapskError(f"samples must be one vector, not shape {samples.shape}")
    return samples if samples.dtype in (np.complex64, np.complex128) else samples.astype(complex)


def _rays(given: Impairments, rate: float, fraction: float) -> Samples:
    """Rummler's 1 − b·e^(−j2π(f − notch)τ), at a gain of 1 for the modem's signal."""
    depth, delay = 1 - 10 ** (-given.notch_db / 20), given.echo_delay
    reach = math.ceil((_REACH * max(1, 4 / rate**2) + abs(delay)) * rate)
    weight = -depth * cmath.exp(1j * math.tau * given.notch_at * delay)
    window = np.kaiser(1025, 9)

    def ray(late: float) -> Floats:
        places = np.arange(-reach, reach + 1) - late
        half = reach - abs(delay) * rate - 1
        return np.sinc(places) * np.interp(places, np.linspace(-half, half, 1025), window, 0, 0)

    spectrum = np.abs(np.fft.fft(root_raised_cosine(0.15, 256), 1024)) ** 2
    response = 1 + weight * np.exp(-1j * math.tau * np.fft.fftfreq(1024, 0.5) * delay)
    gain = math.sqrt(np.average(np.abs(response) ** 2, weights=spectrum))
    return ((ray(fraction) + weight * ray(fraction + delay * rate)) / gain).astype(np.complex64)


@kernel
def _quantize(parts: NDArray[np.floating], scale: float, most: int, counts: Shorts) -> None:
    for place in range(len(parts)):
        counts[place] = np.int32(min(max(np.rint(parts[place] * scale), -most - 1.0), most))


@kernel
def _convolve(
    i: NDArray[np.float32], q: NDArray[np.float32], taps: Samples, result: Samples
) -> None:
    sums = np.empty((2, 1024), np.float32)
    for start in range(0, len(result), sums.shape[1]):
        tile, sum_i, sum_q = result[start : start + sums.shape[1]], sums[0], sums[1]
        sums[:] = 0
        for index, tap in enumerate(taps):
            from_i, from_q = i[start + index :], q[start + index :]
            for place in range(len(tile)):
                sum_i[place] += from_i[place] * tap.real - from_q[place] * tap.imag
                sum_q[place] += from_i[place] * tap.imag + from_q[place] * tap.real
        for place in range(len(tile)):
            tile[place] = complex(sum_i[place], sum_q[place])


@kernel
def _mix(
    samples: Samples,
    gains: Samples,
    white: Samples,
    level: float,
    q_axis: complex,
    dc: complex,
    result: Samples,
) -> None:
    for place in range(len(samples)):
        value = samples[place] * gains[place] + white[place]
        q = value.imag * q_axis.real + value.real * q_axis.imag
        result[place] = complex(level * (value.real + dc.real), level * (q + dc.imag))
