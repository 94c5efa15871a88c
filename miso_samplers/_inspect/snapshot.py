"""A search at one moment, whichever host ran it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from miso_samplers._space.box import Space
from miso_samplers._trials.records import Record
from miso_samplers._trials.sources import KeysOf


@dataclass(frozen=True)
class TrialInfo:
    """One trial, as `explain` gives it.

    Values and predictions have one entry for each objective, in your own units and direction.

    Attributes:
        number: Its place in the search, from 0.
        params: Its parameter values by name.
        state: "running", "complete", "pruned" or "failed".
        values: None unless the trial is complete.
        constraints: By name; feasible if all are at most 0.
        step: The step that proposed the point; "external" if something else did.
        predicted: What the model expected beforehand; None for steps that use no model.
        deviation: The uncertainty of `predicted`. About nine values in ten lie within twice this.

    Example:
        >>> from miso_samplers import explain, minimize
        >>> result = minimize(sum, [(0, 1)] * 2, max_evals=12, seed=0)
        >>> first = explain(result)[0]
        >>> first.number, first.state, first.predicted
        (0, 'complete', None)
    """

    number: int
    params: dict[str, Any]
    state: str
    values: tuple[float, ...] | None
    constraints: dict[str, float]
    step: str
    predicted: tuple[float, ...] | None
    deviation: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Snapshot:
    """A search in the engine's terms. `signs` is -1 for each objective that is maximized."""

    space: Space
    records: Sequence[Record]
    signs: tuple[float, ...]
    user_params: Sequence[Mapping[str, Any]] | None = None  # if the space cannot tell them
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # of categories, likewise
    keys_of: KeysOf | None = None  # if the space's names mean nothing to other searches

    def checked_objective(self, objective: int) -> int:
        if objective not in range(len(self.signs)):
            raise ValueError(
                f"objective must be below {len(self.signs)}, counting from 0; got {objective!r}"
            )
        return int(objective)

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
            tuple(record.note.get("deviation", ())) or None,
        )
