"""The kinds of variable, as users declare them. The engine sees them as axes; see axes.py."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping, Set
from dataclasses import KW_ONLY, dataclass
from fractions import Fraction
from typing import Any, TypeAlias

# Bounds on time.
MAX_CHOICES = 10_000

# Numerical guards.
MAX_INTEGER = 2**53  # beyond it, floats skip integers


def as_written(number: float) -> Fraction:
    """The decimal that the user typed, so that three steps of 0.1 make exactly 0.3."""
    return Fraction(str(number))


def grid_size(low: float, high: float, step: float) -> int:
    steps = (as_written(high) - as_written(low)) / as_written(step)
    return math.floor(steps + Fraction(1, 10**8)) + 1


def grid_value(low: float, step: float, index: int) -> Fraction:
    return as_written(low) + index * as_written(step)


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
            last = grid_size(self.low, self.high, self.step) - 1
            if last > MAX_INTEGER:
                raise ValueError(f"step={self.step} makes more than the 2**53 steps allowed")
            top = cast(grid_value(self.low, self.step, last))
            object.__setattr__(self, "high", min(self.high, top))


@dataclass(frozen=True)
class Real(Ordered):
    """A float from `low` to `high`, both included, for the space of an `Optimizer`.

    Args:
        low: The lowest value.
        high: The highest value. With `step`, it is lowered onto the grid.
        log: Search on a logarithmic scale. Then `low` must be positive.
        step: Take only the values `low`, `low + step`, and so on.

    Example:
        >>> Real(0, 0.75, step=0.1)
        Real(low=0.0, high=0.7, log=False, step=0.1)
    """

    def __post_init__(self) -> None:
        self._settle(float)


@dataclass(frozen=True)
class Normal(Real):
    """A real variable whose random draws are normal about the middle of its range."""


@dataclass(frozen=True)
class Integer(Ordered):
    """An integer from `low` to `high`, both included, for the space of an `Optimizer`.

    Args:
        low: The lowest value.
        high: The highest value. It is lowered onto the grid.
        log: Search on a logarithmic scale. Then `low` must be positive.
        step: Take only the values `low`, `low + step`, and so on.

    Example:
        >>> Integer(1, 10, step=4)
        Integer(low=1, high=9, log=False, step=4)
    """

    low: int
    high: int
    _: KW_ONLY
    step: int = 1

    def __post_init__(self) -> None:
        if self.step is None:
            raise TypeError("step must be a positive whole number, got None")
        self._settle(int)


@dataclass(frozen=True, init=False)
class Categorical:
    """One of several choices, for the space of an `Optimizer`.

    Args:
        choices: A list or tuple of any objects, at most 10,000.

    Example:
        >>> Categorical(["relu", "tanh", None]).choices
        ('relu', 'tanh', None)
    """

    choices: tuple[Any, ...]

    def __init__(self, choices: Iterable[Any]) -> None:
        # A set has no fixed order, so a seed would not repeat a run.
        if isinstance(choices, str | bytes | Set | Mapping) or not isinstance(choices, Iterable):
            raise TypeError(f"choices must be a list or a tuple, got {choices!r}")
        object.__setattr__(self, "choices", tuple(choices))
        if not 1 <= len(self.choices) <= MAX_CHOICES:
            raise ValueError(f"choices must hold 1 to {MAX_CHOICES} items, got {len(self.choices)}")


Variable: TypeAlias = Real | Integer | Categorical
