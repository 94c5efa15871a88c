"""The times at which the trials of a study are compared, and how each stood at them.

These *rungs* lie close together early on, when curves change fastest. Reading a curve only there
makes a trial of 1,000 reports about as cheap as one of 20.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning.clock import Clock
from miso_samplers._pruning.metric import Metric
from miso_samplers._space.arrays import Floats, bounded

# Bounds on time.
GROWTH = 1.4  # of the time from one rung to the next
LONGEST_GAP = 0.1  # between two rungs, as a share of a whole training
MOST_EARLY_RUNGS = 20

# Numerical guards.
ROUNDING = 1e-9


class Standing(NamedTuple):
    """How one trial stood at each rung. Beyond its last report, the entries mean nothing.

    Attributes:
        values: The metric's summary of its reports so far, shape (rungs,).
        hopes: Where its best recent report would end, at the pace in log(time) of the later half.
        time: That of its last report.
        passed: How many rungs it has reached.
    """

    values: Floats
    hopes: Floats
    time: float
    passed: int


class Ladder:
    """The rungs for a study with the complete trials `peers`.

    Attributes:
        rungs: Their times, shape (rungs,). The last is the end of the longest peer.
    """

    def __init__(self, peers: Sequence[Record], metric: Metric) -> None:
        self.metric = metric
        self.clock = clock = Clock.of(peers, metric)
        by_reports = clock.origin is None or clock.parameter is not None
        longest = max(peers, key=lambda r: r.places[-1] if by_reports else r.curve[0, -1])
        self.rungs = rungs_among(clock.times(longest))
        self._step_means = step_means(peers) if metric.summary == "mean" else np.zeros((2, 1))
        arrays = self.rungs.tobytes(), self._step_means.tobytes()
        self._identity = metric.summary, metric.sign, clock, *arrays

    def standing(self, record: Record) -> Standing:
        """`record` must have a finite report."""
        identity, standing = record.memo.get("standing", (None, None))
        if identity != self._identity:
            standing = self._read(record)
            record.memo["standing"] = self._identity, standing
        found: Standing = standing
        return found

    def _read(self, record: Record) -> Standing:
        rungs = self.rungs
        times = self.clock.times(record)
        passed = int(np.searchsorted(rungs, times[-1] * (1 + ROUNDING), "right"))
        places = np.append(rungs[:-1], np.inf)  # the last rung holds every trial's last word
        steps, reports = record.curve[0], bounded(record.curve[1])
        if self.metric.summary == "mean":
            # Instances differ in difficulty, and may come in any order.
            offsets = self.metric.sign * (reports - np.interp(steps, *self._step_means))
            values = np.interp(places, times, np.cumsum(offsets) / np.arange(1, len(times) + 1))
            return Standing(values, values, float(times[-1]), passed)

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
        hopes = recent - paces * np.log(rungs[-1] / rungs)
        return Standing(values, hopes, float(times[-1]), passed)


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
