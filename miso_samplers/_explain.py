"""What the search did in each trial, from any host."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from miso_samplers._records import Record
from miso_samplers._space import Space


@dataclass(frozen=True)
class TrialInfo:
    """One trial. Values and predictions have one entry for each objective, in the user's units.

    Attributes:
        state: "running", "complete", "pruned" or "failed".
        values: None unless the trial is complete.
        step: The step that proposed the point; "external" if something else did.
        predicted: What the model expected beforehand; None for steps that use no model.
    """

    number: int
    params: dict[str, Any]
    state: str
    values: tuple[float, ...] | None
    constraints: dict[str, float]
    step: str
    predicted: tuple[float, ...] | None


@dataclass(frozen=True)
class Snapshot:
    """A search in the engine's terms. `signs` is -1 for each objective that is maximized."""

    space: Space
    records: Sequence[Record]
    signs: tuple[float, ...]
    user_params: Sequence[Mapping[str, Any]] | None = None  # if the space cannot tell them
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # of categories, likewise
    dependent: frozenset[str] = frozenset()  # variables that stand for a position in their range

    def trials(self) -> list[TrialInfo]:
        return [self.describe(row) for row in range(len(self.records))]

    def describe(self, row: int) -> TrialInfo:
        record = self.records[row]

        def signed(values: Sequence[float]) -> tuple[float, ...] | None:
            return tuple(sign * y for sign, y in zip(self.signs, values, strict=False)) or None

        given = self.user_params[row] if self.user_params else self.space.to_user(record.params)
        return TrialInfo(
            record.number,
            dict(given),
            record.state,
            signed(record.values) if record.state == "complete" else None,
            dict(record.constraints),
            record.note.get("step", "external"),
            signed(record.note.get("predicted", ())),
        )


def snapshot(source: Any) -> Snapshot:
    # An object of a host's class can exist only if the host is loaded.
    if "optuna" in sys.modules and isinstance(source, sys.modules["optuna"].Study):
        from miso_samplers._optuna.reader import study_snapshot

        return study_snapshot(source)
    inner: Any = source.get("optimizer") if isinstance(source, dict) else source
    while hasattr(inner, "searcher"):  # Tune's wrappers
        inner = inner.searcher
    if not hasattr(inner, "_snapshot"):
        raise TypeError(
            "source must be an Optuna study, a MisoSearch, an Optimizer or a result of minimize; "
            f"got {type(source).__name__}"
        )
    taken: Snapshot = inner._snapshot()
    return taken


def explain(source: Any) -> list[TrialInfo]:
    """For each trial, which step proposed it and what the model predicted.

    Args:
        source: An Optuna study, a `MisoSearch`, an `Optimizer`, or a result of `minimize`.
    """
    return snapshot(source).trials()
