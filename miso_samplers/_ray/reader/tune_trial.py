"""What one trial of Tune has reported."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Literal, TypeAlias

from miso_samplers._formats.records import Record
from miso_samplers._ray.reader.goal import Goal, Result
from miso_samplers._ray.reader.metrics import LatestMetrics

# trial_log.py says what each means.
Status: TypeAlias = Literal[
    "running", "error", "cut off", "stopped", "finished", "unknown", "given"
]


class TuneTrial:
    """A report costs the same however many came before, since `record` is only made on demand.

    Attributes:
        run: The number of the run of Tune that it belongs to.
        time: That of its latest report, on the scheduler's clock.
        went_on_from: The latest time from which it has gone on.
        continued_iteration: That of its latest report, if Tune let it go on from there.
        report_count: How many reports it has gone on from. This and the next are not stored.
        worst: By constraint, the highest finite excess that it has reported.
    """

    def __init__(self, record: Record, status: Status, run: int) -> None:
        self._record = record
        self._curve = dict(record.reports)
        self._unread_by: Goal | None = None  # while there are reports that `record` lacks
        self.metrics = LatestMetrics()
        self.status = status
        self.run = run
        self.time = max(record.reports, default=None)
        self.went_on_from = -math.inf
        self.continued_iteration: float | None = None
        self.report_count = 0
        self.worst: dict[str, float] = {}

    @property
    def record(self) -> Record:
        """Its point, its curve, and the values and constraints that count."""
        if (goal := self._unread_by) is not None:
            self._unread_by = None
            self._record = replace(self._record, reports=dict(self._curve))
            if goal.scope == "last":
                self._count({**self._metrics_so_far(goal), **self.metrics.latest()}, goal)
        return self._record

    @record.setter
    def record(self, record: Record) -> None:
        self._record = record

    def read(self, result: Result, time: float | None, goal: Goal) -> None:
        self._unread_by = goal
        self.metrics.read(result, [*goal.names, *goal.constraints])
        values = goal.raw_values(result)
        best = self._record.values
        if goal.scope == "all" and (not best or () < goal.signed(values) < best):
            self._count(result, goal)
        if time is None:
            return
        if self.time is not None and time > self.time:
            self.went_on_from = max(self.went_on_from, self.time)
        elif self.time is not None and time < self.time:  # it has restarted
            self._curve = {t: y for t, y in self._curve.items() if t < time}
        self.time = time
        if values[0] is not None:
            self._curve[time] = goal.signs[0] * values[0]

    def _count(self, result: Result, goal: Goal) -> None:
        values = goal.signed(goal.raw_values(result))
        self._record = replace(self._record, values=values, constraints=goal.excesses(result))

    def _metrics_so_far(self, goal: Goal) -> Result:
        """After a restore, only the record has them."""
        objectives = zip(goal.names, goal.signed(self._record.values), strict=False)
        return {**dict(objectives), **goal.metrics_behind(self._record.constraints)}
