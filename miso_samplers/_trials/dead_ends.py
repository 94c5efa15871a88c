"""Combinations of discrete values that keep failing and never succeed.

No smooth model can learn that the number of heads must divide the width, so these are counted.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np

from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.box import Space

# Failures are put down to the values once they would be this unlikely by luck. There are many
# parts of a combination, so a part needs more evidence where luck is known to matter.
CHANCE_OF_WHOLE, CHANCE_OF_PART = 0.07, 0.02
MAX_COLUMNS_FOR_PARTS = 10
# An endless space tries again after this many trials, times the failures squared. It does so sooner
# where good values fail too, by luck or through a continuous variable.
PATIENCE, PATIENCE_WITH_LUCK = 25, 4


def dead_ends(
    space: Space, points: Floats, asked: Mask, failed: Mask, valued: Mask
) -> tuple[Ints, Mask]:
    """Rows that ran into a dead end, and for each the columns to blame, shape (len(rows), d).

    `asked` tells which entries of `points` their trial really asked for.
    """
    discrete = asked & space.discrete
    wholes = {mask.tobytes(): mask for mask in discrete[failed] if mask.any()}
    masks = np.array([*wholes.values(), *parts(space)], bool).reshape(-1, space.dimension)
    finite = bool(space.discrete.all())
    # A trial that got all its values, none of them continuous, would just be repeated.
    expected = ~np.isnan(space.snap(np.nan_to_num(points[failed], nan=0.5)))
    repeat = failed.copy()
    repeat[failed] = ((asked[failed] | expected) == discrete[failed]).all(axis=1)
    age = np.arange(len(points))[::-1]
    after_first_value = np.cumsum(valued) > 0

    rows: list[int] = []
    blamed: list[Mask] = []
    for k, (mask, keys) in enumerate(zip(masks, space.keys(points, masks).T, strict=True)):
        group = np.unique(keys, return_inverse=True)[1]
        holds, whole = asked[:, mask].all(axis=1), k < len(wholes)
        successes = np.bincount(group, valued & holds)
        proven = successes[group] > 0
        lucky = int((failed & holds & proven).sum())
        # How often values that are known to work fail all the same.
        rate = (lucky + 0.5) / (lucky + np.maximum(successes - 1, 0).sum() + 2)
        concerned = failed & ((discrete == mask).all(axis=1) if whole else holds)
        suspect = concerned & ~proven
        # Failures before the first value may all come from one bug, since mended.
        count = np.bincount(group, suspect & after_first_value)[group]
        if whole:
            no_luck_seen = finite and not (concerned & proven).any()
            dead = (rate**count < CHANCE_OF_WHOLE) | repeat | no_luck_seen
        else:
            dead = (rate**count < (CHANCE_OF_PART if lucky else CHANCE_OF_WHOLE)) & (count > 1)
        patience = np.where(repeat | (not lucky), PATIENCE, PATIENCE_WITH_LUCK)
        recent = finite | (age < patience * np.maximum(count, 1) ** 2)
        found = np.flatnonzero(suspect & dead & recent).tolist()
        rows += found
        blamed += [mask] * len(found)
    return np.array(rows, dtype=int), np.array(blamed, bool).reshape(-1, space.dimension)


def parts(space: Space) -> list[Mask]:
    """Single discrete variables and pairs of them, unless they make up a whole point."""
    columns = np.flatnonzero(space.discrete & (space.sizes > 1)).tolist()
    if len(columns) > MAX_COLUMNS_FOR_PARTS:
        return []
    chosen = [c for size in (1, 2) if size < len(columns) for c in combinations(columns, size)]
    return [np.isin(np.arange(space.dimension), subset) for subset in chosen]
