"""A search at one moment, whichever host ran it."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from miso_samplers._formats.records import Record
from miso_samplers._space.box import Space
from miso_samplers._space.choices import Key

# From a trial's raw values to what other searches can understand.
KeysOf = Callable[[Mapping[str, float]], Mapping[str, Key]]


@dataclass(frozen=True)
class TrialInfo:
    """One trial, as `explain` gives it.

    Values and predictions have one entry for each objective, in your own units and direction.

    Attributes:
        number: Its place in the search, from 0.
        params: Its parameter values by name.
        state: "running", "complete", "pruned" or "failed"; or "waiting" if it has not begun.
        values: None unless the trial is complete.
        constraints: By name; feasible if all are at most 0.
        step: The step that proposed the point; "external" if something else did.
        predicted: What the model expected beforehand; None for steps that use no model.
        deviation: The uncertainty of `predicted`. About nine values in ten lie within twice this.
        trial_id: The id of Tune's trial; None elsewhere.
        forecast: Where our pruner or scheduler expected it to end, if that stopped it; else None.
        forecast_range: A deviation to either side of that, the lower value first.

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
    trial_id: str | None = field(default=None, compare=False)  # Tune draws it at random
    forecast: float | None = None
    forecast_range: tuple[float, float] | None = None


class Bound(NamedTuple):
    """The quantity `label` must be at most `value`; or at least that, if `sign` is -1."""

    label: str
    sign: float
    value: float

    @property
    def demand(self) -> str:
        return f"at {'most' if self.sign > 0 else 'least'} {self.value:.5g}"

    def value_at(self, excess: float) -> float:
        return self.value + self.sign * float(excess)


@dataclass(frozen=True)
class Snapshot:
    """A search in the engine's terms.

    Attributes:
        signs: -1 for each objective that is maximized, else 1.
        user_params: Each trial's parameters, if the space cannot tell them.
        labels: The options of each category, likewise.
        keys_of: Names a trial's values for other searches, if the space's names mean nothing there.
        metric_names: Those of the objectives, if they have names.
        bounds: By constraint, the limit on a metric from which its excess came, if that is known.
        trial_ids: Tune's ids, by number.
        config_of: Gives the config that a trial of Tune ran with, by number.
        is_allowed: Whether a trial meets the user's rule, by row.
        allows_point: Whether a new point is known to meet it, by its raw values.
        may_be_complete: The numbers of the trials that can be shipped though they count as pruned.
        waiting: The numbers of the unfinished trials that have not begun.
        unchecked: Those of the trials that ran without the rule, which is no longer at hand.
        seconds: How long the trials took, by number, if the host has timed them.
    """

    space: Space
    records: Sequence[Record]
    signs: tuple[float, ...]
    user_params: Sequence[Mapping[str, Any]] | None = None
    labels: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    keys_of: KeysOf | None = None
    metric_names: Sequence[str] = ()
    bounds: Mapping[str, Bound] = field(default_factory=dict)
    trial_ids: Mapping[int, str] = field(default_factory=dict)
    config_of: Callable[[int], dict[Any, Any]] | None = None
    may_be_complete: Container[int] = ()
    is_allowed: Callable[[int], bool] = field(default=lambda row: True)
    waiting: Container[int | None] = ()
    unchecked: Container[int] = ()
    allows_point: Callable[[Mapping[str, float]], bool] = field(default=lambda raws: True)
    seconds: Mapping[int, float] = field(default_factory=dict)

    def with_pruned_winners(self) -> Snapshot:
        """In which those that `may_be_complete` are, if they beat all that can be shipped."""
        rows = (row for row, r in enumerate(self.records) if r.state == "complete" and r.feasible)
        values = (self.records[row].values for row in rows if self.is_allowed(row))
        best = min(values, default=(math.inf,))

        def wins(record: Record) -> bool:
            is_open = record.state == "pruned" and record.number in self.may_be_complete
            return is_open and () < record.values < best

        records = [replace(r, state="complete") if wins(r) else r for r in self.records]
        return replace(self, records=records)

    def checked_objective(
        self, objective: int | str, argument: str = "objective", other_names: Sequence[str] = ()
    ) -> int:
        """The position of an objective that the user gave by position or by name."""
        if isinstance(objective, str) and objective in self.metric_names:
            return self.metric_names.index(objective)
        if isinstance(objective, str):
            known = [*self.metric_names, *other_names]
            names = f"or one of {known}" if known else "since the objectives have no names"
            raise ValueError(f"{argument} must be a position, {names}; got {objective!r}")
        if objective not in range(len(self.signs)):
            raise ValueError(
                f"{argument} must be below {len(self.signs)}, counting from 0; got {objective!r}"
            )
        return int(objective)

    def label(self, objective: int) -> str:
        return self.metric_names[objective] if self.metric_names else f"objective {objective}"

    def trials(self) -> list[TrialInfo]:
        return [self.describe(row) for row in range(len(self.records))]

    def describe(self, row: int) -> TrialInfo:
        record = self.records[row]

        def signed(values: Sequence[float]) -> tuple[float, ...] | None:
            return tuple(sign * y for sign, y in zip(self.signs, values, strict=False)) or None

        given = self.user_params[row] if self.user_params else self.space.to_user(record.params)
        band = sorted(self.signs[0] * y for y in record.note.get("forecast", ()))
        return TrialInfo(
            record.number,
            dict(given),
            "waiting"
            if record.state == "running" and record.number in self.waiting
            else record.state,
            signed(record.values) if record.state == "complete" else None,
            dict(record.constraints),
            record.note.get("step", "external"),
            signed(record.note.get("predicted", ())),
            tuple(record.note.get("deviation", ())) or None,
            self.trial_ids.get(record.number),
            band[1] if band else None,
            (band[0], band[2]) if band else None,
        )
