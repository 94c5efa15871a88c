"""A scale that is linear near the best value and logarithmic far from it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from miso_samplers._space.arrays import Floats

LEAST_RATIO = 20  # of the whole range to the late gains; below it, a plain scale shows both
TICKS = 7


@dataclass(frozen=True)
class Magnifier:
    best: float
    unit: float
    low: float
    high: float

    @classmethod
    def of(cls, shown: Sequence[float], results: Sequence[float], sign: float) -> Magnifier | None:
        """`results` are in the order of their trials, and `sign` is -1 if higher is better."""
        values, losses = (np.array([y for y in ys if abs(y) < 1e300]) for ys in (shown, results))
        if not len(losses):
            return None
        so_far = np.minimum.accumulate(sign * losses)
        gaps = so_far - so_far[-1]
        if not gaps.any():
            gaps = np.sort(sign * losses - so_far[-1])[::-1]
        # The gain of the second half, or else the last gain.
        unit = max(
            gaps[len(gaps) // 2], np.min(gaps[gaps > 0], initial=np.inf), 1e-12 * np.ptp(values)
        )
        if not np.ptp(values) > LEAST_RATIO * unit:
            return None
        return cls(
            float(sign * so_far[-1]), float(unit) / 3, float(values.min()), float(values.max())
        )

    def apply(self, values: Floats) -> Floats:
        return np.asarray(np.arcsinh((values - self.best) / self.unit))

    def undo(self, places: Floats) -> Floats:
        return np.asarray(self.best + self.unit * np.sinh(np.clip(places, -100, 100)))

    def limits(self) -> tuple[float, float]:
        first, last = self.apply(np.array([self.low, self.high]))
        low, high = self.undo(np.array([first, last]) + np.array([-1, 1]) * (last - first) / 25)
        return float(low), float(high)

    def ticks(self) -> tuple[list[float], list[str]]:
        """Evenly spaced, each rounded as far as its distance from the best allows."""
        first, last = self.apply(np.array([self.low, self.high]))
        places = np.linspace(first, last, TICKS)
        ticks = [
            round(tick, math.ceil(-math.log10(max(abs(tick - self.best), self.unit) / 3)))
            for tick in self.undo(places).tolist()
        ]
        return ticks, [f"{tick:.15g}" for tick in ticks]
