"""Puts the reports of all trials on one scale of time. No host says when a trial will end."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._space.arrays import HUGE, Floats

# Tuned.
LENGTH_TOLERANCE = 0.04  # of lengths that count as proportional to a parameter


class Clock(NamedTuple):
    """Puts the reports of all trials on one scale of time, which starts at 0.

    Attributes:
        origin: The step at which time starts. If it is None, time is the number of reports.
        parameter: The one that sets a trial's length, as rate × parameter ** power. Time is then a
            share of that length. The power is 1 for a number of epochs, and -1 for a batch size.
        usual_length: Stands in for a trial that lacks the parameter.
    """

    origin: float | None
    parameter: str | None = None
    rate: float = 1.0
    usual_length: float = 1.0
    power: int = 1

    @classmethod
    def of(cls, complete: Sequence[Record], metric: ReportedMetric) -> Clock:
        """The first of these under which all trials end together, or else the one of the steps."""
        by_count = cls(origin=None)
        by_step = by_count if metric.summary == "mean" else cls(origin_of(complete))
        counts = np.array([len(record.reports) for record in complete], dtype=float)
        lengths = counts
        if by_step.origin is not None:
            lengths = np.array([max(record.reports) for record in complete]) - by_step.origin
        for clock, ends in ((by_step, lengths), (by_count, counts)):
            if scaled := clock._scaled(complete, ends):
                return scaled
            if np.ptp(ends) == 0:
                return clock
        return by_step

    def _scaled(self, complete: Sequence[Record], lengths: Floats) -> Clock | None:
        """With a parameter that gives these `lengths`, if there is one."""
        lengths_vary = np.ptp(lengths) > 4 * LENGTH_TOLERANCE * lengths.min()
        tolerance = LENGTH_TOLERANCE * lengths_vary
        for power, name in product((1, -1), sorted(complete[0].params)):
            sizes = np.array([record.params.get(name, 0) for record in complete], dtype=float)
            if not ((sizes > 1 / HUGE) & (sizes < HUGE)).all():
                continue
            rate = float(lengths[0] / sizes[0] ** power)
            # Equal lengths are proportional to any constant, and two of them to much by chance.
            is_telling = (rate == 1 and power == 1) or (lengths_vary and len(complete) > 2)
            if is_telling and (abs(rate * sizes**power - lengths) <= tolerance * lengths).all():
                return Clock(self.origin, name, rate, float(lengths[0]), power)
        return None

    def times(self, record: Record) -> Floats:
        """Those of its finite reports, shape (reports,)."""
        times = record.places if self.origin is None else record.curve[0] - self.origin
        return times / self._length(record)

    def now(self, record: Record) -> float:
        """The time of its last report, finite or not."""
        time = len(record.reports) if self.origin is None else max(record.reports) - self.origin
        return time / self._length(record)

    def _length(self, record: Record) -> float:
        size = record.params.get(self.parameter, 0) if self.parameter is not None else 0
        return self.rate * size**self.power if 1 / HUGE < size < HUGE else self.usual_length


def origin_of(complete: Sequence[Record]) -> float:
    """0, unless the steps count from there: a report at step 0 follows some training too."""
    steps = sorted(min((record.reports for record in complete), key=min))
    if steps[0] > 0:
        return 0.0
    return float(steps[0] - (steps[1] - steps[0] if len(steps) > 1 else 1))
