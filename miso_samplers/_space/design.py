"""The starting design: a symmetric Latin hypercube on the grid (Algorithm 3, step 3)."""

from __future__ import annotations

import zlib

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, NumberAxis
from miso_samplers._space.box import Space

REPAIR_ATTEMPTS = 10


def symmetric_column(
    name: str, axis: Axis, size: int, entropy: tuple[int, ...], inset: bool
) -> Floats:
    """One quantile in each of `size` strata; row i mirrors row size - 1 - i.

    A column depends on its own variable alone, so hosts that reveal variables one by one get the
    same design. `inset` leaves out the ends of a range: they are seldom the best values, and a
    model reaches them from inside if they are.
    """
    rng = np.random.default_rng([*entropy, zlib.crc32(name.encode(errors="replace"))])
    half = size // 2
    first = (rng.permutation(half) + rng.random(half)) / size
    first = np.where(rng.random(half) < 0.5, first, 1 - first)
    middle = (half + rng.random(size % 2)) / size
    margin = 1 / max(size, 4) if inset and isinstance(axis, NumberAxis) else 0.0
    return margin + (1 - 2 * margin) * np.concatenate([first, middle, 1 - first[::-1]])


def first_value(name: str, axis: Axis, seed: int, row: int, size: int, inset: bool) -> float:
    """The design's raw value for one variable, when the others are not known yet."""
    column = symmetric_column(name, axis, size, (seed, row // size), inset)
    return float(axis.from_unit(axis.draw(column[[row % size]]))[0])


def symmetric_design(
    space: Space, size: int, entropy: tuple[int, ...], inset: bool = False
) -> Floats:
    """Rounding can repeat points or lose rank. Rows that add neither are drawn again."""
    columns = [symmetric_column(n, axis, size, entropy, inset) for n, axis in space.axes.items()]
    design = space.draw(np.column_stack(columns))
    rng = np.random.default_rng([*entropy, size])
    numeric = space.movable & ~space.categorical & ~np.isnan(design).any(axis=0)
    # Mirrored pairs span only size / 2 directions, which a short design cannot help.
    wanted_rank = min(int(numeric.sum()), size // 2)
    for _ in range(REPAIR_ATTEMPTS):
        redraw = np.ones(size, dtype=bool)
        redraw[np.unique(space.keys(design), return_index=True)[1]] = False
        offsets = np.nan_to_num(design[1:] - design[0])[:, numeric]
        missing = wanted_rank and wanted_rank - int(np.linalg.matrix_rank(offsets))
        if missing > 0:
            redraw[rng.choice(size, missing, replace=False)] = True
        if not redraw.any():
            break
        design[redraw] = space.sample(int(redraw.sum()), rng)
    return design
