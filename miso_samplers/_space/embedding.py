"""Coordinates in which Euclidean distance makes sense."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, ChoiceAxis

CODE_WIDTH = 32  # up to this many choices, all pairs of choices are exactly equally far apart


class Embedding:
    """Two choices are 1 apart, like the two ends of a range. An unused variable sits in the middle
    of its range, and off to one side.

    Attributes:
        owners: The variable behind each coordinate.
    """

    def __init__(self, axes: Sequence[Axis], conditional: list[int]) -> None:
        self._conditional = conditional
        self._codes = {
            j: choice_codes(axis.size)
            for j, axis in enumerate(axes)
            if isinstance(axis, ChoiceAxis) and axis.size > 2
        }
        self._plain = np.array([j for j in range(len(axes)) if j not in self._codes], dtype=int)
        coded = [j for j, codes in self._codes.items() for _ in codes.T]
        self.owners = np.array([*self._plain, *coded, *conditional], dtype=int)

    def __call__(self, points: Floats) -> Floats:
        """Shape (n, len(owners))."""
        unused = np.isnan(points)
        blocks = [np.where(unused, 0.0, points - 0.5)]
        if self._codes:
            blocks[0] = blocks[0][:, self._plain]
        for j, codes in self._codes.items():
            index = np.where(unused[:, j], -1, np.rint(points[:, j] * (len(codes) - 2)))
            blocks.append(codes[index.astype(int)])
        if self._conditional:
            blocks.append(0.5 * unused[:, self._conditional])
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]


@cache
def choice_codes(count: int) -> Floats:
    """A row for each choice, and a last row for an unused variable."""
    if count <= CODE_WIDTH:
        codes = np.eye(count) - 1 / count
    else:  # random directions are nearly orthogonal, and keep the arrays narrow
        codes = np.random.default_rng(count).normal(size=(count, CODE_WIDTH))
        codes /= np.linalg.norm(codes, axis=1, keepdims=True)
    return np.vstack([codes / math.sqrt(2), np.zeros(codes.shape[1])])
