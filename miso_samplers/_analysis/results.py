"""What the trials of a search measured, as arrays, and which of them repeat a point."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from miso_samplers._history.history import FARTHEST_OUTSIDE, History
from miso_samplers._history.snapshot import Snapshot
from miso_samplers._pruning.forecaster import peer_rows
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.choices import choice_key


class Results:
    """Row i of each array belongs to `snapshot.records[i]`.

    Unlike `History`, it counts a trial however far it lies from today's ranges.

    Attributes:
        points: In the unit box or near it, shape (n, d).
        complete: Has a value for each objective, and none is the worst infinity.
        pruned: Was stopped after a finite report.
        values: Signed so that lower is better, shape (n, objectives); NaN unless `complete`.
        groups: Equal for the trials of one point, shape (n,).
    """

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.history = History(snapshot.space, snapshot.records)
        self.points = np.clip(self.history.points, -FARTHEST_OUTSIDE, 1 + FARTHEST_OUTSIDE)
        self.values = np.full((len(snapshot.records), len(snapshot.signs)), np.nan)
        for row, record in enumerate(snapshot.records):
            if record.state == "complete" and all(value < math.inf for value in record.values):
                self.values[row] = record.values
        self.complete = ~np.isnan(self.values).any(axis=1)
        self.pruned = np.array(
            [r.state == "pruned" and r.has_valid_curve for r in snapshot.records], bool
        )
        first_rows: dict[object, int] = {}
        rows = range(len(snapshot.records))
        self.groups = np.array([first_rows.setdefault(identity(snapshot, r), r) for r in rows], int)

    @cached_property
    def allowed(self) -> Mask:
        """Whether each trial meets the rule."""
        allowed = np.ones(len(self.complete), dtype=bool)
        for row in np.flatnonzero(self.complete | self.pruned).tolist():
            allowed[row] = self.snapshot.is_allowed(row)
        return allowed

    @property
    def shippable(self) -> Mask:
        """The complete, allowed trials that are not known or suspected to break a limit."""
        feasible = np.array([record.feasible for record in self.history.records], dtype=bool)
        return np.asarray(self.complete & self.allowed & feasible)

    @cached_property
    def reported_metric(self) -> ReportedMetric | None:
        """None unless a complete trial has reported."""
        records = self.snapshot.records
        peers = peer_rows(records, self.values[:, 0])
        return ReportedMetric.of_study(records, self.values[:, 0], peers) if peers else None

    @cached_property
    def last_values(self) -> Floats:
        """Like `values`, with where each pruned trial stood, unless reports are another metric."""
        records = self.snapshot.records
        values = self.values.copy()
        metric = self.reported_metric
        is_comparable = metric is None or (metric.is_result and metric.summary != "mean")
        for row in np.flatnonzero(self.pruned).tolist():
            if records[row].values:
                values[row] = records[row].values
            elif is_comparable:
                values[row, 0] = records[row].summaries.last
        return values

    def scores(self, objective: int) -> Floats:
        """Finite values of one objective, shape (n,), or NaN. Pruned trials count by forecasts."""
        known = self.complete | (self.history.pruned & (objective == 0))
        return np.where(known, self.history.values[:, objective], np.nan)

    def pooled(self, column: Floats) -> Floats:
        """For each trial, the mean of `column` over its point's trials; NaN if all of them are."""
        known = ~np.isnan(column)
        groups = self.groups[known]
        counts = np.bincount(groups, minlength=len(column))
        means = np.bincount(groups, column[known] / counts[groups], len(column))
        # Equal repeats keep their very value, which the sum would round.
        lowest, highest = np.full((2, len(column)), np.nan)
        np.fmin.at(lowest, groups, column[known])
        np.fmax.at(highest, groups, column[known])
        return np.asarray(np.maximum(np.fmin(means, highest), lowest)[self.groups])


def identity(snapshot: Snapshot, row: int) -> object:
    """Raw values leave out choices that are gone, and names cannot tell all objects apart."""
    raw = frozenset(snapshot.records[row].params.items())
    return raw, choice_key(snapshot.user_params[row]) if snapshot.user_params else None
