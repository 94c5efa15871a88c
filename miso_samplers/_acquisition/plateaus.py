"""A lower score where trials keep giving the very same value, as an error rate does.

A Gaussian process has the same variance everywhere, so it cannot know that by itself.
"""

from __future__ import annotations

import numpy as np

from miso_samplers._history.history import History
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.distances import Distances

# Tuned.
FEWEST_TIES = 3
NEAR_TIE = 1e-5  # as a share of the values' range
SHARPNESS = 4  # a trial's weight falls with this power of its squared distance


class Plateaus:
    """Each trial has the novelty 1 / (ties − 1)², and a point gets that of its nearest trials."""

    def __init__(self, history: History, rows: Ints) -> None:
        ties = count_equal(history.values[rows], history.values[history.complete])
        ties[~history.complete[rows]] = 1  # forecasts tie at their floor, which shows no plateau
        self._novelty = 1 / np.maximum(ties - 1, 1) ** 2
        self._distances = Distances(history.features(rows)) if ties.max() >= FEWEST_TIES else None

    def log_novelty(self, features: Floats) -> Floats | float:
        """Shape (n,): 0 beside trials with values of their own, and below 0 on a plateau."""
        if self._distances is None:
            return 0.0
        squared = self._distances.squared(features) + 1e-4
        weights = (squared.min(axis=1, keepdims=True) / squared) ** SHARPNESS
        return np.asarray(np.log(weights @ self._novelty / weights.sum(axis=1)))


def record_weight(scaled: Floats) -> float:
    """The weight of a gain beyond the best of these values: 1, or less if several tie with it.

    Ties show a floor, such as an error of 0. A model does not know that, and under a log warp it
    expects a great deal below it.
    """
    return 1 / int((scaled < NEAR_TIE).sum()) ** 2


def count_equal(values: Floats, among: Floats) -> Ints:
    """For each row of `values`, how many rows of `among` equal it in every objective."""
    equal = [own[:, None] == others for own, others in zip(values.T, among.T, strict=True)]
    return np.asarray(np.count_nonzero(np.logical_and.reduce(equal), axis=1))
