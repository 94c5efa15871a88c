"""Steps that need no model: the design, a branch that it missed, and a point in the gaps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from miso_samplers._acquisition.candidates import (
    local_search,
    new_points,
    open_points,
    uniform_points,
)
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.safety import Safety
from miso_samplers._history.history import History
from miso_samplers._space.allowed import thorough_search
from miso_samplers._space.arrays import Floats
from miso_samplers._space.design import open_strata, symmetric_design
from miso_samplers._surrogates.distances import Distances

# Tuned.
# The farthest of few candidates fills gaps; the farthest of many is always a corner.
SPREAD_CANDIDATES = 16
DESIGN_CANDIDATES = 64
SAFE_CANDIDATES = 200
MAX_PLAIN_CHOICES = 16
ATTEMPTS_PER_CHOICE = 2
BRANCH_EVERY = 4  # trials, after a good start

# Bounds on time.
MAX_NEIGHBOURS = 1000


def design_step(context: Context, row: int, restart: int = 0) -> Proposal | None:
    """The next point of the starting design, or None if it is not new.

    The paper's design is fixed beforehand, and this is its `row`. The default's goes on from the
    trials so far.
    """
    space = context.space
    history = context.history
    size = context.n_startup_trials
    if context.inset_design:
        points = open_strata(
            space, size, context.seed, history.points, DESIGN_CANDIDATES, context.rng
        )
    else:
        points = symmetric_design(space, size, (context.seed, restart))[[row % size]]
    points = open_points(history, points)
    return Proposal(farthest(history, points), "design") if len(points) else None


def branch_step(context: Context) -> Proposal | None:
    """A choice that has had no fair trial, with the best values so far for the other variables.

    After twice the design's size, it gets only every second trial, so that a short study with very
    many branches still has some left for the model. It gets still fewer after a good start.
    """
    space = context.space
    history = context.history
    rng = context.rng
    if len(history) >= 2 * context.n_startup_trials and context.number % 2:
        return None
    if context.has_good_start and context.number % BRANCH_EVERY:
        return None
    parents = {column for own in space.dependencies.values() for column in own.parents}
    for j in np.flatnonzero(space.categorical & space.movable & (space.sizes > 2)):
        axis = space.axes[space.names[j]]
        using = ~np.isnan(history.points[:, j])
        bases = history.ranking[using[history.ranking]]
        if not len(bases) or (axis.size > MAX_PLAIN_CHOICES and j not in parents):
            continue
        weights = np.where(history.failed[using], 1, ATTEMPTS_PER_CHOICE)
        chosen = axis.from_unit(history.points[using, j]).astype(int)
        missed = np.flatnonzero(np.bincount(chosen, weights, int(axis.size)) < ATTEMPTS_PER_CHOICE)
        if len(missed):
            base = history.points[bases[0]]
            missed = rng.permutation(missed)[:SPREAD_CANDIDATES]
            points = np.where(
                np.isnan(base), rng.uniform(0.25, 0.75, (len(missed), len(base))), base
            )
            points[:, j] = axis.to_unit(missed.astype(float))
            points = open_points(history, space.snap(points))
            points = points[np.isin(axis.from_unit(points[:, j]), missed)]
            if len(points):
                return Proposal(points[0], "design")
    return None


def spread_step(context: Context) -> Proposal | None:
    """A new point away from the others. None means that the space is used up."""
    for candidates in ever_more_points(context):
        if len(points := new_points(context.history, candidates)):
            return in_a_gap(context, points)
    return None


def ever_more_points(context: Context) -> Iterator[Floats]:
    """Batches of points, the last of which holds a new one if there is any."""
    space = context.space
    history = context.history
    rng = context.rng
    yield space.sample(SPREAD_CANDIDATES, rng)
    if history.allowed is None:
        yield space.sample(2000, rng)
        yield space.enumerate(2 * len(history) + 2000)  # it is larger than the history
    else:
        for batch in thorough_search(space, rng):
            yield batch[history.allowed.contains(batch)]


def safe_spread_step(context: Context) -> Proposal | None:
    """The same among points that are likely to be feasible and to work; or the likeliest point."""
    points = new_points(context.history, uniform_points(context, SAFE_CANDIDATES))
    if not len(points):
        return None
    safety = Safety(context)
    if len(safe := points[safety.score(points) == 0]):
        return in_a_gap(context, safe)
    point = local_search(context, safety.score, points, 1.0)
    return None if point is None else Proposal(point, "spread")


def in_a_gap(context: Context, points: Floats) -> Proposal:
    """Of a few of `points`, the one farthest from all trials."""
    some = points[context.rng.permutation(len(points))[:SPREAD_CANDIDATES]]
    return Proposal(farthest(context.history, some), "spread")


def farthest(history: History, points: Floats) -> Floats:
    known = history.features(np.arange(len(history)), MAX_NEIGHBOURS)
    gaps = Distances(known).nearest(history.space.embed(points)) if len(known) else [0]
    return np.asarray(points[np.argmax(gaps)])
