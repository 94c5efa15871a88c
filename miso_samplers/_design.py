"""The starting design: a symmetric Latin hypercube on the grid (Algorithm 3, step 3)."""

from __future__ import annotations

import zlib

import numpy as np

from miso_samplers._space import Space
from miso_samplers._types import Floats
from miso_samplers._variables import Categorical, Variable

REPAIR_ATTEMPTS = 10


def symmetric_column(name: str, size: int, entropy: tuple[int, ...]) -> Floats:
    """One quantile in each of `size` strata; row i mirrors row size - 1 - i.

    A column depends on its variable's name alone, so hosts that reveal variables one by one get
    the same design.
    """
    rng = np.random.default_rng([*entropy, zlib.crc32(name.encode(errors="replace"))])
    half = size // 2
    first = (rng.permutation(half) + rng.random(half)) / size
    first = np.where(rng.random(half) < 0.5, first, 1 - first)
    middle = (half + rng.random(size % 2)) / size
    return np.concatenate([first, middle, 1 - first[::-1]])


def design_margin(strategy: str, size: int) -> float:
    """The share of a range that the design leaves out at each end.

    The ends are seldom the best values, and a model reaches them from inside if they are.
    """
    return 1 / max(size, 4) if strategy == "auto" else 0.0


def inset(quantiles: Floats, variable: Variable, margin: float) -> Floats:
    return quantiles if isinstance(variable, Categorical) else margin + (1 - 2 * margin) * quantiles


def first_value(
    name: str, variable: Variable, seed: int, row: int, size: int, margin: float
) -> float:
    """The design's raw value for one variable, when the others are not known yet."""
    column = symmetric_column(name, size, (seed, row // size))
    quantile = inset(column[[row % size]], variable, margin)
    return float(variable._from_unit(variable._draw(quantile))[0])


def symmetric_design(
    space: Space, size: int, entropy: tuple[int, ...], margin: float = 0.0
) -> Floats:
    """Rounding can repeat points or lose rank. Rows that add neither are drawn again."""
    columns = [
        inset(symmetric_column(name, size, entropy), variable, margin)
        for name, variable in space.variables.items()
    ]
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
