"""Make dirty objective and constraint values fit for a model.

Each kind of bad value is treated in one place:

| The value                             | Treatment                  | Where                     |
| ------------------------------------- | -------------------------- | ------------------------- |
| NaN or infinite                       | A failure, or a clear best | _formats/records.py       |
| A sentinel, such as 1e300             | Capped                     | `cap_outliers`            |
| Large, for the paper's cubic model    | Compressed                 | `Damping`                 |
| Skewed, for a Gaussian process        | The likeliest warp         | _surrogates/warps.py      |
| Far worse than its neighbours predict | More noise                 | _surrogates/outliers.py   |
| Far better than its neighbours agree  | Left out, as a likely bug  | `neighbours.contradicted` |
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from miso_samplers._space.arrays import Floats

# Tuned.
OUTLIER_GAP = 1e4

# Numerical guards.
FARTHEST = 1e6  # in ranges of the scaled values


def as_floats(name: str, value: Any) -> tuple[float, ...]:
    items = value if isinstance(value, Sequence) else np.ravel(value)
    if isinstance(value, str | bytes) or not all(hasattr(item, "__float__") for item in items):
        raise TypeError(f"{name} must be a number or a sequence of numbers, got {value!r}")
    return tuple(float(item) for item in items)


def one_number(value: Any) -> float | None:
    """A list, array or tensor of one element stands for that element."""
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    try:
        return float(value.item() if hasattr(value, "item") else value)
    except (TypeError, ValueError, OverflowError, RuntimeError):  # the last is PyTorch's
        return None


def cap_outliers(sizes: Floats) -> Floats:
    """`sizes`, which are at least 0, with sentinels brought down to twice the largest ordinary one.

    Sentinels begin at the first jump by a factor of OUTLIER_GAP in the upper half of the sizes.
    """
    distinct = np.unique(sizes[(sizes > 0) & np.isfinite(sizes)])
    if not len(distinct):
        return np.minimum(sizes, 1.0)
    upper = distinct[(len(distinct) - 1) // 2 :]
    gaps = np.flatnonzero(upper[1:] / OUTLIER_GAP > upper[:-1])
    largest = float(upper[gaps[0] if len(gaps) else -1])
    return np.asarray(np.minimum(sizes, min(2 * largest, 1e308)))


@dataclass(frozen=True)
class Scaled:
    """Finite values mapped onto [0, 1], so that no offset or magnitude matters."""

    values: Floats
    lowest: float
    half_range: float

    @classmethod
    def of(cls, values: Floats, including: float = math.inf) -> Scaled:
        """The scale reaches down to `including`, if that is below all `values`."""
        lowest = min(float(values.min()), including)
        halves = cap_outliers(values / 2 - lowest / 2)
        half_range = float(halves.max()) or 1.0
        return cls(halves / half_range, lowest, half_range)

    def apply(self, values: Floats) -> Floats:
        """Other values on the same scale, held within FARTHEST of it."""
        with np.errstate(over="ignore"):
            scaled = (values / 2 - self.lowest / 2) / self.half_range
        return np.asarray(np.clip(scaled, -FARTHEST, FARTHEST))

    def restore(self, scaled: float) -> float:
        return self.lowest + 2 * float(scaled) * self.half_range


@dataclass(frozen=True)
class Damping:
    """Values above `knee` grow only logarithmically.

    Large values make a cubic model swing, which drowns the differences among the good ones.
    """

    knee: float
    width: float

    @classmethod
    def of(cls, scaled: Floats, best: float) -> Damping:
        """The damping whose knee is the median of the values above `best`, ties aside."""
        worse = scaled[scaled > best]
        knee = float(np.median(worse)) if len(worse) else best + 1
        return cls(knee, max((knee - best) / 2, 1e-100))

    def apply(self, scaled: Floats) -> Floats:
        excess = np.maximum(scaled - self.knee, 0)
        damped = self.width * np.log1p(excess / self.width)
        return np.asarray(np.minimum(scaled, self.knee) + damped)

    def undo(self, damped: float) -> float:
        excess = min(max(damped - self.knee, 0) / self.width, 500)
        return min(damped, self.knee) + self.width * math.expm1(excess)


def cap_constraint(values: Floats) -> Floats:
    """The excesses, with sentinels and infinities at an ordinary size. Signs and NaN stay."""
    return np.asarray(np.sign(values) * cap_outliers(np.abs(values)))


def scale_excesses(excesses: Floats) -> Floats:
    """Capped excesses with a typical size of 1, and larger ones compressed. Signs and NaN stay."""
    sizes = np.abs(excesses)
    positive = sizes[sizes > 0]
    if not len(positive):
        return excesses
    typical = max(float(np.quantile(positive, 0.75)), float(positive.max()) * 1e-100)
    return np.asarray(np.sign(excesses) * np.arcsinh(sizes / typical))
