"""Failed trials that would only be repeated, since their discrete values alone decided them."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space

# Tuned.
PATIENCE = 25  # trials, after which an endless space gives a dead end another chance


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
