"""Candidates made by perturbing some coordinates of a point (Algorithm 4, step 3)."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space
from miso_samplers._trials.history import History


def perturb(
    space: Space,
    centres: Floats,
    radius: Floats | float,
    probability: Floats | float,
    rng: np.random.Generator,
    among: Mask | None = None,
) -> Floats:
    """One candidate for each row of `centres`; `radius` and `probability` broadcast against it.

    At least one coordinate moves. A discrete one moves by at least one grid step, and a category
    to any other choice. Moves beyond a bound end on it.
    """
    unused = np.isnan(centres)
    draws = rng.random(centres.shape)
    draws[unused | ~(space.movable if among is None else space.movable & among)] = np.inf
    moved = draws < probability
    moved[np.arange(len(centres)), draws.argmin(axis=1)] = True
    entries = np.flatnonzero(moved)
    columns = entries % space.dimension

    points = np.array(centres, order="C")
    if unused.any():  # a move may bring these variables into use
        points[unused] = rng.random(int(unused.sum()))
    start = points.ravel()[entries]
    shifts = rng.standard_normal(len(entries))
    shifts *= radius if isinstance(radius, float) else np.broadcast_to(radius, moved.shape)[moved]
    least = (space.even_grid / space.intervals)[columns]
    for j in space.log_grid.nonzero()[0]:
        axis, own = space.axes[space.names[j]], columns == j
        raw = axis.from_unit(start[own])
        neighbours = raw + np.sign(shifts[own]) * (axis.step or 1)
        least[own] = np.abs(axis.to_unit(neighbours) - start[own])
    ends = start + np.copysign(np.maximum(np.abs(shifts), least), shifts)
    if space.categorical.any():
        own = space.categorical[columns]
        sizes, intervals = space.sizes[columns[own]], space.intervals[columns[own]]
        jumps = 1 + np.floor(rng.random(len(sizes)) * intervals)
        ends[own] = (np.rint(start[own] * intervals) + jumps) % sizes / intervals
    points.ravel()[entries] = ends
    return space.snap(points)


def new_points(history: History, points: Floats) -> Floats:
    """The distinct points that are neither finished nor running."""
    distinct = points[np.unique(history.space.keys(points), return_index=True)[1]]
    return distinct[history.untried(distinct)]
