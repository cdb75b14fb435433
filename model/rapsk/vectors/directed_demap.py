"""Corner cases for the blocks between samples and LLRs."""

import itertools
from collections.abc import Iterator

import numpy as np

from rapsk import gain
from rapsk.arrays import Ints
from rapsk.blocks import LEVEL_INDEX
from rapsk.mapper import map_labels
from rapsk.multistage import ReceiverSettings
from rapsk.profile import Profile
from rapsk.vectors.case import Case, Fields, iq_fields
from rapsk.vectors.portable import Entropy

_RANDOM_BEATS = 4096


def cordic(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    form = profile.iq
    powers = 1 << np.arange(form.width - 1)
    steps = np.concatenate([powers, -powers, [form.max, form.min + 1, form.min]])
    limits = [form.min, form.min + 1, -1, 0, 1, form.max - 1, form.max]
    near = range(-8, 9)
    samples = {
        "origin": np.zeros((1, 2), np.int64),
        "around the origin": np.array(list(itertools.product(near, near))),
        "axes": np.concatenate([np.outer(steps, axis) for axis in ((1, 0), (0, 1))]),
        "diagonals": np.concatenate(
            [np.outer(steps, (1, 1)), np.outer(steps[:-1], (1, -1))]  # −min has no code
        ),
        "full scale, most negative value": np.array(list(itertools.product(limits, limits))),
        "wrap at half a turn": np.array(list(itertools.product(steps[steps < 0], near))),
        "constellation": map_labels(profile, np.arange(profile.constellation.size)),
        "whole range": entropy.values(form, _RANDOM_BEATS, 2),
        "small magnitudes": entropy.values(form, _RANDOM_BEATS // 4, 2) >> form.width // 2,
    }
    for name, iq in samples.items():
        yield Case(block, name, iq_fields(iq))


def locator(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    magnitude, phase = profile.magnitude, profile.phase
    rings, nudges = profile.constellation, np.arange(-2, 3)
    halves = rings.r0 + rings.spacing * np.arange(-1, 2 * profile.rings + 1) / 2
    edges = np.clip((magnitude.quantize(halves)[:, None] + nudges).ravel(), 0, magnitude.max)
    yield Case(
        block, "ring edges", {"magnitude": edges, "phase": entropy.values(phase, len(edges))}
    )
    limits = itertools.product((0, magnitude.max), (phase.min, -1, 0, phase.max))
    for radius, angle in limits:
        yield Case(block, "extremes", {"magnitude": [radius], "phase": [angle]})
    count = np.arange(magnitude.max + 1)
    phases = phase.min + count * (1 << max(0, phase.width - magnitude.width)) % (1 << phase.width)
    yield Case(block, "every magnitude", {"magnitude": count, "phase": phases})


def llr(profile: Profile, entropy: Entropy, block: str) -> Iterator[Case]:
    usual, top = ReceiverSettings.for_channel(profile), gain.PRECISION.max
    first_angular = profile.ring_bits

    def case(name: str, level: int, noise: int, kappa: int, symbols: int) -> Case:
        noise, kappa = (min(max(value, 0), top) for value in (noise, kappa))
        settings = {"noise": noise, "kappa": kappa, "level": level}
        return Case(block, name, _symbols(profile, entropy, symbols), settings)

    positions = max(profile.position(radial).max for radial in (True, False)) + 1
    for level in profile.levels:
        # With the level's own step taken off, every level has LLRs short of saturation.
        drop = gain.LEVEL_STEP * level.bit
        name = f"every position, level {level.index}"
        yield case(name, level.index, usual.noise - drop, usual.kappa - drop, 2 * positions)
    for noise, kappa in itertools.product((0, usual.noise, top), (0, usual.kappa, top)):
        for index in (0, first_angular, profile.label_bits - 1):
            yield case("register extremes", index, noise, kappa, 64)
    for index in (profile.label_bits, LEVEL_INDEX.max):
        yield case("level past the top", index, usual.noise - 4 * gain.LEVEL_STEP, top, 64)
    yield from (case("runs of one beat", n, usual.noise, usual.kappa, 1) for n in range(4))

    geometry = gain.offsets(profile)
    origin = geometry.spacing if profile.rings > 1 else geometry.radii[0] + geometry.phase_step
    for entry in range(-1, gain.TABLE_SIZE + 1):
        yield case("every gain", 0, entry - origin, top, 128)
    # The lesser precision stays where the gain is steep, and the other moves away from it.
    lesser = gain.TABLE_SIZE // 2 - geometry.phase_step
    for distance in range(gain.TABLE_SIZE + 1):
        white, kappa = (lesser, lesser + distance)[:: 1 if distance % 2 else -1]
        yield case("every sum of variances", first_angular, white - geometry.radii[0], kappa, 64)


def _symbols(profile: Profile, entropy: Entropy, count: int) -> Fields:
    """At least `count` symbols in whole beats, whose positions run through every value."""
    shape = (-(-count // profile.llr_lanes), profile.llr_lanes)

    def sweep(radial: bool) -> Ints:
        form = profile.position(radial)
        stride = 2 * entropy.values(form) + 1
        values = entropy.values(form) + stride * np.arange(shape[0] * shape[1])
        return values.reshape(shape) & form.max

    labels = entropy.integers(0, profile.constellation.size - 1, *shape)
    return {"radial": sweep(True), "angular": sweep(False), "label": labels}
