"""The Pareto front of a set of values."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Floats, Mask


def on_front(values: Floats) -> Mask:
    """The rows of `values` (n, objectives) that no other dominates; of equal rows, the first."""
    front = np.zeros(len(values), dtype=bool)
    left = np.lexsort(values.T[::-1])
    while len(left):
        front[left[0]] = True
        left = left[(values[left] < values[left[0]]).any(axis=1)]
    return front
