"""One trial as the engine sees it, whichever host ran it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import takewhile
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from miso_samplers._formats.gaps import Gaps
from miso_samplers._space.arrays import Floats, Ints, bounded

State: TypeAlias = Literal["running", "complete", "pruned", "failed"]

# What a proposal leaves for later ones, as JSON. The keys are listed in docs/formats.md.
Note: TypeAlias = dict[str, Any]


def is_feasible(constraints: Mapping[str, float]) -> bool:
    return all(excess <= 0 for excess in constraints.values())


class Summaries(NamedTuple):
    last: float
    lowest: float
    mean: float
    highest: float


@dataclass(frozen=True)
class Record:
    """Parameters are raw floats. Values are signed so that lower is better.

    Attributes:
        constraints: Excesses by name. NaN is one that is no longer known.
        unasked: The parameters that were planned, but that the trial has not asked for.
        outdated: The objective has most likely gained a parameter since. This is never stored.
        has_final_constraints: Had it not been stopped, they would be the same. Nor is this stored.
        choices: Its settings that are no numbers, for the pruner. Nor are these.
        is_given: The user has chosen its point, or a part of that.
    """

    number: int
    params: dict[str, float]
    state: State = "running"
    values: tuple[float, ...] = ()
    constraints: dict[str, float] = field(default_factory=dict)
    reports: dict[float, float] = field(default_factory=dict)  # the first objective, by step
    note: Note = field(default_factory=dict)
    unasked: frozenset[str] = frozenset()
    outdated: bool = False
    has_final_constraints: bool = False
    choices: frozenset[str] = frozenset()
    is_given: bool = False

    @property
    def feasible(self) -> bool:
        return is_feasible(self.constraints)

    @property
    def is_stopped_by_forecast(self) -> bool:
        """Whether our own pruner or scheduler has found it unlikely to win."""
        return "forecast" in self.note

    @cached_property
    def _ordered_reports(self) -> Floats:
        steps = np.fromiter(self.reports, float, len(self.reports))
        values = np.fromiter(self.reports.values(), float, len(self.reports))
        order = np.argsort(steps, kind="stable")
        return np.array([steps[order], values[order]])

    @cached_property
    def places(self) -> Ints:
        """Those of the finite reports among all, counted from 1."""
        return np.flatnonzero(np.isfinite(self._ordered_reports[1])) + 1

    @cached_property
    def curve(self) -> Floats:
        """The finite reports in the order of their steps: shape (2, n), steps and values."""
        return self._ordered_reports.take(self.places - 1, axis=1)

    @cached_property
    def gaps(self) -> Gaps:
        return Gaps.of(self.places, len(self.reports))

    @cached_property
    def summaries(self) -> Summaries:
        """Of the finite reports. There must be one."""
        values = bounded(self.curve[1])
        return Summaries(*map(float, (values[-1], values.min(), values.mean(), values.max())))

    @cached_property
    def memo(self) -> dict[str, Any]:
        """For what other modules work out from this record, and need again."""
        return {}

    @cached_property
    def has_valid_curve(self) -> bool:
        """Whether it has reported a finite value, and has not diverged since."""
        return bool(self.curve.size) and self.gaps.ends_as_usual


def starting_points(records: Iterable[Record]) -> Iterator[Record]:
    """The trials that the user gave before any other, of `records` in order."""
    return takewhile(lambda record: record.is_given, records)


def default_baseline(records: Iterable[Record]) -> int | None:
    """The number of the first starting point that has not failed."""
    return next((r.number for r in starting_points(records) if r.state != "failed"), None)


def objective_values(records: Sequence[Record]) -> Floats:
    """Shape (n, objectives): finite, or NaN where a trial has no final value.

    Plus infinity tells nothing but "avoid this". Minus infinity becomes a clear best.
    """
    width = max((len(record.values) for record in records), default=1) or 1
    missing = (np.nan,) * width
    values = np.array([r.values if r.state == "complete" else missing for r in records], float)
    values = values.reshape(len(records), width)
    values[~(values < np.inf).all(axis=1)] = np.nan
    for column in values.T:
        if np.isneginf(column).any():
            finite = column[np.isfinite(column)]
            low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 0.0)
            column[np.isneginf(column)] = max(low - ((high - low) or 1 + abs(low)), -1.7e308)
    return values
