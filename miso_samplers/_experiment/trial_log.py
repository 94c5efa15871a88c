"""Tune's trials as the engine's records."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from miso_samplers._experiment.goal import Goal
from miso_samplers._trials.records import Note, Record, State
from miso_samplers._trials.serialize import as_numbers, dump_record, load_records


@dataclass
class TrialLog:
    """Times are on the scheduler's clock. A running record holds its latest values.

    Attributes:
        numbers: The record of each of Tune's trial ids.
        last_seen: The latest time that each trial has reported.
        cut_off: The time at which Tune itself ended a trial.
        continued: The latest time from which any trial has gone on to report again.
    """

    records: list[Record] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    last_seen: dict[str, float] = field(default_factory=dict)
    cut_off: dict[str, float] = field(default_factory=dict)
    continued: float = -math.inf

    def start(self, trial_id: str, params: dict[str, float], note: Note) -> None:
        self.numbers[trial_id] = len(self.records)
        self.records.append(Record(len(self.records), params, note=note))

    def record(self, trial_id: str) -> Record:
        return self.records[self.numbers[trial_id]]

    def report(
        self, trial_id: str, result: Mapping[str, Any], time: float | None, goal: Goal
    ) -> None:
        record, values = self.record(trial_id), goal.raw_values(result)
        if time is None:
            return
        if self.last_seen.get(trial_id, time) < time:
            self.continued = max(self.continued, self.last_seen[trial_id])
        self.last_seen[trial_id] = time
        if values[0] is not None:
            record = replace(record, reports={**record.reports, time: goal.signs[0] * values[0]})
        if record.state != "complete" and values[0] is not None:  # Tune may resume a failed trial
            record = replace(
                record,
                state="running",
                values=goal.signed(values),
                constraints=goal.excesses(result),
            )
        self.records[record.number] = record

    def finish(
        self, trial_id: str, result: Mapping[str, Any], time: float | None, goal: Goal, final: bool
    ) -> None:
        """`final` says that no scheduler has cut the trial short."""
        values = goal.signed(goal.raw_values(result))
        if values:
            # A function that returns has had its last report passed on. When Tune stops a trial,
            # the last report comes only here.
            self.cut_off.pop(trial_id, None)
            if time is not None and not final and time != self.last_seen.get(trial_id):
                self.cut_off[trial_id] = time
            self.report(trial_id, result, time, goal)
        record = self.record(trial_id)
        if values or record.state != "complete":
            state: State = "complete" if values else "failed"
            self.records[record.number] = replace(
                record, state=state, values=values, constraints=goal.excesses(result)
            )

    def interrupt(self, trial_id: str, final: bool) -> None:
        """Tune ended it between reports. One that never reported tells nothing."""
        record = self.record(trial_id)
        if record.state != "running" or not record.reports:
            return
        if record.values and not final:
            self.cut_off[trial_id] = self.last_seen[trial_id]
        self.records[record.number] = replace(
            record, state="complete" if record.values else "pruned"
        )

    def abandon(self, trial_id: str) -> None:
        """The whole run ended, so the trial counts by what it has reported."""
        record = self.record(trial_id)
        if record.reports:
            self.records[record.number] = replace(record, state="pruned")

    def history(self) -> list[Record]:
        """The records; a trial that Tune ended where another was let go on counts as pruned."""
        records = list(self.records)
        for trial_id, time in self.cut_off.items():
            if time <= self.continued:
                number = self.numbers[trial_id]
                records[number] = replace(records[number], state="pruned", values=())
        return records

    def dump(self) -> dict[str, Any]:
        return {**vars(self), "records": [dump_record(record) for record in self.records]}

    @classmethod
    def load(cls, data: dict[str, Any]) -> TrialLog:
        records, last_seen = load_records(data["records"]), as_numbers(data["last_seen"])
        numbers = {trial_id: records[number].number for trial_id, number in data["numbers"].items()}
        cut_off = as_numbers(data["cut_off"])
        if not cut_off.keys() <= numbers.keys():
            raise ValueError("it has stopped trials that never began")
        continued = data.get(
            "continued", max(last_seen.values(), default=0) - 1
        )  # not in version 1
        return cls(records, numbers, last_seen, cut_off, float(continued))
