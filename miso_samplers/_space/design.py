"""Starting designs: the paper's symmetric Latin hypercube (Algorithm 3, step 3), and our own."""

from __future__ import annotations

import zlib

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._space.axes import Axis, NumberAxis
from miso_samplers._space.box import Space

# Tuned.
WIDEST_MARGIN = 1 / 8

# Bounds on time.
REPAIR_ATTEMPTS = 10


def column_rng(name: str, entropy: tuple[int, ...]) -> np.random.Generator:
    """The random stream of one variable's column. It does not depend on the others."""
    return np.random.default_rng([*entropy, zlib.crc32(name.encode(errors="replace"))])


def symmetric_column(name: str, size: int, entropy: tuple[int, ...]) -> Floats:
    """One quantile in each of `size` strata; row i mirrors row size - 1 - i."""
    rng = column_rng(name, entropy)
    half = size // 2
    first = (rng.permutation(half) + rng.random(half)) / size
    first = np.where(rng.random(half) < 0.5, first, 1 - first)
    middle = (half + rng.random(size % 2)) / size
    return np.concatenate([first, middle, 1 - first[::-1]])


def inset_column(name: str, axis: Axis, size: int, entropy: tuple[int, ...]) -> Floats:
    """One quantile about the middle of each of `size` strata, in random order.

    The ends of a range are left out: they are seldom best, and a model reaches them if they are.
    """
    rng = column_rng(name, entropy)
    margin = min(1 / size, WIDEST_MARGIN) if isinstance(axis, NumberAxis) else 0.0
    strata = (rng.permutation(size) + rng.uniform(0.25, 0.75, size)) / size
    return margin + (1 - 2 * margin) * strata


def first_value(name: str, axis: Axis, seed: int, row: int, size: int, inset: bool) -> float:
    """The design's raw value for one variable, when the others are not known yet."""
    entropy = seed, row // size
    column = (
        inset_column(name, axis, size, entropy) if inset else symmetric_column(name, size, entropy)
    )
    return float(axis.from_unit(axis.draw(column[[row % size]]))[0])


def open_strata(
    space: Space, size: int, seed: int, taken: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """`count` points that would each extend the points `taken` towards an inset Latin hypercube."""
    strata = np.column_stack([inset_column(n, a, size, (seed, 0)) for n, a in space.axes.items()])
    units = Space(space.axes).draw(strata)
    columns = np.arange(space.dimension)
    free = np.ones(strata.shape, dtype=bool)
    for point in taken[: size - 1]:
        nearest = np.where(free, np.abs(units - np.nan_to_num(point)), np.inf).argmin(axis=0)
        free[nearest, columns] = np.isnan(point)
    places = (rng.random((count, space.dimension)) * free.sum(axis=0)).astype(int)
    return space.draw(strata[np.argsort(~free, axis=0, kind="stable")[places, columns], columns])


def symmetric_design(space: Space, size: int, entropy: tuple[int, ...]) -> Floats:
    """A symmetric Latin hypercube, shape (size, d). Rows that repeat or lose rank are redrawn."""
    design = space.draw(np.column_stack([symmetric_column(n, size, entropy) for n in space.names]))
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
