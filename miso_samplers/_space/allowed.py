"""The points that the user's option `allowed` lets through. It can only be asked point by point."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space

# These bound the calls of the rule, and so the time that a suggestion takes.
MENDED_POINTS = 6
PROBES_PER_POINT = 10
FEWEST_PROBES = 600
MOST_PROBES = 3000
MOST_DRAWS = 100_000
MOST_ENUMERATED = 1_000_000
MOST_ENTRIES = 20_000_000  # of all the points drawn or enumerated in one search
BATCH = 2000
QUICK_BATCHES = 5
REAL_STEP = 1 / 128  # the spacing of probes along a real variable


class NothingAllowedError(ValueError):
    def __init__(self) -> None:
        super().__init__(
            "allowed is false at every point that was tried. It must return True for points that "
            "may be run, and that must be at least about one point in 10,000."
        )


def check_callable(allowed: object) -> None:
    if allowed is not None and not callable(allowed):
        raise TypeError(f"allowed must be callable or None, got {allowed!r}")


def as_verdict(answer: Any) -> bool:
    """A missing `return`, or a constraint's excess, must not pass for yes or no."""
    if answer is None or isinstance(answer, float | np.floating):
        raise TypeError(f"allowed must return True or False, got {answer!r}")
    return bool(answer)


class AllowedSet:
    """`accepts` takes the raw values of the variables that a point uses."""

    def __init__(self, space: Space, accepts: Callable[[Mapping[str, float]], bool]) -> None:
        self._space = space
        self.accepts = accepts

    def contains(self, points: Floats) -> Mask:
        """Whether each of `points` is allowed, shape (n,)."""
        return np.fromiter(map(self.accepts, self._space.decode_each(points)), bool, len(points))

    def seems_empty(self) -> bool:
        rng = np.random.default_rng(0)
        batches = (self._space.sample(BATCH, rng) for _ in range(QUICK_BATCHES))
        return not any(any(map(self.accepts, self._space.decode_each(b))) for b in batches)

    def mended(self, points: Floats) -> Floats:
        """Those of `points` that are allowed, and allowed neighbours of a few of the others."""
        inside = self.contains(points)
        probes = int(np.clip(PROBES_PER_POINT * len(points), FEWEST_PROBES, MOST_PROBES))
        return np.vstack([points[inside], self.neighbours(points[~inside][:MENDED_POINTS], probes)])

    def neighbours(self, points: Floats, probes: int) -> Floats:
        """Allowed points that differ from one of `points` in one variable.

        Each line through a point is probed outwards until it meets the set, or `probes` are spent.
        After a move that broke the rule, this finds the second move that mends it.
        """
        space = self._space
        rows, columns = np.nonzero(~np.isnan(points) & space.movable)
        steps = np.where(space.even_grid, 1 / space.intervals, REAL_STEP)
        found: list[Floats] = [np.empty((0, space.dimension))]
        nearest = 1
        while len(rows) and probes > 0:
            offsets = np.outer(np.arange(nearest, 2 * nearest), [-1, 1]).ravel()
            units = points[rows, columns, None] + offsets * steps[columns, None]
            # A probe that has only just passed a bound ends on it.
            in_range = np.abs(units - 0.5) < 0.5 + 0.99 * steps[columns, None]
            lines, places = (index[:probes] for index in np.nonzero(in_range))
            moved = np.nan_to_num(points[rows[lines]], nan=0.5)
            moved[np.arange(len(lines)), columns[lines]] = units[lines, places]
            moved = space.snap(moved)
            inside = self.contains(moved)
            met, first = np.unique(lines[inside], return_index=True)
            found.append(moved[inside][first])
            still_open = np.setdiff1d(lines, met)
            rows = rows[still_open]
            columns = columns[still_open]
            probes -= len(lines)
            nearest *= 2
        return np.vstack(found)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Up to `count` uniform points of the set; fewer or none if it is small."""
        batches: list[Floats] = [np.empty((0, self._space.dimension))]
        for _ in range(math.ceil(MOST_PROBES / count)):
            points = self._space.sample(count, rng)
            batches.append(points[self.contains(points)])
            if sum(map(len, batches)) >= count:
                break
        return np.vstack(batches)[:count]


def thorough_search(space: Space, rng: np.random.Generator) -> Iterator[Floats]:
    """Batches of random points, and then of all points if the space is finite and not too large."""
    most = MOST_ENTRIES // max(len(space.owners), 1)
    size = math.prod(space.sizes[space.movable].tolist())
    for _ in range(math.ceil(min(size, MOST_DRAWS, most) / BATCH)):
        yield space.sample(BATCH, rng)
    if size <= min(MOST_ENUMERATED, most) or (space.conditional and size < math.inf):
        points = space.enumerate(min(MOST_ENUMERATED, most))
        yield from np.array_split(points, math.ceil(len(points) / BATCH))
