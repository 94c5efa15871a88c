"""The kinds of variable, and how each maps to the unit interval.

A value has three forms: the user's own, a *raw* float (the number itself, or the index of a
choice), and a *unit* float (0 at the lower bound and 1 at the upper, after any logarithm).
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from miso_samplers._types import Floats

MAX_INTEGER = 2**53  # beyond it, floats skip integers
MAX_CHOICES = 10_000
SIMPLE_TYPES = (bool, int, float, str)
NORMAL_HALF_WIDTH = 5  # in standard deviations; leaves out 6e-7 of the distribution


def as_written(number: float) -> Fraction:
    """The decimal that the user typed, so that three steps of 0.1 make exactly 0.3."""
    return Fraction(str(number))


@dataclass(frozen=True)
class Ordered:
    """What real and integer variables share."""

    low: float
    high: float
    _: KW_ONLY
    log: bool = False
    step: float | None = None

    def _settle(self, cast: type) -> None:
        """Check the arguments, store them as plain numbers, and lower `high` onto the grid."""
        for name in ("low", "high") if self.step is None else ("low", "high", "step"):
            value = getattr(self, name)
            if not isinstance(value, numbers.Real):
                raise TypeError(f"{name} must be a number, got {value!r}")
            if not -math.inf < float(value) < math.inf:
                raise ValueError(f"{name} must be finite, got {value!r}")
            if cast is int and (
                value != math.floor(value) or abs(getattr(self, name)) > MAX_INTEGER
            ):
                raise ValueError(f"{name} must be a whole number within ±2**53, got {value!r}")
            object.__setattr__(self, name, cast(value))
        object.__setattr__(self, "log", bool(self.log))
        if self.low > self.high:
            raise ValueError(f"low must not exceed high, got low={self.low} and high={self.high}")
        if self.log and self.low <= 0:
            raise ValueError(f"log=True needs low > 0, got low={self.low}")
        if self.step is not None:
            if self.step <= 0:
                raise ValueError(f"step must be positive, got {self.step}")
            if self._size > MAX_INTEGER + 1:
                raise ValueError(f"step={self.step} makes more than the 2**53 steps allowed")
            object.__setattr__(self, "high", min(self.high, cast(self._on_grid(self._size - 1))))

    @cached_property
    def _size(self) -> float:
        """The number of values."""
        if self.step is None:
            return math.inf if self.low < self.high else 1
        steps = (as_written(self.high) - as_written(self.low)) / as_written(self.step)
        return math.floor(steps + Fraction(1, 10**8)) + 1

    def _on_grid(self, index: float) -> Fraction:
        return as_written(self.low) + int(index) * as_written(self.step or 0)

    def _warp(self, raw: Any) -> Any:
        # Halving keeps the width of any finite range finite.
        return np.log(np.maximum(raw, 5e-324)) if self.log else raw / 2

    def _to_unit(self, raw: Floats) -> Floats:
        """Values outside the bounds land outside the unit interval."""
        start, end = self._warp(self.low), self._warp(self.high)
        unit: Floats = (self._warp(raw) - start) / (end - start or 1)
        return unit

    def _from_unit(self, unit: Floats) -> Floats:
        """The nearest allowed raw values."""
        start, end = self._warp(self.low), self._warp(self.high)
        warped = start + np.clip(unit, 0, 1) * (end - start)
        raw = np.exp(warped) if self.log else 2 * warped
        if self.step is not None:
            raw = self.low + np.rint((raw - self.low) / self.step) * self.step
        raw = np.clip(raw, self.low, self.high)
        return np.where(unit <= 0, self.low, np.where(unit >= 1, self.high, raw))

    def _draw(self, quantiles: Floats) -> Floats:
        """Unit values for uniform quantiles. The ends of a grid get a whole cell each."""
        if self.step is None:
            return quantiles
        first, last = self._to_unit(np.array([self.low - self.step / 2, self.high + self.step / 2]))
        if self.log and self.low <= self.step / 2:
            first = 0.0
        return np.asarray(first + quantiles * (last - first))

    def _levels(self, limit: int) -> Floats:
        """The first `limit` values of a grid, as unit values."""
        return self._to_unit(self.low + np.arange(min(self._size, limit)) * float(self.step or 0))

    def _to_raw(self, value: Any) -> float:
        if not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise ValueError(f"expected a finite number, got {value!r}")
        return float(value)

    def _allows(self, raw: float) -> bool:
        steps = (raw - self.low) / self.step if self.step else 0.0
        return self.low <= raw <= self.high and math.isclose(steps, round(steps), abs_tol=1e-8)


@dataclass(frozen=True)
class Real(Ordered):
    """A float from `low` to `high`, both included.

    With `log`, it is searched on a logarithmic scale. With `step`, it takes only the values
    `low`, `low + step`, and so on.
    """

    def __post_init__(self) -> None:
        self._settle(float)

    def _to_user(self, raw: float) -> float:
        if self.step is None or not self._allows(raw):
            return float(raw)
        return min(float(self._on_grid(round((raw - self.low) / self.step))), self.high)


@dataclass(frozen=True)
class Normal(Real):
    """A real variable whose random draws are normal about the middle of its range."""

    def _draw(self, quantiles: Floats) -> Floats:
        return np.asarray(np.clip(0.5 + ndtri(quantiles) / (2 * NORMAL_HALF_WIDTH), 0, 1))


@dataclass(frozen=True)
class Integer(Ordered):
    """An integer from `low` to `high`, both included; `log` and `step` are as for `Real`."""

    low: int
    high: int
    _: KW_ONLY
    step: int = 1

    def __post_init__(self) -> None:
        if self.step is None:
            raise TypeError("step must be a positive whole number, got None")
        self._settle(int)

    def _to_user(self, raw: float) -> int:
        return round(raw)


@dataclass(frozen=True, init=False)
class Categorical:
    """One of `choices`, which may be any objects and have no order."""

    choices: tuple[Any, ...]

    def __init__(self, choices: Iterable[Any]) -> None:
        # A set has no fixed order, so a seed would not repeat a run.
        if isinstance(choices, str | bytes | Set | Mapping) or not isinstance(choices, Iterable):
            raise TypeError(f"choices must be a list or a tuple, got {choices!r}")
        object.__setattr__(self, "choices", tuple(choices))
        if not 1 <= self._size <= MAX_CHOICES:
            raise ValueError(f"choices must hold 1 to {MAX_CHOICES} items, got {self._size}")

    @property
    def _size(self) -> int:
        return len(self.choices)

    def _to_unit(self, raw: Floats) -> Floats:
        return raw / max(self._size - 1, 1)

    def _from_unit(self, unit: Floats) -> Floats:
        return np.asarray(np.rint(np.clip(unit, 0, 1) * (self._size - 1)))

    def _draw(self, quantiles: Floats) -> Floats:
        return self._to_unit(np.minimum(np.floor(quantiles * self._size), self._size - 1))

    def _levels(self, limit: int) -> Floats:
        return self._to_unit(np.arange(min(self._size, limit), dtype=float))

    @cached_property
    def _simple_choices(self) -> dict[tuple[type, Any], int]:
        listed = reversed(list(enumerate(self.choices)))
        return {(type(c), c): index for index, c in listed if type(c) in SIMPLE_TYPES}

    def _to_raw(self, value: Any) -> float:
        """Among equal choices such as 1 and True, one of the same type wins."""
        if type(value) in SIMPLE_TYPES and (type(value), value) in self._simple_choices:
            return float(self._simple_choices[type(value), value])
        for index, choice in enumerate(self.choices):
            if same_value(choice, value):
                return float(index)
        raise ValueError(f"expected one of {list(self.choices)!r}, got {value!r}")

    def _to_user(self, raw: float) -> Any:
        return self.choices[int(raw)]

    def _allows(self, raw: float) -> bool:
        return 0 <= raw < self._size


Variable: TypeAlias = Real | Integer | Categorical


def same_value(a: Any, b: Any) -> bool:
    """Equality that also copes with NaN and arrays."""
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        return bool(np.array_equal(a, b))
    both_nan = isinstance(a, float) and isinstance(b, float) and math.isnan(a) and math.isnan(b)
    return a is b or both_nan or (a == b) is True or (a == b) is np.True_
