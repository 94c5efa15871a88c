"""One trial as the engine sees it, whichever host ran it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from miso_samplers._space.arrays import Floats

State: TypeAlias = Literal["running", "complete", "pruned", "failed"]

# What a proposal leaves for later ones, as JSON. The keys are listed in docs/api.md.
Note: TypeAlias = dict[str, Any]


def is_feasible(constraints: Mapping[str, float]) -> bool:
    return all(excess <= 0 for excess in constraints.values())


@dataclass(frozen=True)
class Record:
    """Parameters are raw floats. Values are signed so that lower is better.

    Attributes:
        unasked: The parameters that were planned, but that the trial has not asked for.
        outdated: The objective has most likely gained a parameter since. This is never stored.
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

    @property
    def feasible(self) -> bool:
        return is_feasible(self.constraints)

    @cached_property
    def curve(self) -> Floats:
        """The finite reports in the order of their steps: shape (2, n), steps and values."""
        pairs = np.array([list(self.reports), list(self.reports.values())], dtype=float)
        pairs = pairs[:, np.isfinite(pairs[1])]
        return np.asarray(pairs[:, np.argsort(pairs[0])])

    @cached_property
    def ends_finite(self) -> bool:
        """A trial whose last report is NaN or infinite has diverged, whatever came before."""
        return bool(self.reports) and math.isfinite(self.reports[max(self.reports)])
