"""Steps that need no model: the design, a point in the gaps, and a repeat."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import new_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._space.design import symmetric_design
from miso_samplers._surrogates.distances import Distances

# The farthest of few candidates fills gaps; the farthest of many is always a corner.
SPREAD_CANDIDATES = 16
MAX_NEIGHBOURS = 1000
REPEATED_POINTS = 3


def design_step(context: Context, row: int, restart: int = 0) -> Proposal | None:
    size = context.n_startup_trials
    point = symmetric_design(context.space, size, (context.seed, restart), context.inset_design)[
        row % size
    ]
    return Proposal(point, "design") if context.history.untried(point[None])[0] else None


def spread_step(context: Context) -> Proposal | None:
    """A new point away from the others. None means that the space is used up."""
    space, history, rng = context.space, context.history, context.rng
    for count in (SPREAD_CANDIDATES, 2000):
        if len(points := new_points(history, space.sample(count, rng))):
            break
    else:  # any set larger than the history holds a new point, if there is one
        points = new_points(history, space.enumerate(2 * len(history) + 2000))
    if not len(points):
        return None
    points = points[rng.permutation(len(points))[:SPREAD_CANDIDATES]]
    known = history.features(np.arange(len(history)), MAX_NEIGHBOURS)
    gaps = Distances(known).nearest(space.embed(points)) if len(known) else [0]
    return Proposal(points[np.argmax(gaps)], "spread")


def repeat_step(context: Context) -> Proposal:
    """One of the best points again, in turn."""
    space, history = context.space, context.history
    firsts = np.sort(np.unique(history.keys[history.ranking], return_index=True)[1])
    best = history.points[history.ranking[firsts[:REPEATED_POINTS]]]
    if not len(best):
        return Proposal(space.sample(1, context.rng)[0], "repeat")
    return Proposal(space.snap(np.nan_to_num(best))[context.number % len(best)], "repeat")
