"""Tune's trials as the engine's records."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from miso_samplers._ray.goal import Goal, lookup
from miso_samplers._trials.records import Note, Record
from miso_samplers._trials.serialize import dump_record, load_record

TRAINING_ITERATION = "training_iteration"


@dataclass
class TrialLog:
    """
    Attributes:
        numbers: The record of each of Tune's trial ids.
        last_seen: The latest iteration that each trial has reported while it ran.
        cut_off: The iteration at which Tune itself ended a trial.
    """

    records: list[Record] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    last_seen: dict[str, int] = field(default_factory=dict)
    cut_off: dict[str, int] = field(default_factory=dict)

    def start(self, trial_id: str, params: dict[str, float], note: Note) -> None:
        self.numbers[trial_id] = len(self.records)
        self.records.append(Record(len(self.records), params, note=note))

    def report(self, trial_id: str, result: Mapping[str, Any], goal: Goal) -> None:
        iteration = lookup(result, TRAINING_ITERATION)
        if iteration is not None:
            self.last_seen[trial_id] = int(iteration)
            if values := goal.signed(goal.raw_values(result)):
                self.records[self.numbers[trial_id]].reports[int(iteration)] = values[0]

    def finish(
        self, trial_id: str, result: Mapping[str, Any] | None, error: bool, goal: Goal, final: bool
    ) -> None:
        """`final` says that the result met one of the user's own stopping criteria."""
        record = self.records[self.numbers[trial_id]]
        # Under Repeater, `error` describes only the last repeat, so a value outranks it.
        values = goal.signed(goal.raw_values(result or {}))
        if result is not None and values:
            # A function that returns has had its last report passed on. When a scheduler stops
            # a trial, the last report comes only here.
            iteration = lookup(result, TRAINING_ITERATION)
            self.cut_off.pop(trial_id, None)
            if iteration is not None and not final and iteration != self.last_seen.get(trial_id):
                self.cut_off[trial_id] = int(iteration)
            self.report(trial_id, result, goal)
            record = replace(record, state="complete", values=values)
        elif record.state == "complete":
            return
        elif result is not None or error:
            record = replace(record, state="failed")
        elif record.reports:  # stopped while paused; one stopped before it began tells nothing
            record = replace(record, state="pruned")
        self.records[record.number] = replace(record, constraints=goal.excesses(result or {}))

    def history(self) -> list[Record]:
        """The records; a trial that Tune ended short of where others got to counts as pruned."""
        records, farthest = list(self.records), max(self.last_seen.values(), default=0)
        for trial_id, iteration in self.cut_off.items():
            if iteration < farthest:
                number = self.numbers[trial_id]
                records[number] = replace(records[number], state="pruned", values=())
        return records

    def dump(self) -> dict[str, Any]:
        return {**vars(self), "records": [dump_record(record) for record in self.records]}

    @classmethod
    def load(cls, data: dict[str, Any]) -> TrialLog:
        return cls(**{**data, "records": [load_record(record) for record in data["records"]]})
