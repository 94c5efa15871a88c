"""What Tune has said about each trial, and the state that follows from it.

| Status    | The trial                                                | State                     |
| --------- | -------------------------------------------------------- | ------------------------- |
| running   | Has not ended                                            | running                   |
| abandoned | Was running when the whole run ended                     | pruned                    |
| error     | Raised, or ended without a value                         | failed                    |
| ended     | Ended early, and Tune does not say whether by itself     | pruned if others went on  |
| stopped   | Was stopped early by the scheduler                       | pruned                    |
| finished  | Returned, met `stop`, or reached the scheduler's own end | complete                  |
| given     | Ran elsewhere                                            | as the user said          |

Each status outranks those above it, so neither the order nor a repeat of the news matters.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

from miso_samplers._formats.records import Record, State
from miso_samplers._formats.serialize import as_numbers, dump_record, load_records
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Goal, lookup
from miso_samplers._ray.reader.log_versions import up_to_date
from miso_samplers._ray.reader.metrics import LatestMetrics
from miso_samplers._ray.reader.stops import Stops

Status = Literal["running", "abandoned", "error", "ended", "stopped", "finished", "given"]
STATUSES: tuple[Status, ...] = get_args(Status)
Result = Mapping[str, Any]
RECOVERY_MARGIN = 2

# A report's time, value and duration. A trial that restarts can report the same time again.
Mark = tuple[float | None, ...]


class LogSettings(NamedTuple):
    """What a result is read by."""

    goal: Goal
    time_attr: str | None
    stop_at: Mapping[str, float]
    stops: Stops

    def time(self, result: Result) -> float | None:
        time = lookup(result, self.time_attr or TRAINING_ITERATION)
        return time if time is not None and math.isfinite(time) else None

    def mark(self, result: Result) -> Mark:
        value = self.goal.raw_values(result)[0]
        signed = None if value is None else self.goal.signs[0] * value
        return self.time(result), signed, lookup(result, "time_this_iter_s")

    def is_finish(self, result: Result, time: float | None) -> bool:
        """Whether it meets `stop` or the scheduler's end. No scheduler acts without a time."""
        reached = [(lookup(result, name), limit) for name, limit in self.stop_at.items()]
        meets_stop = any(value is not None and value >= limit for value, limit in reached)
        return meets_stop or time is None or time >= self.stops.end


@dataclass
class TuneTrial:
    """
    Attributes:
        record: Its point, its reports, and the values of the result that counts.
        last: The report with which it ended, if it ended with one.
        passed_on: The reports at which the scheduler let it go on, as the keys of a dict.
        worst: By constraint, the highest finite excess that it has reported. This is not stored.
        metrics: Nor is this.
    """

    record: Record
    status: Status = "running"
    last: Mark | None = None
    passed_on: dict[Mark, None] = field(default_factory=dict)
    worst: dict[str, float] = field(default_factory=dict)
    metrics: LatestMetrics = field(default_factory=LatestMetrics)

    @property
    def time(self) -> float | None:
        """How far it has got on the scheduler's clock."""
        return max(self.record.reports, default=None)

    def learn(self, status: Status) -> None:
        # When a function returns, Tune repeats its last report, which was passed on before.
        if self.last in self.passed_on and self.record.values:
            status = "finished"
        self.status = max(self.status, status, key=STATUSES.index)

    def state(self, continued: float) -> State:
        """`continued` is the latest time from which any trial has gone on."""
        if self.status == "given":
            return self.record.state
        if self.status == "error":
            return "failed"
        if self.status == "running" or not (self.record.reports or self.last):
            return "running"
        is_outlasted = self.time is not None and self.time <= continued
        is_complete = self.status == "finished" or (self.status == "ended" and not is_outlasted)
        return "complete" if is_complete and self.record.values else "pruned"


@dataclass
class TrialLog:
    """
    Attributes:
        numbers: The place in `trials` of each of Tune's ids.
        continued: The latest time from which any trial has gone on.
        recoveries: By constraint, the most that any trial's excess has fallen while it ran.
    """

    trials: list[TuneTrial] = field(default_factory=list)
    numbers: dict[str, int] = field(default_factory=dict)
    continued: float = -math.inf
    recoveries: dict[str, float] = field(default_factory=dict)

    def __getitem__(self, trial_id: str) -> TuneTrial:
        return self.trials[self.numbers[trial_id]]

    def add(self, record: Record, trial_id: str | None = None) -> None:
        """One with no id is a result from elsewhere."""
        record = replace(record, number=len(self.trials))
        self.trials.append(TuneTrial(record, "given" if trial_id is None else "running"))
        if trial_id is not None:
            self.numbers[trial_id] = record.number

    def passed_on(self, trial_id: str, result: Result, settings: LogSettings) -> None:
        """The trial has reported `result`, and may go on."""
        trial = self[trial_id]
        mark = time, value, _ = settings.mark(result)
        is_latest = time is None or time >= max(trial.record.reports, default=time)
        self._extend_curve(trial, time, value, settings)
        self._read_values(trial, result, settings.goal, is_latest and trial.last is None)
        trial.passed_on[mark] = None
        trial.learn("running")

    def ended_with(
        self, trial_id: str, result: Result, settings: LogSettings, known: Status | None = None
    ) -> None:
        """The trial has ended with `result`. Only our own scheduler has `known` why."""
        trial = self[trial_id]
        trial.last = time, value, _ = settings.mark(result)
        self._extend_curve(trial, time, value, settings)
        self._read_values(trial, result, settings.goal, is_latest=True)
        if not trial.record.values:
            trial.learn("error")
        elif not settings.stops.scheduler or settings.is_finish(result, time):
            trial.learn(known or "finished")
        else:
            trial.learn(known or ("stopped" if settings.stops.has_stopped(result) else "ended"))

    def halted(self, trial_id: str, settings: LogSettings) -> None:
        """The trial was ended between two reports, as HyperBand ends a paused one."""
        trial = self[trial_id]
        stops = settings.stops
        if not stops.scheduler or (trial.time or 0) >= stops.end:
            trial.learn("finished")
        else:
            trial.learn("stopped" if stops.end < math.inf else "ended")

    def read_status(self, trial: Any, settings: LogSettings) -> None:
        """From one of Tune's trial objects, which also shows the ends that it does not announce."""
        own = self[trial.trial_id]
        if trial.status == "TERMINATED" and own.last is None:
            if trial.last_result.get("done"):
                self.ended_with(trial.trial_id, trial.last_result, settings)
            else:
                self.passed_on(trial.trial_id, trial.last_result, settings)
                own.learn("abandoned")
        elif trial.status == "ERROR":
            own.learn("error")
        elif trial.status != "TERMINATED" and own.status == "error":  # a restore brought it back
            own.status = "running"

    def _extend_curve(
        self, trial: TuneTrial, time: float | None, value: float | None, settings: LogSettings
    ) -> None:
        if time is None or value is None:
            return
        reports = trial.record.reports
        if settings.time_attr in (None, TRAINING_ITERATION):
            self.continued = max(self.continued, time - 1)
        elif trial.time not in (None, time):
            self.continued = max(self.continued, min(time, max(reports)))
        reports = {**reports, time: value}
        if trial.last and (end := trial.last[0]) is not None:  # later ones predate a restart
            reports = {time: value for time, value in reports.items() if time <= end}
        trial.record = replace(trial.record, reports=reports)

    def _read_values(self, trial: TuneTrial, result: Result, goal: Goal, is_latest: bool) -> None:
        """Take the trial's values from `result` if that one counts, and follow its excesses."""
        record = trial.record
        if goal.scope == "last" and is_latest:
            trial.metrics.read(result, [*goal.names, *goal.constraints])
            known: dict[str, float | None] = dict(
                zip(goal.names, goal.signed(record.values), strict=False)
            )
            known |= goal.metrics_behind(record.constraints)
            result = {**known, **trial.metrics.latest}
        values = goal.signed(goal.raw_values(result))
        excesses = goal.excesses(result)
        is_best = not record.values or () < values < record.values
        if is_best if goal.scope == "all" else is_latest:
            trial.record = replace(record, values=values, constraints=excesses)
        for name, excess in excesses.items() if is_latest else ():
            if math.isfinite(excess):
                worst = trial.worst[name] = max(trial.worst.get(name, excess), excess)
                self.recoveries[name] = max(self.recoveries.get(name, 0.0), worst - excess)

    def with_lasting_excesses(self, record: Record) -> Record:
        """Without the broken limits that more training might have met, as a floor on recall.

        So goes one whose metric is NaN: it may not have been measured yet.
        """
        if record.state not in ("running", "pruned") or record.feasible:
            return record
        lasting = {
            name: excess
            for name, excess in record.constraints.items()
            if not 0 < excess <= RECOVERY_MARGIN * self.recoveries.get(name, 0)
            and excess < math.inf
        }
        return record if lasting == record.constraints else replace(record, constraints=lasting)

    def records(self) -> list[Record]:
        for trial in self.trials:
            if (state := trial.state(self.continued)) != trial.record.state:
                trial.record = replace(trial.record, state=state)
        return [trial.record for trial in self.trials]

    def dump(self) -> dict[str, Any]:
        records = [
            {
                **dump_record(record),
                "status": trial.status,
                "last": trial.last and list(trial.last),
                # Only its latest report can yet turn out to have been its final one.
                "passed_on": [list(mark) for mark in list(trial.passed_on)[-1:]],
            }
            for record, trial in zip(self.records(), self.trials, strict=True)
        ]
        return {
            "records": records,
            "numbers": self.numbers,
            "continued": self.continued,
            "recoveries": self.recoveries,
        }

    @classmethod
    def load(cls, data: dict[str, Any], version: int) -> TrialLog:
        data = up_to_date(data, version)
        trials = [
            TuneTrial(
                record,
                STATUSES[STATUSES.index(facts["status"])],
                facts["last"] and loaded_mark(facts["last"]),
                dict.fromkeys(map(loaded_mark, facts["passed_on"])),
            )
            for record, facts in zip(load_records(data["records"]), data["records"], strict=True)
        ]
        numbers = {key: trials[number].record.number for key, number in data["numbers"].items()}
        return cls(trials, numbers, float(data["continued"]), as_numbers(data["recoveries"]))


def loaded_mark(stored: list[Any]) -> Mark:
    return tuple(None if item is None else float(item) for item in stored)
