"""Squared distances to a fixed set of points, by one matrix product."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from miso_samplers._space.arrays import Floats

# Bounds on time.
CHUNK_ENTRIES = 32_768  # two such blocks stay in the processor's cache


class Distances:
    def __init__(self, points: Floats, origin: Floats | None = None) -> None:
        """Rounding errors are smallest near `origin`."""
        self.origin = points.mean(axis=0) if origin is None else origin
        shifted = points - self.origin
        norms = np.einsum("ij,ij->i", shifted, shifted)
        self._factor = np.vstack([-2 * shifted.T, norms, np.ones(len(points))])

    def chunks(self, x: Floats) -> Iterator[tuple[slice, Floats]]:
        """Blocks of rows of the (len(x), n) matrix. The caller may overwrite them."""
        lifted = self._lift(x)
        rows = max(CHUNK_ENTRIES // self._factor.shape[1], 16)
        for start in range(0, len(x), rows):
            block = lifted[start : start + rows] @ self._factor
            yield slice(start, start + rows), np.abs(block, out=block)

    def squared(self, x: Floats) -> Floats:
        block: Floats = self._lift(x) @ self._factor
        np.abs(block, out=block)
        return block

    def nearest(self, x: Floats) -> Floats:
        squared = np.empty(len(x))
        for rows, block in self.chunks(x):
            squared[rows] = block.min(axis=1)
        return np.asarray(np.sqrt(squared))

    def _lift(self, x: Floats) -> Floats:
        lifted = np.ones((len(x), x.shape[1] + 2))
        shifted = np.subtract(x, self.origin, out=lifted[:, :-2])
        lifted[:, -1] = np.einsum("ij,ij->i", shifted, shifted)
        return lifted
