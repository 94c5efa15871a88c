"""What Tune has said about each trial, and the one function that derives its state from that."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

from miso_samplers._experiment.goal import Goal, lookup
from miso_samplers._experiment.private import TuneRun
from miso_samplers._trials.records import Record, State
from miso_samplers._trials.serialize import dump_record, load_records

TRAINING_ITERATION = "training_iteration"
# Each outranks those before it, so the order of the news does not matter. A trial is "abandoned"
# when the whole run ends, "stopped" between two reports, and "done" with a result. The state of one
# that is "given" by the user is known.
Status = Literal["running", "abandoned", "stopped", "error", "done", "given"]
STATUSES: tuple[Status, ...] = get_args(Status)


class Rules(NamedTuple):
    """What a result is read by."""

    goal: Goal
    time_attr: str | None
    stop_at: Mapping[str, float]
    run: TuneRun | None

    def time(self, result: Mapping[str, Any]) -> float | None:
        time = lookup(result, self.time_attr or TRAINING_ITERATION)
        return time if time is not None and math.isfinite(time) else None

    def is_final(self, trial_id: str, result: Mapping[str, Any], time: float | None) -> bool:
        """Whether a trial that ends here has not been cut short, whatever the others do."""
        reached = [(lookup(result, name), limit) for name, limit in self.stop_at.items()]
        if any(value is not None and value >= limit for value, limit in reached):
            return True
        return self.run is not None and self.run.lets_finish(trial_id, time)


@dataclass
class TuneTrial:
    """Times are on the scheduler's clock.

    Attributes:
        record: Its point, its reports, and its latest values.
        ended_at: The time of the result with which it was done.
        passed_on: The latest time at which the scheduler saw a report and did not stop it.
    """

    record: Record
    status: Status = "running"
    ended_at: float | None = None
    passed_on: float = -math.inf
    final: bool = False

    def state(self, continued: float) -> State:
        """`continued` is the latest time from which any trial has gone on."""
        record, status = self.record, self.status
        if status == "given":
            return record.state
        if status == "error":
            return "failed"
        if status == "running" or (status != "done" and not record.reports):
            return "running"
        if status == "abandoned" or not record.values:
            return "pruned"
        end = self.ended_at if status == "done" else max(record.reports)
        returned = status == "done" and end == self.passed_on
        return "complete" if end is None or end > continued or returned or self.final else "pruned"


@dataclass
class TrialLog:
    """`numbers` holds the place in `trials` of each of Tune's ids."""

    trials: list[TuneTrial] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    continued: float = -math.inf

    def __getitem__(self, trial_id: str) -> TuneTrial:
        return self.trials[self.numbers[trial_id]]

    def add(self, record: Record, trial_id: str | None = None) -> None:
        """One with no id is a result from elsewhere."""
        record = replace(record, number=len(self.trials))
        self.trials.append(TuneTrial(record, "given" if trial_id is None else "running"))
        if trial_id is not None:
            self.numbers[trial_id] = record.number

    def tell(self, trial_id: str, status: Status, result: Mapping[str, Any], rules: Rules) -> None:
        trial, goal, time = self[trial_id], rules.goal, rules.time(result)
        record, raw = trial.record, goal.raw_values(result)
        values, is_latest = goal.signed(raw), status == "done"
        if time is not None and raw[0] is not None:
            latest = max(record.reports, default=-math.inf)
            counted = rules.time_attr in (None, TRAINING_ITERATION)
            before = time - 1 if counted else min(time, latest) if time != latest else -math.inf
            self.continued, is_latest = max(self.continued, before), is_latest or time >= latest
            record = replace(record, reports={**record.reports, time: goal.signs[0] * raw[0]})
            if status == "running":
                trial.passed_on = max(trial.passed_on, time)
        if status == "done" and not values:
            status = "error"
        if status == "done" or (is_latest and trial.status != "done"):
            record = replace(record, values=values, constraints=goal.excesses(result))
        if status in ("done", "stopped"):
            trial.ended_at = time if status == "done" else trial.ended_at
            trial.final |= rules.is_final(trial_id, result, max(record.reports, default=None))
        trial.record, trial.status = record, max(trial.status, status, key=STATUSES.index)

    def tell_status(self, trial: Any, rules: Rules) -> None:
        """From one of Tune's own trial objects, which also show the ends not announced."""
        trial_id = trial.trial_id
        if trial.status == "TERMINATED" and self[trial_id].status != "done":
            result = trial.last_result
            self.tell(trial_id, "done" if result.get("done") else "abandoned", result, rules)
        elif trial.status == "ERROR":
            self.tell(trial_id, "error", {}, rules)
        elif self[trial_id].status == "error":  # a restore has brought it back
            self[trial_id].status = "running"

    def records(self) -> list[Record]:
        for trial in self.trials:
            if (state := trial.state(self.continued)) != trial.record.state:
                trial.record = replace(trial.record, state=state)
        return [trial.record for trial in self.trials]

    def dump(self) -> dict[str, Any]:
        pairs = zip(self.records(), self.trials, strict=True)
        records = [{**vars(trial), **dump_record(record)} for record, trial in pairs]
        for record in records:
            del record["record"]
        return {"records": records, "numbers": self.numbers, "continued": self.continued}

    @classmethod
    def load(cls, data: dict[str, Any], version: int) -> TrialLog:
        data = data if version >= 4 else with_statuses(data)
        trials = [
            TuneTrial(
                record,
                STATUSES[STATUSES.index(facts["status"])],
                facts["ended_at"] and float(facts["ended_at"]),
                float(facts["passed_on"]),
                bool(facts["final"]),
            )
            for record, facts in zip(load_records(data["records"]), data["records"], strict=True)
        ]
        numbers = {key: trials[number].record.number for key, number in data["numbers"].items()}
        return cls(trials, numbers, float(data["continued"]))


def config_run_by(trial: Any) -> dict[Any, Any]:
    """A restore draws `trial.config` anew, but the last result keeps the one that was run."""
    return dict(trial.last_result.get("config") or trial.config)


def with_statuses(data: dict[str, Any]) -> dict[str, Any]:
    """Versions before 4 kept each trial's state, and when a scheduler may have ended it."""
    statuses = {"running": "running", "pruned": "abandoned", "failed": "error", "complete": "done"}
    ids = {number: trial_id for trial_id, number in data["numbers"].items()}
    for number, record in enumerate(data["records"]):
        end = data["cut_off"].get(ids.get(number))
        status = statuses[record["state"]] if number in ids else "given"
        record.update(status=status, ended_at=end, passed_on=-math.inf, final=False)
    return {"continued": max(data["last_seen"].values(), default=0) - 1, **data}
