"""Coordinates in which Euclidean distance makes sense."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, ChoiceAxis
from miso_samplers._space.choices import Key

# Tuned.
FEWEST_SIZES = 3
LABEL_DISTANCE = 0.5  # between two numeric choices, beside the difference of their sizes

# Bounds on time.
CODE_WIDTH = 32  # up to this many choices, all pairs of choices are exactly equally far apart


class Embedding:
    """Two choices are 1 apart, like the two ends of a range. An unused variable sits in the middle
    of its range, and off to one side.

    Attributes:
        owners: The variable behind each coordinate.
        scales: The length scale of each coordinate. The numeric size of a choice has its own, so
            that the data decide between that size and the choice as a mere label.
    """

    def __init__(self, axes: Sequence[Axis], conditional: list[int]) -> None:
        self._conditional = conditional
        self._codes = {
            j: with_sizes(choice_codes(axis.size), axis.keys)
            for j, axis in enumerate(axes)
            if isinstance(axis, ChoiceAxis) and axis.size > 2
        }
        self._plain = np.array([j for j in range(len(axes)) if j not in self._codes], dtype=int)
        coded = [j for j, codes in self._codes.items() for _ in codes.T]
        self.owners = np.array([*self._plain, *coded, *conditional], dtype=int)
        self.scales = self.owners.copy()
        n_scales = len(axes)
        end = len(self._plain)
        for codes in self._codes.values():
            end += codes.shape[1]
            if codes.shape[1] > min(len(codes) - 1, CODE_WIDTH):
                self.scales[end - 1] = n_scales
                n_scales = n_scales + 1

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


def with_sizes(codes: Floats, keys: Sequence[Key]) -> Floats:
    """A further column for choices such as 32, 64 and 128, on the scale that spaces them evenly."""
    rows = [row for row, key in enumerate(keys) if isinstance(key, float)]
    sizes = np.array([keys[row] for row in rows], dtype=float)
    if len(np.unique(sizes)) < FEWEST_SIZES:
        return codes
    scales = [sizes]
    if sizes.min() >= 0:  # 0, as in "no weight decay", goes a decade below the rest
        scales.append(np.log(np.maximum(sizes, sizes[sizes > 0].min() / 10)))
    units = [(scale - scale.min()) / np.ptp(scale) for scale in scales]
    column = np.zeros(len(codes))
    column[rows] = min(units, key=lambda unit: np.diff(np.sort(unit)).max()) - 0.5
    return np.column_stack([codes * LABEL_DISTANCE, column])
