"""Which of a trial's metrics matter, and in which direction."""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from ray.tune.result import DEFAULT_METRIC

Names: TypeAlias = str | list[str] | None


def lookup(result: Mapping[str, Any], name: str) -> float | None:
    """A metric of a flat or nested result; None if it is missing or not a number."""
    if name not in result:
        head, _, rest = name.partition("/")
        return lookup(result[head], rest) if isinstance(result.get(head), Mapping) else None
    try:
        return float(result[name])
    except (TypeError, ValueError):
        return None


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


@dataclass(frozen=True)
class Goal:
    metric: Names
    mode: Names
    constraints: dict[str, float]  # the upper limit of each metric

    @classmethod
    def checked(
        cls, metric: Any, mode: Any, constraints: Mapping[str, float] | Sequence[str] | None
    ) -> Goal:
        for name, given in (("metric", metric), ("mode", mode)):
            listed = isinstance(given, list | tuple) and all(
                isinstance(item, str) for item in given
            )
            if not (given is None or isinstance(given, str) or (listed and given)):
                raise TypeError(f"{name} must be a string or a list of strings, got {given!r}")
        if not set(as_list(mode)) <= {"min", "max"}:
            raise ValueError(f"mode must be 'min' or 'max', or a list of those; got {mode!r}")
        count = len(as_list(metric)) or 1
        if isinstance(mode, list | tuple) and len(mode) != count:
            raise ValueError(f"mode must have one entry for each metric, got {mode} for {metric}")
        if not isinstance(constraints, Mapping):
            constraints = dict.fromkeys(as_list(constraints), 0.0)  # type: ignore[arg-type]
        for name, limit in constraints.items():
            if not (
                isinstance(name, str) and isinstance(limit, numbers.Real) and math.isfinite(limit)
            ):
                raise ValueError(
                    f"constraints must map metric names to upper limits, got {name!r}: {limit!r}"
                )
        limits = {name: float(limit) for name, limit in constraints.items()}
        if count > 1:
            modes = [mode] * count if isinstance(mode, str) else as_list(mode)
            return cls(list(metric), modes or None, limits)
        return cls(next(iter(as_list(metric)), None), next(iter(as_list(mode)), None), limits)

    def completed_by(self, metric: str | None, mode: str | None) -> Goal:
        """Our own metric wins: the one in `TuneConfig` may be meant for a scheduler."""
        if self.mode and mode and mode != self.mode and (self.metric or metric) == metric:
            raise ValueError(f"mode is {self.mode!r} in MisoSearch but {mode!r} in TuneConfig")
        return Goal.checked(self.metric or metric, self.mode or mode, self.constraints)

    @property
    def signs(self) -> tuple[float, ...]:
        return tuple(-1.0 if mode == "max" else 1.0 for mode in as_list(self.mode))

    def raw_values(self, result: Mapping[str, Any]) -> list[float | None]:
        return [lookup(result, name) for name in as_list(self.metric or DEFAULT_METRIC)]

    def signed(self, values: Sequence[float | None]) -> tuple[float, ...]:
        """Lower is better. Empty if any value is missing or NaN."""
        signed = [s * y for s, y in zip(self.signs, values, strict=False) if y is not None]
        usable = len(signed) == len(values) and not any(map(math.isnan, signed))
        return tuple(signed) if usable else ()

    def excesses(self, result: Mapping[str, Any]) -> dict[str, float]:
        """A limit whose metric is NaN counts as broken; one whose metric is missing, as unknown."""
        found = {name: lookup(result, name) for name in self.constraints}
        return {
            name: math.inf if math.isnan(value) else value - self.constraints[name]
            for name, value in found.items()
            if value is not None
        }
