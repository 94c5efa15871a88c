"""Finds a limit that was moved while a study ran. Hosts keep only the excess, not the limit.

A move shows as a jump in time that a model of the excesses cannot explain. Its size would be a
guess, so the excesses from before it count as unknown, as if the constraint had been added then.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.spatial.distance import cdist

from miso_samplers._formats.records import Record
from miso_samplers._history.values import Scaled, cap_constraint
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import Kriging
from miso_samplers._surrogates.threads import one_thread
from miso_samplers._surrogates.warps import fit_warped, warps_for

# Tuned. Evidence is in log likelihood.
FEWEST_BEFORE = 5
FEWEST_AFTER = 3
EVIDENCE_FOR_A_LOOK = 3.0
EVIDENCE_FOR_A_MOVE = 10.0
NEIGHBOURS = 30

# Bounds on time. Trials are looked at in windows that overlap by half.
WINDOW = 60
FIT_EVALUATIONS = 8


def moved_limits(space: Space, records: Sequence[Record]) -> dict[str, int]:
    """For each constraint whose limit has moved, the number of the first trial under today's."""
    moves = {}
    names = sorted({name for record in records for name in record.constraints})
    for name in names if space.dimension else ():
        measured = [
            record
            for record in records
            if record.state != "running" and math.isfinite(record.constraints.get(name, math.nan))
        ]
        excesses = np.array([record.constraints[name] for record in measured])
        if place := latest_jump(*inputs_of(space, measured), excesses):
            moves[name] = measured[place].number
    return moves


def under_todays_limits(records: Sequence[Record], moves: Mapping[str, int]) -> list[Record]:
    """With NaN for each excess over an earlier limit."""

    def cleaned(record: Record) -> Record:
        unknown = {name: math.nan for name, first in moves.items() if record.number < first}
        return replace(record, constraints=record.constraints | unknown) if unknown else record

    return list(map(cleaned, records))


def inputs_of(space: Space, records: Sequence[Record]) -> tuple[Floats, Ints]:
    """The features and their length scales. A cost so far also depends on when a trial stopped."""
    x = space.embed(np.clip(space.encode([record.params for record in records]), -2, 3))
    scales = space.embedding.scales
    is_early = [record.state == "pruned" and not record.has_final_constraints for record in records]
    if not any(is_early):
        return x, scales
    counts = np.array([len(record.reports) for record in records])
    progress = np.where(is_early, counts / max(counts.max(), 1), 1)
    return np.column_stack([x, progress]), np.append(scales, scales.max() + 1)


def latest_jump(x: Floats, scales: Ints, excesses: Floats) -> int:
    """The first row after it; 0 if there is none."""
    for start in range(0, max(len(x) - WINDOW // 2, 1), WINDOW // 2):
        if first := jump_in_window(x, scales, excesses, start):
            return first + latest_jump(x[first:], scales, excesses[first:])
    return 0


def jump_in_window(x: Floats, scales: Ints, excesses: Floats, start: int) -> int:
    """The first row after it; 0 if there is none.

    A window often holds only a few tight clusters, and a turn to another place then looks like a
    jump. So the jump must also show once each side of it meets its neighbours from the other side.
    """
    end = min(start + WINDOW, len(x))

    def jump_among(rows: Ints) -> int:
        place = jump_in(x[rows].tobytes(), tuple(scales.tolist()), excesses[rows].tobytes())
        return int(rows[place]) if place and start < rows[place] < end else 0

    window = np.arange(start, end)
    if not (first := jump_among(window)):
        return 0
    earlier = nearest_rows(x[:start], to=x[first:end])
    later = end + nearest_rows(x[end:], to=x[start:first])
    return jump_among(np.concatenate([earlier, window, later]))


def nearest_rows(x: Floats, to: Floats) -> Ints:
    """In their own order."""
    return np.sort(np.argsort(cdist(x, to).min(axis=1), kind="stable")[:NEIGHBOURS])


@lru_cache(maxsize=256)  # a window stays as it is once it is full
def jump_in(features: bytes, scales: tuple[int, ...], values: bytes) -> int:
    excesses = np.frombuffer(values)
    if len(excesses) < FEWEST_BEFORE + FEWEST_AFTER or len(np.unique(excesses)) < 2:
        return 0
    x = np.frombuffer(features).reshape(len(excesses), -1)
    y = Scaled.of(cap_constraint(excesses)).values
    try:
        with one_thread():
            return likeliest_jump(x, np.array(scales), y)
    except np.linalg.LinAlgError:
        return 0


def likeliest_jump(x: Floats, scales: Ints, y: Floats) -> int:
    """The first row after a jump, if `y` is far likelier under a model that knows of it; else 0."""

    def fitted(start: Kriging) -> tuple[Kriging, Floats, float]:
        kernel, warp = fit_warped(start, y, warps_for(y), FIT_EVALUATIONS, 2, heavy_tail=False)
        return kernel, warp.apply(y), warp.negative_log_likelihood(kernel, y)

    kernel, warped, without = fitted(Kriging(x, scales))
    # Each possible jump is a regressor. After whitening, its worth is its correlation with y.
    places = np.arange(FEWEST_BEFORE, len(y) - FEWEST_AFTER + 1)
    jumps = np.arange(len(y))[:, None] >= places
    whitened = kernel.inverse_factor() @ np.column_stack([np.ones(len(y)), warped, jumps])
    ones, columns = whitened[:, 0], whitened[:, 1:]
    columns = columns - np.outer(ones, ones @ columns / (ones @ ones))
    columns /= np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    explained = (columns[:, 0] @ columns[:, 1:]) ** 2
    best = int(explained.argmax())
    if len(y) / 2 * explained[best] < EVIDENCE_FOR_A_LOOK:
        return 0

    more = np.append(scales, scales.max() + 1)
    aware, warped, with_jump = fitted(Kriging(np.column_stack([x, jumps[:, best]]), more))
    # The first fit may only have been poor, so it gets a second start.
    again = Kriging(x, scales, np.delete(aware.log_params, more[-1]))
    if (
        without < with_jump + EVIDENCE_FOR_A_MOVE
        or fitted(again)[2] < with_jump + EVIDENCE_FOR_A_MOVE
    ):
        return 0
    # In doubt the jump is late, so that no trial counts by an old limit.
    kernels = (Kriging(np.column_stack([x, jump]), more, aware.log_params) for jump in jumps.T)
    costs = np.array([kernel.negative_log_likelihood(warped) for kernel in kernels])
    return int(places[costs < costs.min() + EVIDENCE_FOR_A_LOOK][-1])
