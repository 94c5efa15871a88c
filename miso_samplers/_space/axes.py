"""The engine's interface to variables: how each maps to the unit interval.

A value has three forms: the user's own, a *raw* float (the number itself, or the index of a
choice), and a *unit* float (0 at the lower bound and 1 at the upper, after any logarithm).
"""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from miso_samplers._space.arrays import Floats
from miso_samplers._space.choices import Key, choice_key, same_value
from miso_samplers._space.variables import (
    Categorical,
    Integer,
    Normal,
    Real,
    Variable,
    grid_size,
    grid_value,
)

# Numerical guards.
OPEN_MARGIN = 2e-7  # of half the range
NORMAL_HALF_WIDTH = 5  # in standard deviations; leaves out 6e-7 of the distribution

SIMPLE_TYPES = (bool, int, float, str)


@dataclass(frozen=True)
class NumberAxis:
    """If `open`, a float without a step never takes the ends of its range."""

    variable: Real | Integer
    open: bool = False

    @property
    def low(self) -> float:
        return self.variable.low

    @property
    def high(self) -> float:
        return self.variable.high

    @property
    def log(self) -> bool:
        return self.variable.log

    @property
    def step(self) -> float | None:
        return self.variable.step

    @property
    def integer(self) -> bool:
        return isinstance(self.variable, Integer)

    @cached_property
    def size(self) -> float:
        """The number of values."""
        if self.step is None:
            return math.inf if self.low < self.high else 1
        return grid_size(self.low, self.high, self.step)

    @cached_property
    def inner_bounds(self) -> tuple[float, float]:
        """The lowest and the highest raw value that is ever proposed."""
        if not self.open or self.size < math.inf:
            return self.low, self.high
        low = just_inside(self.low, self.high, self.log)
        high = just_inside(self.high, self.low, self.log)
        return (low, high) if low <= high else (self.low, self.high)

    def _warp(self, raw: Any) -> Any:
        # Halving keeps the width of any finite range finite.
        return np.log(np.maximum(raw, 5e-324)) if self.log else raw / 2

    @cached_property
    def _ends(self) -> tuple[float, float]:
        return self._warp(self.low), self._warp(self.high)

    def to_unit(self, raw: Floats | float) -> Floats:
        """Values outside the bounds land outside the unit interval."""
        start, end = self._ends
        return np.asarray((self._warp(raw) - start) / (end - start or 1))

    def from_unit(self, unit: Floats | float) -> Floats:
        """The nearest allowed raw values."""
        start, end = self._ends
        warped = start + np.clip(unit, 0, 1) * (end - start)
        raw = np.exp(warped) if self.log else 2 * warped
        if self.step is not None:
            raw = self.low + np.rint((raw - self.low) / self.step) * self.step
        low, high = self.inner_bounds
        return np.where(unit <= 0, low, np.where(unit >= 1, high, np.clip(raw, low, high)))

    def nearest(self, raw: float) -> float:
        """The raw value that may be proposed in place of `raw`."""
        if self.step is not None:
            raw = self.low + round((raw - self.low) / self.step) * self.step
        return float(min(max(raw, self.inner_bounds[0]), self.inner_bounds[1]))

    def draw(self, quantiles: Floats) -> Floats:
        """Unit values for uniform quantiles. The ends of a grid get a whole cell each."""
        if isinstance(self.variable, Normal):
            return np.asarray(np.clip(0.5 + ndtri(quantiles) / (2 * NORMAL_HALF_WIDTH), 0, 1))
        if self.step is None:
            return quantiles
        first, last = self.to_unit(np.array([self.low - self.step / 2, self.high + self.step / 2]))
        if self.log and self.low <= self.step / 2:
            first = 0.0
        return np.asarray(first + quantiles * (last - first))

    def levels(self, limit: int) -> Floats:
        """The first `limit` values of a grid, as unit values."""
        return self.to_unit(self.low + np.arange(min(self.size, limit)) * float(self.step or 0))

    def to_raw(self, value: Any) -> float:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ValueError(f"expected a finite number, got {value!r}")
        return float(value)

    def to_user(self, raw: float) -> float:
        if self.integer:
            return round(raw)
        if self.step is None or not self.allows(raw):
            return float(raw)
        index = round((raw - self.low) / self.step)
        return min(float(grid_value(self.low, self.step, index)), self.high)

    def allows(self, raw: float) -> bool:
        steps = (raw - self.low) / self.step if self.step else 0.0
        return self.low <= raw <= self.high and math.isclose(steps, round(steps), abs_tol=1e-8)


@dataclass(frozen=True)
class ChoiceAxis:
    """Its methods mean what those of `NumberAxis` do.

    Attributes:
        keys: What each choice is to the user, in a form that can be stored; see `choice_key`.
    """

    variable: Categorical
    keys: tuple[Key, ...]
    low = 0
    log = False
    step = 1

    @property
    def choices(self) -> tuple[Any, ...]:
        return self.variable.choices

    @cached_property
    def size(self) -> int:
        return len(self.choices)

    def to_unit(self, raw: Floats | float) -> Floats:
        return np.asarray(raw / max(self.size - 1, 1))

    def from_unit(self, unit: Floats | float) -> Floats:
        return np.asarray(np.rint(np.minimum(np.maximum(unit, 0), 1) * (self.size - 1)))

    def nearest(self, raw: float) -> float:
        return float(min(max(round(raw), 0), self.size - 1))

    def draw(self, quantiles: Floats) -> Floats:
        return self.to_unit(np.minimum(np.floor(quantiles * self.size), self.size - 1))

    def levels(self, limit: int) -> Floats:
        return self.to_unit(np.arange(min(self.size, limit), dtype=float))

    @cached_property
    def _simple_choices(self) -> dict[tuple[type, Any], int]:
        listed = reversed(list(enumerate(self.choices)))
        return {(type(c), c): index for index, c in listed if type(c) in SIMPLE_TYPES}

    def to_raw(self, value: Any) -> float:
        """Among equal choices such as 1 and True, one of the same type wins."""
        if type(value) in SIMPLE_TYPES and (type(value), value) in self._simple_choices:
            return float(self._simple_choices[type(value), value])
        for index, choice in enumerate(self.choices):
            if same_value(choice, value):
                return float(index)
        raise ValueError(f"expected one of {list(self.choices)!r}, got {value!r}")

    def to_user(self, raw: float) -> Any:
        return self.choices[int(raw)]

    def allows(self, raw: float) -> bool:
        return 0 <= raw < self.size


Axis: TypeAlias = NumberAxis | ChoiceAxis


def axis_of(variable: Variable) -> Axis:
    if isinstance(variable, Categorical):
        return ChoiceAxis(variable, tuple(map(choice_key, variable.choices)))
    return NumberAxis(variable)


def just_inside(end: float, other: float, log: bool) -> float:
    """A value near `end` that differs from it, even in float32 if the range has room for that."""
    inwards = math.copysign(1, other - end)
    half_width = abs(other / 2 - end / 2)
    gap = OPEN_MARGIN * (min(end, half_width) if log else half_width)
    with np.errstate(over="ignore", under="ignore"):
        single = float(np.nextafter(np.float32(end), np.float32(inwards * math.inf)))
    if gap < inwards * (single - end) <= half_width / 2:
        return single
    moved = end + inwards * gap
    return moved if moved != end else math.nextafter(end, other)
