"""One trial as the engine sees it, whichever host ran it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

State: TypeAlias = Literal["running", "complete", "pruned", "failed"]

# What a proposal leaves for later ones, as JSON. The keys are listed in docs/api.md.
Note: TypeAlias = dict[str, Any]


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
    reports: dict[int, float] = field(default_factory=dict)  # the first objective, by step
    note: Note = field(default_factory=dict)
    unasked: frozenset[str] = frozenset()
    outdated: bool = False
