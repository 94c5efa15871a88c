"""The trials from which `recommend` picks: they meet all requirements, and none is dominated."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from miso_samplers._analysis.requirements import Requirement
from miso_samplers._analysis.results import Results
from miso_samplers._history.fronts import on_front
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints, Mask

# Tuned.
SURE_ENOUGH = 0.8  # so that more than four picks in five meet a noisy limit
MOST_ALTERNATIVES = 4


def as_measured(results: Results, requirements: Sequence[Requirement]) -> Mask:
    """The complete, allowed trials whose own run broke no requirement."""
    return np.asarray(results.complete & broke_nothing(results, requirements))


def broke_nothing(results: Results, requirements: Sequence[Requirement]) -> Mask:
    """The allowed trials, in any state, that broke no requirement."""
    met = results.allowed.copy()
    for requirement in requirements:
        met &= ~requirement.broken
    return np.asarray(met)


def sure_enough(among: Mask, requirements: Sequence[Requirement]) -> Mask:
    """Those of `among` that will likely meet all requirements again; or else the likeliest."""
    chance = np.ones(len(among))
    for requirement in requirements:
        chance *= requirement.chance
    return np.asarray(among & (chance >= min(SURE_ENOUGH, chance[among].max())))


class Front:
    """The Pareto front of the trials `among`, with the repeats of each point pooled.

    Attributes:
        rows: One trial for each of its points, best first in the first objective.
        members: All trials of `among` that have the pooled values of one of those.
        imbalance: For every trial with values, the largest of its objectives once each is scaled
            from 0 at the front's best to 1 at its worst: the Chebyshev distance from the ideal.
    """

    def __init__(self, results: Results, among: Mask) -> None:
        # The history's values have no infinities.
        finite = np.where(results.complete[:, None], results.history.values, np.nan)
        pooled = np.column_stack([results.pooled(column) for column in finite.T])
        rows = np.flatnonzero(among)
        rows = rows[np.lexsort(finite[rows].T[::-1])]
        rows = rows[on_front(pooled[rows])]
        self.rows = rows[np.argsort(pooled[rows, 0], kind="stable")]
        on_it = set(map(tuple, pooled[rows].tolist()))
        self.members = among & [tuple(values) in on_it for values in pooled.tolist()]
        self._scaled = np.column_stack([Scaled.of(y[rows]).apply(y) for y in pooled.T])
        self.imbalance: Floats = np.where(results.complete, self._scaled.max(axis=1), np.nan)

    def balanced(self) -> int:
        """The row with the least imbalance. Ties go to the least sum, then the first objective."""
        sums = self._scaled[self.rows].sum(axis=1)
        return int(self.rows[np.lexsort((sums, self.imbalance[self.rows]))[0]])

    def alternatives(self, pick: int) -> Ints:
        """A few other rows: each in turn is the farthest from the pick and those before it."""
        scaled = self._scaled[self.rows]
        gaps = np.linalg.norm(scaled - self._scaled[pick], axis=1)
        chosen: list[int] = []
        while len(chosen) < MOST_ALTERNATIVES and gaps.max() > 0:
            chosen.append(int(gaps.argmax()))
            gaps = np.minimum(gaps, np.linalg.norm(scaled - scaled[chosen[-1]], axis=1))
        return self.rows[sorted(chosen)]
