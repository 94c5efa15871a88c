"""Which of a trial's metrics matter, and in which direction."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

from ray.tune.result import AUTO_RESULT_KEYS, DEFAULT_METRIC

from miso_samplers._history.snapshot import Bound
from miso_samplers._history.values import one_number
from miso_samplers._ray.reader.limits import Limit

TRAINING_ITERATION = "training_iteration"
HINTS = {DEFAULT_METRIC: " Tune drops a bare 0.0, so return a dict."}
TUNES_OWN = {*AUTO_RESULT_KEYS, "checkpoint_dir_name", "done", "experiment_tag"}
Result: TypeAlias = Mapping[str, Any]
Names: TypeAlias = str | list[str] | None


def lookup(result: Mapping[str, Any], name: str) -> float | None:
    """A metric of a flat or nested result; None if it is missing or not one number."""
    if name not in result:
        inner = [
            key for key in result if name.startswith(f"{key}/") and isinstance(result[key], Mapping)
        ]
        return lookup(result[inner[0]], name[len(f"{inner[0]}/") :]) if inner else None
    return one_number(result[name])


def reported(result: Mapping[str, Any]) -> str:
    """The user's own metrics in a result, for a message."""
    own = [
        f"{name}={reprlib.repr(value)}"
        for name, value in result.items()
        if name not in TUNES_OWN and not str(name).startswith("config/")
    ]
    return ", ".join(own) or "nothing"


def as_list(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


@dataclass(frozen=True)
class Goal:
    metric: Names
    mode: Names
    constraints: dict[str, Limit]  # by metric
    scope: str = "last"  # the report by which a trial counts; "all" for its best

    @classmethod
    def checked(
        cls,
        metric: Any,
        mode: Any,
        constraints: Mapping[str, Any] | Sequence[str] | None,
        scope: Any = "last",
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
        limits = {name: Limit.checked(name, given) for name, given in constraints.items()}
        if scope not in ("last", "all"):
            raise ValueError(f"scope must be 'last' or 'all', got {scope!r}")
        if count > 1 and scope == "all":
            raise ValueError("scope='all' needs one metric, since several have no one best report")
        if count > 1:
            modes = [mode] * count if isinstance(mode, str) else as_list(mode)
            return cls(list(metric), modes or None, limits)
        return cls(
            next(iter(as_list(metric)), None), next(iter(as_list(mode)), None), limits, str(scope)
        )

    def completed_by(
        self,
        metric: str | None,
        mode: str | None,
        owner: str = "MisoSearch",
        other: str = "TuneConfig",
    ) -> Goal:
        """Our own metric wins: the one in `TuneConfig` may be meant for another part of Tune."""
        if self.mode and mode and mode != self.mode and (self.metric or metric) == metric:
            raise ValueError(f"mode is {self.mode!r} in {owner} but {mode!r} in {other}")
        if self.metric and not self.mode and metric not in (None, self.metric):
            raise ValueError(
                f"{owner} optimizes {self.metric!r}, but the mode in {other} is that of "
                f"{metric!r}. Pass the mode too: {owner}(metric=..., mode=...)."
            )
        return Goal.checked(self.metric or metric, self.mode or mode, self.constraints, self.scope)

    @property
    def signs(self) -> tuple[float, ...]:
        return tuple(-1.0 if mode == "max" else 1.0 for mode in as_list(self.mode))

    @property
    def names(self) -> list[str]:
        return as_list(self.metric or DEFAULT_METRIC)

    @property
    def bounds(self) -> dict[str, Bound]:
        """By the name of each constraint."""
        return {
            side: Bound(name, *end)
            for name, limit in self.constraints.items()
            for side, end in limit.sides(name).items()
        }

    def raw_values(self, result: Mapping[str, Any]) -> list[float | None]:
        return [lookup(result, name) for name in self.names]

    def complaints(self, result: Mapping[str, Any]) -> dict[str, str]:
        """By metric, a message for each that `result` lacks."""
        effects = dict.fromkeys(
            self.constraints, "Its constraint cannot be applied to such trials."
        )
        if not self.signed(self.raw_values(result)):
            effects = dict.fromkeys(self.names, "Such trials count as failed.")
        return {
            name: f"MisoSearch found no single number for {name!r} in a trial's results. "
            f"{effect} The trial reported: {reported(result)}.{HINTS.get(name, '')}"
            for name, effect in effects.items()
            if lookup(result, name) is None
        }

    def continuing(self, stored: Goal, given: Container[str]) -> Goal:
        """The goal of a restored search: the stored one, with our limits if they were `given`."""
        own_limits = "constraints" in given
        if not stored.mode:
            goal = self if self.mode or self.metric or own_limits else stored
            return replace(goal, scope=(self if "scope" in given else stored).scope)
        if "scope" in given and self.scope != stored.scope:
            raise ValueError(
                f"the saved search has the scope {stored.scope!r}, not {self.scope!r}. "
                "To learn from a search with another goal, pass it as warm_start."
            )
        if self.metric not in (None, stored.metric or DEFAULT_METRIC) or self.mode not in (
            None,
            stored.mode,
        ):
            raise ValueError(
                f"the saved search has the metric {stored.metric!r} and the mode {stored.mode!r}, "
                f"but this one has {self.metric!r} and {self.mode!r}. To learn from a search with "
                "another goal, pass it as warm_start."
            )
        return replace(stored, constraints=self.constraints) if own_limits else stored

    def signed(self, values: Sequence[float | None]) -> tuple[float, ...]:
        """Lower is better. Empty if any value is missing or NaN."""
        signed = [s * y for s, y in zip(self.signs, values, strict=False) if y is not None]
        usable = len(signed) == len(values) and not any(map(math.isnan, signed))
        return tuple(signed) if usable else ()

    def excesses(self, result: Mapping[str, Any]) -> dict[str, float]:
        """A limit whose metric is NaN counts as broken; one whose metric is missing, as unknown."""
        found: dict[str, float] = {}
        for name, limit in self.constraints.items():
            if (value := lookup(result, name)) is not None:
                found |= limit.excesses(name, value)
        return found

    def metrics_behind(self, excesses: Mapping[str, float]) -> dict[str, float | None]:
        """The values of the limited metrics from which `excesses` came."""
        return {
            name: limit.value_behind(name, excesses) for name, limit in self.constraints.items()
        }

    def dump(self) -> dict[str, Any]:
        limits = {name: list(limit) for name, limit in self.constraints.items()}
        return {
            "metric": self.metric,
            "mode": self.mode,
            "constraints": limits,
            "scope": self.scope,
        }
