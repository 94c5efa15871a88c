"""How each trial of Tune ended. The searcher, the scheduler and the files all go through this.

The first row that applies gives a trial's status, and so its state:

| Status   | The trial                                                       | State    |
| -------- | --------------------------------------------------------------- | -------- |
| given    | Ran elsewhere                                                   | As given |
| running  | Has not ended                                                   | running  |
| cut off  | Had not ended when the run did                                  | pruned   |
| error    | Raised, or ended without a value                                | failed   |
| stopped  | Was stopped by our scheduler, or before any report              | pruned   |
| finished | Returned, met `stop` or `max_t`, or ran with no scheduler       | complete |
| unknown  | Ended otherwise, and another of its run went on from that time  | pruned   |
| unknown  | Ended otherwise, and none did                                   | complete |

Only "unknown" is a guess. It costs little if wrong: the search has the trial's curve either way,
and `recommend` does not pass over such a trial if it beats all complete ones.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, get_args

from miso_samplers._formats.records import Record, State
from miso_samplers._formats.serialize import as_numbers, dump_record, load_records
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Goal, Result, lookup
from miso_samplers._ray.reader.log_versions import up_to_date
from miso_samplers._ray.reader.run_setup import RunSetup
from miso_samplers._ray.reader.tune_trial import Status, TuneTrial

STATES: dict[Status, State] = {
    "running": "running",
    "cut off": "pruned",
    "error": "failed",
    "stopped": "pruned",
    "finished": "complete",
}
RESUMABLE = ("running", "cut off", "error")  # a retry or a restore may bring these back
STORED_TIMES = ("time", "went_on_from", "continued_iteration")

# Tuned.
RECOVERY_MARGIN = 2


@dataclass
class TrialLog:
    """
    Attributes:
        numbers: The place in `trials` of each of Tune's ids.
        run: The number of the latest run of Tune.
        recoveries: By constraint, the most that any trial's excess has fallen while it ran.
    """

    trials: list[TuneTrial] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    run: int = 0
    recoveries: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, trial_id: str) -> TuneTrial:
        return self.trials[self.numbers[trial_id]]

    def add(self, record: Record, trial_id: str | None = None) -> None:
        """One with no id is a result from elsewhere."""
        record = replace(record, number=len(self.trials))
        self.trials.append(TuneTrial(record, "given" if trial_id is None else "running", self.run))
        if trial_id is not None:
            self.numbers[trial_id] = record.number

    def reported(self, trial_id: str, result: Result, goal: Goal, setup: RunSetup) -> None:
        """The trial has reported `result`, and may go on."""
        if (trial := self[trial_id]).status in RESUMABLE:
            self._read(trial, result, goal, setup)
            trial.status = "running"
            trial.continued_iteration = iteration_of(result, setup)
            trial.report_count += 1

    def ended(
        self, trial_id: str, result: Result, goal: Goal, setup: RunSetup, why: Status | None = None
    ) -> None:
        """It has ended with `result`, which may be empty. Only our own scheduler knows `why`."""
        if (trial := self[trial_id]).status not in RESUMABLE:
            return
        self._read(trial, result, goal, setup)
        # When a function returns, Tune repeats the report from which it had let it go on.
        is_repeat = iteration_of(result, setup) == trial.continued_iteration
        has_returned = bool(result) and result.get("done") is not False and is_repeat
        if not trial.record.values:
            trial.status = "error" if result or trial.time is not None else "stopped"
        elif why is not None:
            trial.status = why
        elif has_returned or setup.is_goal(result, trial.time) or not setup.may_stop_early:
            trial.status = "finished"
        else:
            trial.status = "unknown"
        if trial.status == "unknown" and trial.time is not None:  # whatever it did before a restart
            trial.went_on_from = min(trial.went_on_from, math.nextafter(trial.time, -math.inf))

    def failed(self, trial_id: str) -> None:
        if self[trial_id].status in RESUMABLE:
            self[trial_id].status = "error"

    def cut_off(self) -> None:
        """The run is over."""
        for trial in self.trials:
            if trial.status == "running":
                trial.status = "cut off"

    def read_status(self, trial: Any, goal: Goal, setup: RunSetup) -> None:
        """From one of Tune's trial objects, which also shows the ends that it does not announce."""
        own = self[trial.trial_id]
        if trial.status == "ERROR":
            self.failed(trial.trial_id)
        elif trial.status == "TERMINATED" and trial.last_result.get("done"):
            self.ended(trial.trial_id, trial.last_result, goal, setup)
        elif trial.status == "TERMINATED" and own.status == "running":
            own.status = "cut off"

    def _read(self, trial: TuneTrial, result: Result, goal: Goal, setup: RunSetup) -> None:
        trial.read(result, time := setup.time(result), goal)
        if time is not None and setup.time_attr in (None, TRAINING_ITERATION):
            trial.went_on_from = max(trial.went_on_from, time - 1)
        for name, excess in goal.excesses(result).items():
            if math.isfinite(excess):
                worst = trial.worst[name] = max(trial.worst.get(name, excess), excess)
                self.recoveries[name] = max(self.recoveries.get(name, 0.0), worst - excess)

    def records(self) -> list[Record]:
        went_on_from: dict[int, float] = {}
        for trial in self.trials:
            time = -math.inf if trial.status == "error" else trial.went_on_from
            went_on_from[trial.run] = max(went_on_from.get(trial.run, time), time)
        for trial in self.trials:
            state = STATES.get(trial.status, trial.record.state)
            if trial.status == "unknown":
                is_outlasted = trial.time is not None and trial.time <= went_on_from[trial.run]
                state = "pruned" if is_outlasted else "complete"
            if state != trial.record.state:
                trial.record = replace(trial.record, state=state)
        return [trial.record for trial in self.trials]

    def numbers_with(self, status: Status) -> set[int]:
        return {number for number, trial in enumerate(self.trials) if trial.status == status}

    def with_lasting_excesses(self, record: Record) -> Record:
        """Without the broken limits that more training might have met, as a floor on recall.

        So goes one whose metric is NaN: it may not have been measured yet.
        """
        if record.state not in ("running", "pruned") or record.feasible:
            return record
        lasting = {
            name: excess
            for name, excess in record.constraints.items()
            if excess <= 0 or RECOVERY_MARGIN * self.recoveries.get(name, 0) < excess < math.inf
        }
        return record if lasting == record.constraints else replace(record, constraints=lasting)

    def dump(self) -> dict[str, Any]:
        facts = ("status", "run", *STORED_TIMES)
        records = [
            dump_record(record)
            | {name: getattr(trial, name) for name in facts}
            | {"given": record.is_given}
            for record, trial in zip(self.records(), self.trials, strict=True)
        ]
        return {"records": records, "numbers": self.numbers, "recoveries": self.recoveries}

    @classmethod
    def load(cls, data: dict[str, Any], version: int) -> TrialLog:
        data = up_to_date(data, version)
        trials = []
        for record, facts in zip(load_records(data["records"]), data["records"], strict=True):
            if facts["status"] not in get_args(Status):
                raise ValueError(f"trial {record.number} has the status {facts['status']!r}")
            record = replace(record, is_given=bool(facts["given"]))
            trials.append(trial := TuneTrial(record, facts["status"], int(facts["run"])))
            for name in STORED_TIMES:
                setattr(trial, name, None if facts[name] is None else float(facts[name]))
        numbers = {key: trials[number].record.number for key, number in data["numbers"].items()}
        run = max((trial.run for trial in trials), default=0)
        return cls(trials, numbers, run, as_numbers(data["recoveries"]))


def iteration_of(result: Result, setup: RunSetup) -> float | None:
    return lookup(result, TRAINING_ITERATION) or setup.time(result)
