"""A set of variables as the unit box.

Points are the rows of an (n, d) array of unit values. NaN marks a variable that a point does not
use, such as the width of a layer that is not there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from operator import itemgetter
from typing import Any

import numpy as np

from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis, axis_of
from miso_samplers._space.variables import Variable

MAX_VARIABLES = 1000
CODE_WIDTH = 32  # up to this many choices, all pairs of choices are exactly equally far apart
# Unit values closer than one over these count as one value.
REAL_RESOLUTION, LOG_GRID_RESOLUTION = 2.0**32, 2.0**46


def check_dimension(count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(f"the space may hold at most {MAX_VARIABLES} parameters, got {count}")


@dataclass(frozen=True)
class Condition:
    """Holds where `parent` is used and its unit value is among `levels`, or from low to high."""

    parent: str
    levels: tuple[float, ...] | None = None
    low: float = -math.inf
    high: float = math.inf

    def holds(self, unit: Floats) -> Mask:
        if self.levels is None:
            return (self.low <= unit) & (unit <= self.high)
        return np.isin(np.round(unit, 9), np.round(self.levels, 9))


class Space:
    """
    Args:
        conditions: For each variable that some points do not use, what must all hold for it to be
            used. Parents come before their children.
        grids: For a variable whose grid depends on others, the grid under each condition.
        fixed: Raw values that every new point must have.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        conditions: Mapping[str, Sequence[Condition]] | None = None,
        grids: Mapping[str, Sequence[tuple[Condition, Axis]]] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        check_dimension(len(axes))
        self.axes = dict(axes)
        self.names = list(axes)
        self.column = {name: j for j, name in enumerate(axes)}
        self.dimension = len(axes)
        self.conditions = dict(conditions or {})
        self.grids = dict(grids or {})
        self.fixed = {name: raw for name, raw in (fixed or {}).items() if name in axes}

        kinds = axes.values()
        self.sizes = np.array([axis.size for axis in kinds], dtype=float)
        self.categorical = np.array([isinstance(v, ChoiceAxis) for v in kinds], dtype=bool)
        self.discrete = np.isfinite(self.sizes)
        self.movable = (self.sizes > 1) & ~np.isin(self.names, list(self.fixed))
        self.log_grid = self.discrete & np.array([v.log for v in kinds], dtype=bool)
        self.even_grid = self.discrete & ~self.log_grid
        self.intervals = np.where(self.even_grid, np.maximum(self.sizes - 1, 1), 1)
        self._upper = np.minimum(self.sizes - 1, 1)

    @classmethod
    def of(
        cls,
        variables: Mapping[str, Variable],
        conditions: Mapping[str, Sequence[Condition]] | None = None,
    ) -> Space:
        return cls({name: axis_of(variable) for name, variable in variables.items()}, conditions)

    def fixing(self, fixed: Mapping[str, float]) -> Space:
        return Space(self.axes, self.conditions, self.grids, fixed) if fixed else self

    def encode(self, params: Sequence[Mapping[str, float]]) -> Floats:
        """Points from raw values."""
        try:
            rows = list(map(itemgetter(*self.names), params))
        except KeyError:
            rows = [[values.get(name, math.nan) for name in self.names] for values in params]
        points = np.array(rows, dtype=float).reshape(len(params), self.dimension)
        for j, axis in enumerate(self.axes.values()):
            points[:, j] = axis.to_unit(points[:, j])
        return points

    def decode(self, point: Floats) -> dict[str, float]:
        """The raw values of the variables that a point uses."""
        return {
            name: self.fixed[name] if name in self.fixed else float(axis.from_unit(unit))
            for (name, axis), unit in zip(self.axes.items(), point, strict=True)
            if not math.isnan(unit)
        }

    def to_user(self, params: Mapping[str, float]) -> dict[str, Any]:
        return {name: self.axes[name].to_user(raw) for name, raw in params.items()}

    def snap(self, points: Floats) -> Floats:
        """The nearest allowed points. The input holds no NaN."""
        points = np.minimum(np.maximum(points, 0), self._upper)
        points = np.where(self.even_grid, np.rint(points * self.intervals) / self.intervals, points)
        for j in self.log_grid.nonzero()[0]:
            axis = self.axes[self.names[j]]
            points[:, j] = axis.to_unit(axis.from_unit(points[:, j]))
        for name, raw in self.fixed.items():
            points[:, self.column[name]] = self.axes[name].to_unit(np.array(raw))
        for name, grids in self.grids.items():
            unit = points[:, self.column[name]]
            for condition, grid in grids if name not in self.fixed else ():
                rows = condition.holds(points[:, self.column[condition.parent]])
                unit[rows] = grid.to_unit(grid.from_unit(unit[rows]))
        for name in self.conditions:
            points[~self.uses(name, points), self.column[name]] = math.nan
        return np.asarray(points)

    def uses(self, name: str, points: Floats) -> Mask:
        used = np.ones(len(points), dtype=bool)
        for condition in self.conditions.get(name, ()):
            used &= condition.holds(points[:, self.column[condition.parent]])
        return used

    def draw(self, quantiles: Floats) -> Floats:
        """Allowed points for quantiles of each variable."""
        columns = [v.draw(quantiles[:, j]) for j, v in enumerate(self.axes.values())]
        return self.snap(np.column_stack(columns))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.draw(rng.random((count, self.dimension)))

    def keys(self, points: Floats) -> Ints:
        """A 64-bit hash of each point; equal points have equal keys."""
        resolution, multipliers = self._hashing
        cells = np.rint(np.fmax(np.minimum(points, 9), -9) * resolution).astype(np.int64)
        mixed = cells.view(np.uint64) * multipliers
        mixed ^= mixed >> np.uint64(29)
        keys: Ints = mixed @ multipliers
        return keys

    @cached_property
    def _hashing(self) -> tuple[Floats, Ints]:
        resolution = np.where(self.log_grid, LOG_GRID_RESOLUTION, REAL_RESOLUTION)
        resolution = np.where(self.even_grid, self.intervals, resolution)
        odd = np.random.default_rng(0).integers(2**64, size=self.dimension, dtype=np.uint64)
        return resolution, odd | np.uint64(1)

    def embed(self, points: Floats) -> Floats:
        """Coordinates in which Euclidean distance makes sense, shape (n, len(owners)).

        Two choices are 1 apart, like the two ends of a range. An unused variable sits in the
        middle of its range, and off to one side.
        """
        unused = np.isnan(points)
        blocks = [np.where(unused, 0.0, points - 0.5)[:, ~self.categorical]]
        for j in self.categorical.nonzero()[0]:
            index = np.where(unused[:, j], -1, np.rint(points[:, j] * self.intervals[j]))
            blocks.append(choice_codes(int(self.sizes[j]))[index.astype(int)])
        if self.conditions:
            blocks.append(0.5 * unused[:, [self.column[name] for name in self.conditions]])
        return np.hstack(blocks) if len(blocks) > 1 else blocks[0]

    @cached_property
    def owners(self) -> Ints:
        """The variable behind each column of `embed`."""
        widths = np.minimum(self.sizes[self.categorical], CODE_WIDTH).astype(int)
        return np.concatenate(
            [
                np.flatnonzero(~self.categorical),
                np.repeat(np.flatnonzero(self.categorical), widths),
                np.array([self.column[name] for name in self.conditions], dtype=int),
            ]
        )

    def enumerate(self, limit: int) -> Floats:
        """All points of a finite space, or `limit` of them. A real variable takes one value."""
        points = self.snap(np.zeros((1, self.dimension)))
        plain = [name for name in self.names if name not in self.conditions]
        for name in [*plain, *self.conditions]:
            if name in self.fixed:
                continue
            grids = [grid for _, grid in self.grids.get(name, ())] or [self.axes[name]]
            levels = np.unique(np.concatenate([grid.levels(limit) for grid in grids]))
            counts = np.where(self.uses(name, points), len(levels), 1)
            ends = np.cumsum(counts)
            positions = np.arange(min(ends[-1], limit))
            rows = np.searchsorted(ends, positions, side="right")
            points = np.nan_to_num(points[rows])
            points[:, self.column[name]] = levels[positions - (ends - counts)[rows]]
            points = self.snap(points) if self.conditions else points
        return self.snap(np.nan_to_num(points))


@cache
def choice_codes(count: int) -> Floats:
    """A row for each choice, and a last row for an unused variable."""
    if count <= CODE_WIDTH:
        codes = np.eye(count) - 1 / count
    else:  # random directions are nearly orthogonal, and keep the arrays narrow
        codes = np.random.default_rng(count).normal(size=(count, CODE_WIDTH))
        codes /= np.linalg.norm(codes, axis=1, keepdims=True)
    return np.vstack([codes / math.sqrt(2), np.zeros(codes.shape[1])])
