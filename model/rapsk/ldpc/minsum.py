"""The bit-true decoder: layered offset min-sum, stopping at the first proven codeword."""

import functools
import itertools
from dataclasses import dataclass

import numpy as np

from rapsk.base.arrays import Bits, Flags, Ints
from rapsk.base.checks import integers, unwrapped_llrs
from rapsk.errors import RapskError
from rapsk.ldpc.schedule import layers
from rapsk.ldpc.settings import DecoderSettings
from rapsk.ldpc.structure import AddressTable

# An edge that does not exist meets an extra bit after the row, which is held at a certain 0.
_ABSENT = -1


@dataclass(frozen=True)
class Decoded:
    """`rows` is (..., n), in row order. `iterations` counts those begun, so at least 1."""

    rows: Bits
    iterations: Ints
    converged: Flags


@dataclass(frozen=True)
class _LayerTable:
    positions: Ints  # (edges, lanes)
    turn: Ints
    turns: Ints


def decode_rows(
    code: AddressTable, llrs: Ints, settings: DecoderSettings, iteration_limit: int | None = None
) -> Decoded:
    """Decode integer LLRs (..., n) in row order. An iteration limit of 0 counts as 1."""
    limit = max(1, settings.iteration_limit if iteration_limit is None else iteration_limit)
    llrs = integers(unwrapped_llrs(llrs), "the decoder's LLRs (see DecoderSettings.quantize)")
    if llrs.shape[-1:] != (code.n,):
        raise RapskError(f"a row is {code.n} LLRs, not shape {llrs.shape}")
    batch = llrs.shape[:-1]
    rows, iterations = np.empty(llrs.shape, np.uint8), np.empty(batch, np.int64)
    converged = np.empty(batch, bool)
    for frame in np.ndindex(batch):
        rows[frame], iterations[frame], converged[frame] = _decode(
            _tables(code, settings.lanes), llrs[frame], settings, limit
        )
    return Decoded(rows, iterations, converged)


def check_messages(beliefs: Ints, settings: DecoderSettings) -> Ints:
    """What each check (axis 1) answers on each of its edges (axis 0)."""
    magnitudes = np.minimum(np.abs(beliefs), settings.message.max)
    least, second = np.sort(magnitudes, axis=0)[:2]
    others: Ints = np.asarray(np.where(magnitudes == least, second, least))
    offset = np.where(second - least <= settings.widest_gap, settings.offset, 0)
    strength = np.maximum(others - offset, 0)
    negative = beliefs < 0
    unsatisfied = np.logical_xor.reduce(negative, axis=0)
    # Dropping the message, where a saturating sum would lose part of it, keeps every posterior
    # equal to its channel LLR plus its stored messages.
    certain = (beliefs >= settings.certain) | (beliefs < -settings.certain)
    strength[certain & ~unsatisfied] = 0
    return np.where(negative ^ unsatisfied, -strength, strength)


def _decode(
    tables: tuple[_LayerTable, ...], llrs: Ints, settings: DecoderSettings, limit: int
) -> tuple[Flags, int, bool]:
    lowest, highest = settings.posterior.min, settings.posterior.max
    posteriors = np.append(llrs.astype(np.int64), 0)
    messages = [np.zeros_like(table.positions) for table in tables]
    quiet_layers = 0
    for iteration, (table, stored) in itertools.product(
        range(limit), list(zip(tables, messages, strict=True))
    ):
        posteriors[_ABSENT] = highest
        before = posteriors[table.positions]
        beliefs = np.clip(before - stored, lowest, highest)
        beliefs[table.positions == _ABSENT] = highest
        due = iteration % table.turns == table.turn
        stored[due] = check_messages(beliefs, settings)[due]
        after = (beliefs + stored)[due]
        posteriors[table.positions[due]] = after

        unsatisfied = np.logical_xor.reduce(before < 0, axis=0).any()
        flipped = ((after < 0) != (before[due] < 0)).any()
        quiet_layers = 0 if unsatisfied or flipped else quiet_layers + 1
        if quiet_layers == len(tables):
            return posteriors[:_ABSENT] < 0, iteration + 1, True
    return posteriors[:_ABSENT] < 0, limit, False


@functools.cache
def _tables(code: AddressTable, lanes: int) -> tuple[_LayerTable, ...]:
    tables = []
    for layer in layers(code, lanes):
        positions = np.array([edge.positions(lanes, code.n, code.lifting) for edge in layer])
        positions[[edge.open_lane for edge in layer], 0] = _ABSENT
        turn, turns = np.array([(edge.turn, edge.turns) for edge in layer]).T
        tables.append(_LayerTable(positions, turn, turns))
    return tuple(tables)
