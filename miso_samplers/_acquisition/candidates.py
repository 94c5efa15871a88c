"""Candidates made by perturbing some coordinates of a point (Algorithm 4, step 3)."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from miso_samplers._acquisition.context import Context
from miso_samplers._history.history import History
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space

# Tuned.
SEARCH_ROUNDS = 3
SEARCH_STARTS = 5
SEARCH_CANDIDATES = 100
SEARCH_RADII = (0.01, 0.2)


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
        axis = space.axes[space.names[j]]
        own = columns == j
        raw = axis.from_unit(start[own])
        neighbours = raw + np.sign(shifts[own]) * (axis.step or 1)
        least[own] = np.abs(axis.to_unit(neighbours) - start[own])
    ends = start + np.copysign(np.maximum(np.abs(shifts), least), shifts)
    if space.categorical.any():
        own = space.categorical[columns]
        sizes = space.sizes[columns[own]]
        intervals = space.intervals[columns[own]]
        jumps = 1 + np.floor(rng.random(len(sizes)) * intervals)
        ends[own] = (np.rint(start[own] * intervals) + jumps) % sizes / intervals
    points.ravel()[entries] = ends
    return space.snap(points)


def new_points(history: History, points: Floats) -> Floats:
    """The distinct points that are neither finished nor running, mended to be allowed."""
    distinct = points[np.unique(history.space.keys(points), return_index=True)[1]]
    return open_points(history, distinct)


def open_points(history: History, points: Floats) -> Floats:
    """Like `new_points`, but in their order and with any repeats among them."""
    points = points[history.tried.untried(points)]
    if history.allowed is None:
        return points
    points = history.allowed.mended(points)
    return points[history.tried.untried(points)]


def uniform_points(context: Context, count: int) -> Floats:
    """`count` random points, or as many allowed ones as are soon found."""
    return (context.history.allowed or context.space).sample(count, context.rng)


def coordinate_moves(
    context: Context,
    centres: Floats,
    count: int,
    radii: tuple[float, float],
    extent: Floats | float,
) -> Floats:
    """`count` perturbed `centres`, each with a radius and a share of moved variables of its own.

    The radius is log-uniform within `radii`, times `extent`.
    """
    space = context.space
    rng = context.rng
    radius = np.exp(rng.uniform(np.log(radii[0]), np.log(radii[1]), (count, 1))) * extent
    probability = min(1, 20 / space.dimension) * rng.random((count, 1))
    return perturb(space, centres[np.arange(count) % len(centres)], radius, probability, rng)


def local_search(
    context: Context, score: Callable[[Floats], Floats], candidates: Floats, extent: Floats | float
) -> Floats | None:
    """The new point with the highest `score`, or None if no candidate is new.

    From the best `candidates`, a few rounds of ever smaller coordinate moves look for better ones.
    """
    points = new_points(context.history, candidates)
    if not len(points):
        return None
    scores = score(points)
    for round_ in range(SEARCH_ROUNDS):
        top = np.argsort(-scores)[:SEARCH_STARTS]
        points = points[top]
        scores = scores[top]
        moved = coordinate_moves(
            context, points, SEARCH_CANDIDATES, SEARCH_RADII, extent / 2**round_
        )
        if len(moved := new_points(context.history, moved)):
            points = np.vstack([points, moved])
            scores = np.append(scores, score(moved))
    return np.asarray(points[np.argmax(scores)])
