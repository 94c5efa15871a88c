"""A set of variables as the unit box.

Points are the rows of an (n, d) array of unit values. NaN marks a variable that a point does not
use, such as the width of a layer that is not there.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any, TypeAlias

import numpy as np

from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.axes import Axis, ChoiceAxis, NumberAxis, axis_of
from miso_samplers._space.embedding import Embedding
from miso_samplers._space.variables import Variable

# Bounds on time.
MAX_VARIABLES = 10_000

# Numerical guards.
# Unit values closer than one over these count as one value.
REAL_RESOLUTION = 2.0**32
LOG_GRID_RESOLUTION = 2.0**46


BoundFunction: TypeAlias = Callable[[Floats], Floats]


def check_dimension(count: int) -> None:
    if count > MAX_VARIABLES:
        raise ValueError(f"the space may hold at most {MAX_VARIABLES} parameters, got {count}")


@dataclass(frozen=True)
class Dependency:
    """How a variable depends on others. Each function takes points.

    Attributes:
        used: Which points use the variable; None if all trials do.
        low, high: Its raw bounds at each point; None for the bound of its axis.
        parents: The columns that `used` reads.
    """

    used: Callable[[Floats], Mask] | None = None
    low: BoundFunction | None = None
    high: BoundFunction | None = None
    parents: tuple[int, ...] = ()

    @classmethod
    def branch(cls, column: int, level: float) -> Dependency:
        """Used where the variable in `column` has the unit value `level`."""
        return cls(lambda points: np.abs(points[:, column] - level) < 1e-9, parents=(column,))


class Space:
    """
    Args:
        dependencies: For the variables that depend on others. Parents come before their children.
        fixed: Raw values that every new point must have.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        dependencies: Mapping[str, Dependency] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        check_dimension(len(axes))
        self.axes = dict(axes)
        self.names = list(axes)
        self.column = {name: j for j, name in enumerate(axes)}
        self.dimension = len(axes)
        self.dependencies = dict(dependencies or {})
        self.conditional = [
            self.column[name] for name, dependency in self.dependencies.items() if dependency.used
        ]
        self.fixed = {name: raw for name, raw in (fixed or {}).items() if name in axes}

        kinds = axes.values()
        self.sizes = np.array([axis.size for axis in kinds], dtype=float)
        self.categorical = np.array([isinstance(v, ChoiceAxis) for v in kinds], dtype=bool)
        self.discrete = np.isfinite(self.sizes)
        self.movable = (self.sizes > 1) & np.array([n not in self.fixed for n in axes], bool)
        self.log_grid = self.discrete & np.array([v.log for v in kinds], dtype=bool)
        self.even_grid = self.discrete & ~self.log_grid
        self.intervals = np.where(self.even_grid, np.maximum(self.sizes - 1, 1), 1)
        self.lower = np.zeros(self.dimension)
        self.upper = np.minimum(self.sizes - 1, 1)
        for j, axis in enumerate(kinds):
            if isinstance(axis, NumberAxis) and not self.discrete[j]:
                self.lower[j], self.upper[j] = axis.to_unit(np.array(axis.inner_bounds))
        self.fixed_columns = [self.column[name] for name in self.fixed]
        self.fixed_units = np.array([axes[n].to_unit(raw) for n, raw in self.fixed.items()], float)

    @classmethod
    def of(
        cls, variables: Mapping[str, Variable], dependencies: Mapping[str, Dependency] | None = None
    ) -> Space:
        return cls({name: axis_of(variable) for name, variable in variables.items()}, dependencies)

    def fixing(self, fixed: Mapping[str, float]) -> Space:
        return Space(self.axes, self.dependencies, fixed) if fixed else self

    def encode(self, params: Sequence[Mapping[str, float]]) -> Floats:
        """Points from raw values. Those far outside the box are brought nearer."""
        if not self.names:
            return np.empty((len(params), 0))
        try:
            rows = list(map(itemgetter(*self.names), params))
        except KeyError:
            unused = dict.fromkeys(self.names, math.nan)
            rows = list(map(itemgetter(*self.names), ({**unused, **values} for values in params)))
        points = np.array(rows, dtype=float).reshape(len(params), self.dimension)
        with np.errstate(over="ignore"):
            for axis, columns in self._alike:
                points[:, columns] = axis.to_unit(points[:, columns])
        return np.asarray(np.clip(points, -9, 9))

    def raw(self, points: Floats) -> Floats:
        """The nearest allowed raw values, NaN where a variable is not used."""
        values = np.empty_like(points)
        for axis, columns in self._alike:
            values[:, columns] = axis.from_unit(points[:, columns])
        return values

    def decode(self, point: Floats) -> dict[str, float]:
        """The raw values of the variables that a point uses."""
        return next(self.decode_each(point[None]))

    def decode_each(self, points: Floats) -> Iterator[dict[str, float]]:
        for row in self.raw(points).tolist():
            values = zip(self.names, row, strict=True)
            yield {name: self.fixed.get(name, raw) for name, raw in values if not math.isnan(raw)}

    def to_user(self, params: Mapping[str, float]) -> dict[str, Any]:
        return {name: self.axes[name].to_user(raw) for name, raw in params.items()}

    def snap(self, points: Floats, stretch: bool = False) -> Floats:
        """The nearest allowed points. The input holds no NaN.

        With `stretch`, a variable whose range follows others is scaled into it, and not clipped.
        """
        points = np.minimum(np.maximum(points, self.lower), self.upper)
        points = np.where(self.even_grid, np.rint(points * self.intervals) / self.intervals, points)
        for j in self.log_grid.nonzero()[0]:
            axis = self.axes[self.names[j]]
            points[:, j] = axis.to_unit(axis.from_unit(points[:, j]))
        points[:, self.fixed_columns] = self.fixed_units
        for name, dependency in self.dependencies.items():
            axis = self.axes[name]
            j = self.column[name]
            if (dependency.low or dependency.high) and name not in self.fixed:
                low = axis.to_unit(dependency.low(points)) if dependency.low else 0.0
                high = axis.to_unit(dependency.high(points)) if dependency.high else 1.0
                unit = low + points[:, j] * (high - low) if stretch else points[:, j]
                points[:, j] = axis.to_unit(axis.from_unit(np.clip(unit, low, high)))
            if dependency.used:
                points[~dependency.used(points), j] = math.nan
        return np.asarray(points)

    def draw(self, quantiles: Floats) -> Floats:
        """Allowed points for quantiles of each variable."""
        points = np.empty_like(quantiles)
        for axis, columns in self._alike:
            points[:, columns] = axis.draw(quantiles[:, columns])
        return self.snap(points, stretch=True)

    @cached_property
    def _alike(self) -> list[tuple[Axis, list[int]]]:
        """Columns that share an axis, as thousands of flags do, are converted together."""
        groups: dict[int, tuple[Axis, list[int]]] = {}
        for j, axis in enumerate(self.axes.values()):
            groups.setdefault(id(axis), (axis, []))[1].append(j)
        return list(groups.values())

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        return self.draw(rng.random((count, self.dimension)))

    def keys(self, points: Floats, masks: Mask | None = None) -> Ints:
        """A 64-bit hash of each point; equal points have equal keys.

        With `masks`, shape (m, d), there are m keys for each point, each of some columns only.
        """
        resolution, multipliers = self._hashing
        cells = np.rint(np.fmax(np.minimum(points, 9), -9) * resolution).astype(np.int64)
        mixed = (cells + 2**60).view(np.uint64) * multipliers
        mixed ^= mixed >> np.uint64(29)
        keys: Ints = mixed @ (multipliers if masks is None else (masks * multipliers).T)
        return keys

    @cached_property
    def _hashing(self) -> tuple[Floats, Ints]:
        resolution = np.where(self.log_grid, LOG_GRID_RESOLUTION, REAL_RESOLUTION)
        resolution = np.where(self.even_grid, self.intervals, resolution)
        odd = np.random.default_rng(0).integers(2**64, size=self.dimension, dtype=np.uint64)
        return resolution, odd | np.uint64(1)

    @cached_property
    def embedding(self) -> Embedding:
        return Embedding(list(self.axes.values()), self.conditional)

    def embed(self, points: Floats) -> Floats:
        return self.embedding(points)

    @property
    def owners(self) -> Ints:
        """The variable behind each column of `embed`."""
        return self.embedding.owners

    def enumerate(self, limit: int) -> Floats:
        """All points of a finite space, or `limit` of them. A real variable takes one value."""
        points = self.snap(np.zeros((1, self.dimension)))
        for name in [
            *(name for name in self.names if name not in self.dependencies),
            *self.dependencies,
        ]:
            if name in self.fixed:
                continue
            levels = self.axes[name].levels(limit)
            counts = np.where(np.isnan(points[:, self.column[name]]), 1, len(levels))
            ends = np.cumsum(counts)
            positions = np.arange(min(ends[-1], limit))
            rows = np.searchsorted(ends, positions, side="right")
            points = np.nan_to_num(points[rows])
            points[:, self.column[name]] = levels[positions - (ends - counts)[rows]]
            points = self.snap(points) if self.dependencies else points
        return self.snap(np.nan_to_num(points))
