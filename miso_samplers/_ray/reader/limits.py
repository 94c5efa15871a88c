"""The limits on a searcher's metrics, as constraints that are met at 0 or below."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple


class Limit(NamedTuple):
    """The lowest and the highest value that one metric may take. None is no limit."""

    low: float | None
    high: float | None

    @classmethod
    def checked(cls, name: Any, given: Any) -> Limit:
        """From an upper limit, or a pair."""
        ends = given if isinstance(given, list | tuple) else (None, given)
        stated = [end for end in ends if end is not None]
        finite = all(isinstance(end, numbers.Real) and math.isfinite(end) for end in stated)
        if not (isinstance(name, str) and len(ends) == 2 and stated and finite):
            raise ValueError(
                "constraints must map metric names to finite upper limits, or to pairs (low, high) "
                f"of which one end may be None; got {name!r}: {given!r}"
            )
        if stated[0] > stated[-1]:
            raise ValueError(f"constraints: no value of {name!r} lies within {given!r}")
        return cls(*(None if end is None else float(end) for end in ends))

    def sides(self, name: str) -> dict[str, tuple[float, float]]:
        """By the name of each constraint on the metric `name`, its sign and its bound.

        Two ends make two constraints, since each is as smooth as the metric itself.
        """
        if self.low is None or self.high is None:
            ends = {name: (1.0, self.high) if self.low is None else (-1.0, self.low)}
        else:
            ends = {f"{name}:low": (-1.0, self.low), f"{name}:high": (1.0, self.high)}
        return {side: (sign, end) for side, (sign, end) in ends.items() if end is not None}

    def excesses(self, name: str, value: float) -> dict[str, float]:
        """By how much `value` passes each end. NaN breaks them all."""
        return {
            side: math.inf if math.isnan(value) else sign * (value - end)
            for side, (sign, end) in self.sides(name).items()
        }

    def value_behind(self, name: str, excesses: Mapping[str, float]) -> float | None:
        """The metric's value from which `excesses` came, or None if it was missing."""
        for side, (sign, end) in self.sides(name).items():
            if side in excesses:
                return math.nan if excesses[side] == math.inf else end + sign * excesses[side]
        return None
