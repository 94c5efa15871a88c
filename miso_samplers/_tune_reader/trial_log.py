"""What Tune has said about each trial, and the one rule that derives its state from that.

A trial that ended without an error is complete, unless there is evidence that it was cut short:
something could have stopped it, and another trial went further.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

from miso_samplers._formats.serialize import dump_record, load_records
from miso_samplers._trials.records import Record, State
from miso_samplers._tune_reader.goal import Goal, lookup
from miso_samplers._tune_reader.log_versions import with_marks, with_statuses
from miso_samplers._tune_reader.stops import Stops

TRAINING_ITERATION = "training_iteration"
# Each outranks those before it, so the order of the news does not matter. A trial is "abandoned"
# when the whole run is seen to end under it, "stopped" between two reports, and "done" with a
# result. The state of one that is "given" by the user is known.
Status = Literal["running", "abandoned", "stopped", "error", "done", "given"]
STATUSES: tuple[Status, ...] = get_args(Status)

# A report's time, value and duration. A trial that restarts can report the same time again.
Mark = tuple[float | None, ...]


class LogSettings(NamedTuple):
    """What a result is read by."""

    goal: Goal
    time_attr: str | None
    stop_at: Mapping[str, float]
    stops: Stops

    @property
    def counts_reports(self) -> bool:
        return self.time_attr in (None, TRAINING_ITERATION)

    def time(self, result: Mapping[str, Any]) -> float | None:
        time = lookup(result, self.time_attr or TRAINING_ITERATION)
        return time if time is not None and math.isfinite(time) else None

    def meets_a_goal(self, result: Mapping[str, Any]) -> bool:
        reached = [(lookup(result, name), limit) for name, limit in self.stop_at.items()]
        return any(value is not None and value >= limit for value, limit in reached)


@dataclass
class TuneTrial:
    """Times are on the scheduler's clock.

    Attributes:
        record: Its point, its reports, and its latest values.
        last: The report with which it ended, if that is known.
        passed_on: The reports at which the scheduler let it go on, as the keys of a dict.
        iterations: How many reports it made, if the clock is not that count itself.
        final: Nothing can have cut it short, whatever the others do.
        in_bracket: It ran under HyperBand.
    """

    record: Record
    status: Status = "running"
    last: Mark | None = None
    passed_on: dict[Mark, None] = field(default_factory=dict)
    iterations: float = 0.0
    final: bool = False
    in_bracket: bool = False

    @property
    def time(self) -> float | None:
        """How far it has got."""
        return self.last[0] if self.last else max(self.record.reports, default=None)

    @property
    def is_surely_finished(self) -> bool:
        """When a function returns, Tune repeats its last report, which was passed on before."""
        returned = self.status == "done" and self.last in self.passed_on
        return self.final or returned or self.time is None

    def state(self, at_finish_line: bool) -> State:
        record = self.record
        status = self.status
        if status == "given":
            return record.state
        if status == "error":
            return "failed"
        if status == "running" or (status != "done" and not record.reports):
            return "running"
        if status == "abandoned" or not record.values:
            return "pruned"
        return "complete" if at_finish_line or self.is_surely_finished else "pruned"


def at_finish_line(trials: Sequence[TuneTrial], continued: float) -> set[int]:
    """The numbers of the ended trials that no other trial has outlasted.

    That is judged on the scheduler's clock, and by the count of reports: a trial may be meant to
    end by either. A line that only one trial reached is chance, if several reached the other.

    Args:
        continued: The latest time from which any trial has gone on.
    """
    ended = [trial for trial in trials if trial.status in ("done", "stopped")]
    bracket_line = continued
    if any(trial.in_bracket for trial in ended):
        # Rounding ends the brackets at different times, but all beyond half of the longest. The
        # last cut is at half of it or before.
        furthest = max(trial.time or 0 for trial in trials if trial.status != "given")
        bracket_line = min(continued, furthest / 2)
    by_clock = {
        trial.record.number
        for trial in ended
        if (trial.time or 0) > (bracket_line if trial.in_bracket else continued)
    }
    most = max((trial.iterations for trial in trials), default=0)
    by_count = {trial.record.number for trial in ended if trial.iterations == most > 0}
    fewer, more = sorted((by_clock, by_count), key=len)
    return more if len(fewer) == 1 < len(more) else fewer | more


@dataclass
class TrialLog:
    """
    Attributes:
        numbers: The place in `trials` of each of Tune's ids.
        continued: The latest time from which any trial has gone on.
    """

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

    def tell(
        self, trial_id: str, status: Status, result: Mapping[str, Any], settings: LogSettings
    ) -> None:
        trial = self[trial_id]
        goal = settings.goal
        time = settings.time(result)
        raw = goal.raw_values(result)
        values = goal.signed(raw)
        ends = status == "done" or (status == "stopped" and trial.status != "done")
        is_latest = status == "done"
        if time is not None and raw[0] is not None:
            is_latest = ends or time >= max(trial.record.reports, default=-math.inf)
            self._add_report(trial, time, goal.signs[0] * raw[0], settings)
            mark = time, goal.signs[0] * raw[0], lookup(result, "time_this_iter_s")
            if status == "running":
                trial.passed_on[mark] = None
            elif ends:
                trial.last = mark
        if status == "done" or (is_latest and trial.status != "done"):
            trial.record = replace(trial.record, values=values, constraints=goal.excesses(result))
            if not settings.counts_reports:
                trial.iterations = lookup(result, TRAINING_ITERATION) or 0.0
        if ends:
            trial.final |= settings.meets_a_goal(result) or not settings.stops.scheduler
            trial.in_bracket |= settings.stops.brackets
        if status == "done" and not values:
            status = "error"
        trial.status = max(trial.status, status, key=STATUSES.index)

    def _add_report(
        self, trial: TuneTrial, time: float, value: float, settings: LogSettings
    ) -> None:
        reports = trial.record.reports
        if settings.counts_reports:
            self.continued = max(self.continued, time - 1)
        elif reports and time != max(reports):
            self.continued = max(self.continued, min(time, max(reports)))
        trial.record = replace(trial.record, reports={**reports, time: value})

    def tell_live_status(self, trial: Any, settings: LogSettings) -> None:
        """From a trial object of the running Tune, which also shows the ends not announced."""
        trial_id = trial.trial_id
        if trial.status == "TERMINATED" and self[trial_id].status != "done":
            result = trial.last_result
            self.tell(trial_id, "done" if result.get("done") else "abandoned", result, settings)
        elif trial.status == "ERROR":
            self.tell(trial_id, "error", {}, settings)
        elif self[trial_id].status == "error":  # a restore has brought it back
            self[trial_id].status = "running"

    def tell_stored_status(self, trial: Any, settings: LogSettings) -> None:
        """From a trial object in results. Its `done` may be stale, so False there shows nothing."""
        own = self[trial.trial_id]
        result = trial.last_result
        if trial.status != "TERMINATED" or result.get("done"):
            self.tell_live_status(trial, settings)
        elif own.status in ("running", "error"):
            own.status = "running"
            self.tell(trial.trial_id, "stopped", result, settings)
            # It returned, unless something can end a trial between two reports.
            stops = settings.stops
            own.final = settings.meets_a_goal(result) or not (stops.brackets or stops.whole_run)

    def records(self) -> list[Record]:
        finishers = at_finish_line(self.trials, self.continued)
        for trial in self.trials:
            if (state := trial.state(trial.record.number in finishers)) != trial.record.state:
                trial.record = replace(trial.record, state=state)
            if trial.last and max(reports := trial.record.reports, default=0) > (
                end := trial.time or 0
            ):
                kept = {time: value for time, value in reports.items() if time <= end}
                trial.record = replace(trial.record, reports=kept)  # the others predate a restart
        return [trial.record for trial in self.trials]

    def dump(self) -> dict[str, Any]:
        records = [
            {
                **dump_record(record),
                "status": trial.status,
                "last": trial.last and list(trial.last),
                # Only its last or latest report can yet turn out to have been its final one.
                "passed_on": [
                    list(mark)
                    for mark in dict.fromkeys([trial.last, next(reversed(trial.passed_on), None)])
                    if mark is not None and mark in trial.passed_on
                ],
                "iterations": trial.iterations,
                "final": trial.final,
                "in_bracket": trial.in_bracket,
            }
            for record, trial in zip(self.records(), self.trials, strict=True)
        ]
        return {"records": records, "numbers": self.numbers, "continued": self.continued}

    @classmethod
    def load(cls, data: dict[str, Any], version: int) -> TrialLog:
        data = data if version >= 4 else with_statuses(data)
        data = data if version >= 6 else with_marks(data)
        trials = [
            TuneTrial(
                record,
                STATUSES[STATUSES.index(facts["status"])],
                facts["last"] and loaded_mark(facts["last"]),
                dict.fromkeys(map(loaded_mark, facts["passed_on"])),
                float(facts["iterations"]),
                bool(facts["final"]),
                bool(facts["in_bracket"]),
            )
            for record, facts in zip(load_records(data["records"]), data["records"], strict=True)
        ]
        numbers = {key: trials[number].record.number for key, number in data["numbers"].items()}
        return cls(trials, numbers, float(data["continued"]))


def loaded_mark(stored: Sequence[Any]) -> Mark:
    time, *others = stored
    return float(time), *(None if item is None else float(item) for item in others)
