"""The times at which the trials of a study are compared, and their curves at those times.

These *rungs* lie close together early on, when curves change fastest. Reading a curve only there
makes a trial of 1,000 reports about as cheap as one of 20.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning.clock import Clock
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._space.arrays import Floats, bounded

# Bounds on time.
GROWTH = 1.4  # of the time from one rung to the next
LONGEST_GAP = 0.1  # between two rungs, as a share of a whole training
MOST_EARLY_RUNGS = 20

# Numerical guards.
ROUNDING = 1e-9


class CurveAtRungs(NamedTuple):
    """One trial's curve at each rung. Beyond its last report, the entries mean nothing.

    Attributes:
        values: The metric's summary of its reports so far, shape (rungs,).
        extrapolated: Where its best recent report would end, at its latest pace in log(time).
        time: That of its last report.
        reached: How many rungs it has reached.
    """

    values: Floats
    extrapolated: Floats
    time: float
    reached: int


class Rungs:
    """The rungs for a study with the complete trials `peers`.

    Attributes:
        times: Those of the rungs, shape (rungs,). The last is the end of the longest peer.
    """

    def __init__(self, peers: Sequence[Record], metric: ReportedMetric) -> None:
        self.metric = metric
        self.clock = clock = Clock.of(peers, metric)
        by_reports = clock.origin is None or clock.parameter is not None
        longest = max(peers, key=lambda r: r.places[-1] if by_reports else r.curve[0, -1])
        self.times = rungs_among(clock.times(longest))
        self._step_means = step_means(peers) if metric.summary == "mean" else np.zeros((2, 1))
        arrays = self.times.tobytes(), self._step_means.tobytes()
        self._identity = metric.summary, metric.sign, clock, *arrays

    def read(self, record: Record) -> CurveAtRungs:
        """`record` must have a finite report."""
        identity, curve = record.memo.get("curve", (None, None))
        if identity != self._identity:
            curve = self._read(record)
            record.memo["curve"] = self._identity, curve
        found: CurveAtRungs = curve
        return found

    def _read(self, record: Record) -> CurveAtRungs:
        rungs = self.times
        times = self.clock.times(record)
        reached = int(np.searchsorted(rungs, times[-1] * (1 + ROUNDING), "right"))
        places = np.append(rungs[:-1], np.inf)  # the last rung holds every trial's last word
        steps, reports = record.curve[0], bounded(record.curve[1])
        if self.metric.summary == "mean":
            # Instances differ in difficulty, and may come in any order.
            offsets = self.metric.sign * (reports - np.interp(steps, *self._step_means))
            values = np.interp(places, times, np.cumsum(offsets) / np.arange(1, len(times) + 1))
            return CurveAtRungs(values, values, float(times[-1]), reached)

        reports = self.metric.sign * reports
        best_so_far = np.minimum.accumulate(reports)
        best = np.interp(places, times, best_so_far)
        values = best if self.metric.summary == "best" else np.interp(places, times, reports)
        halfway = np.clip(times[0], rungs / 2, rungs)
        gains = np.interp(halfway, times, best_so_far) - best
        paces = gains / np.maximum(np.log(rungs / halfway), ROUNDING) * (halfway < rungs)
        # A curve that has turned for good cannot build on an early best.
        halves = np.searchsorted(times, np.column_stack([halfway, places]).ravel())
        recent = np.minimum.reduceat(np.append(reports, np.inf), halves)[::2]
        recent = np.where(halves[::2] < halves[1::2], np.minimum(recent, values), values)
        extrapolated = recent - paces * np.log(rungs[-1] / rungs)
        return CurveAtRungs(values, extrapolated, float(times[-1]), reached)


def rungs_among(times: Floats) -> Floats:
    """The first and the last of these positive, sorted `times`, and some between."""
    growth = max(GROWTH, (times[-1] / times[0]) ** (1 / MOST_EARLY_RUNGS))
    following = np.minimum(growth * times, times + LONGEST_GAP * times[-1]) * (1 - ROUNDING)
    successors = np.searchsorted(times, following).tolist()
    rows = [0]
    while rows[-1] < len(times) - 1:
        rows.append(min(max(successors[rows[-1]], rows[-1] + 1), len(times) - 1))
    return times[rows]


def step_means(peers: Sequence[Record]) -> Floats:
    """The peers' steps, and their mean report at each; shape (2, steps)."""
    steps, reports = np.hstack([peer.curve for peer in peers])
    distinct, places = np.unique(steps, return_inverse=True)
    return np.array([distinct, np.bincount(places, bounded(reports)) / np.bincount(places)])
