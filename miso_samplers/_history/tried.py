"""The points that are not to be proposed again while others are left."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.box import Space

# Tuned.
PATIENCE = 25  # trials, after which an endless space gives a dead end another chance


class TriedPoints:
    """Those of the trials, but for failures that may have been bad luck.

    Args:
        points: Of the `records`, shape (n, d), with their `keys`.
        worked: The trials that gave a value or a report.
        outdated: The trials of an earlier objective, whose points may run again.

    Attributes:
        spent: The trials whose points count as tried, shape (n,).
    """

    def __init__(
        self,
        space: Space,
        records: Sequence[Record],
        points: Floats,
        keys: Ints,
        *,
        failed: Mask,
        worked: Mask,
        outdated: Mask,
    ) -> None:
        self._space = space
        asked = ~np.isnan(points)
        for row, record in enumerate(records):
            for name in record.unasked and record.unasked & space.column.keys():
                asked[row, space.column[name]] = False
        self.spent = ~outdated & (~failed | asked[:, ~space.discrete].any(axis=1))
        self._dead_columns = np.empty((0, space.dimension), dtype=bool)
        if failed.any() and space.discrete.any():
            ends = dead_ends(space, points, asked, failed, worked)
            self.spent |= ends
            self._dead_columns, which = np.unique(asked[ends], axis=0, return_inverse=True)
            dead_keys = space.keys(points[ends], self._dead_columns)
            self._dead_keys = np.sort(dead_keys[np.arange(len(dead_keys)), which.ravel()])
        self._spent_keys = np.sort(keys[self.spent])

    def untried(self, points: Floats) -> Mask:
        """Whether each of `points` is new, shape (n,). It may still be forbidden."""
        tried = contains(self._spent_keys, self._space.keys(points))
        if len(self._dead_columns):
            keys = self._space.keys(points, self._dead_columns)
            tried |= contains(self._dead_keys, keys).any(axis=1)
        return ~tried


def contains(ordered: Ints, keys: Ints) -> Mask:
    """Whether each of `keys`, of any shape, is in the sorted array `ordered`."""
    if not len(ordered):
        return np.zeros(keys.shape, dtype=bool)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)] == keys)


def dead_ends(space: Space, points: Floats, asked: Mask, failed: Mask, worked: Mask) -> Mask:
    """The failed trials whose asked values are not to be proposed again, shape (n,).

    A trial is one if it got all its values and none is continuous. In a finite space it is one
    too if it broke off early, unless trials that break off there are known to do so by luck.
    Other failures are only evidence, which `FailureRisk` weighs.

    Args:
        asked: Which entries of `points` their trial really asked for, shape (n, d).
    """
    candidates = failed & asked.any(axis=1) & ~asked[:, ~space.discrete].any(axis=1)
    used = ~np.isnan(space.snap(np.nan_to_num(points[candidates], nan=0.5)))
    dead = candidates.copy()
    dead[candidates] = (asked[candidates] | ~used).all(axis=1)
    if not space.discrete.all():
        return dead & (np.arange(len(points))[::-1] < PATIENCE)
    for columns in np.unique(asked[candidates & ~dead], axis=0):
        keys = space.keys(points, columns[None])[:, 0]
        broke_off_here = candidates & (asked == columns).all(axis=1)
        successes = keys[worked & asked[:, columns].all(axis=1)]
        if not np.isin(keys[broke_off_here], successes).any():
            dead |= broke_off_here
    return dead
