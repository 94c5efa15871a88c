"""What a study's reports mean, as its complete trials show.

No host says how the reports relate to the returned value, or when a trial will end. A `Metric`
answers the first question, and a `Clock` the second.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from miso_samplers._space.arrays import Floats, bounded
from miso_samplers._trials.records import Record
from miso_samplers._trials.values import centred_ranks

# Tuned.
SAME_METRIC_ERROR = 0.1  # as a share of the results' own spread
LINK_SIGNIFICANCE = 2.2  # in standard deviations of a chance correlation
FIRST_TRIALS = 8  # that are complete; they are spread over good and bad
FARTHEST = 15.0
LENGTH_TOLERANCE = 0.04  # of lengths that count as proportional to a parameter

# Numerical guards.
ROUNDING = 1e-6  # as from a float32

Summary: TypeAlias = Literal["last", "best", "mean"]
# In a tie, the first is taken.
CANDIDATES: tuple[tuple[Summary, float], ...] = (
    ("last", 1),
    ("best", 1),
    ("mean", 1),
    ("last", -1),
    ("best", -1),
    ("mean", -1),
)


class Metric(NamedTuple):
    """A trial's result goes with this `summary` of its reports, once they are multiplied by `sign`.

    Attributes:
        is_result: The result is that summary itself, and not another metric.
        agreement: Their correlation, or 1 if they are the same.
        is_linked: The agreement is beyond chance.
    """

    summary: Summary
    sign: float
    is_result: bool
    agreement: float
    is_linked: bool

    @classmethod
    def of(cls, peers: Sequence[Record], results: Floats) -> Metric:
        summaries = candidate_summaries(peers)
        errors = np.abs(summaries[:3] - results).mean(axis=1)
        rounding = ROUNDING * np.abs(results).mean()
        spread = np.abs(results - np.median(results)).mean()
        if errors.min() <= SAME_METRIC_ERROR * spread + rounding:
            closest = int(np.argmax(errors <= errors.min() + rounding))
            return cls(*CANDIDATES[closest], is_result=True, agreement=1.0, is_linked=True)
        agreements = [correlation(summary, results) for summary in summaries]
        closest = int(np.argmax(agreements))
        is_linked = agreements[closest] * math.sqrt(len(peers) - 1) >= LINK_SIGNIFICANCE
        return cls(*CANDIDATES[closest], False, agreements[closest], is_linked)

    @classmethod
    def of_study(cls, records: Sequence[Record], results: Floats, peers: list[int]) -> Metric:
        """That of the rows `peers`; or of those and the first trials, if that shows more.

        Later trials complete only if they are good, and good trials differ by little but noise.
        """
        metric = cls.of([records[row] for row in peers], bounded(results[peers]))
        if metric.is_result:
            return metric
        first = np.flatnonzero(~np.isnan(results))[:FIRST_TRIALS].tolist()
        rows = sorted({*peers, *(row for row in first if records[row].curve.size)})
        wider = cls.of([records[row] for row in rows], bounded(results[rows]))
        return max(metric, wider, key=lambda each: (each.is_linked, each.agreement))


def candidate_summaries(peers: Sequence[Record]) -> Floats:
    """A row for each of CANDIDATES, and a column for each peer."""
    last, lowest, mean, highest = np.array([peer.summaries for peer in peers]).T
    return np.array([last, lowest, mean, -last, -highest, -mean])


def correlation(a: Floats, b: Floats) -> float:
    """Spearman's or Pearson's, whichever is higher. Ranks hide that a few lie far from the rest."""
    return max(rank_correlation(a, b), cosine(standardized(a), standardized(b)))


def standardized(values: Floats) -> Floats:
    """Centred, in units of their median deviation, and with no outlier beyond FARTHEST."""
    offsets = values - np.median(values)
    unit = float(np.median(np.abs(offsets))) or float(np.abs(offsets).mean()) or 1.0
    clipped = np.clip(offsets, -FARTHEST * unit, FARTHEST * unit) / unit
    return np.asarray(clipped - clipped.mean())


def rank_correlation(a: Floats, b: Floats) -> float:
    """Spearman's; 0 if either is constant."""
    return cosine(centred_ranks(a), centred_ranks(b))


def cosine(a: Floats, b: Floats) -> float:
    return float(a @ b / (math.sqrt((a @ a) * (b @ b)) or 1))


def possible_lengths(params: Mapping[Any, Any]) -> dict[str, float]:
    """A trial's parameters that are numbers, as the user sees them. `Clock` looks among these."""
    return {str(name): float(x) for name, x in params.items() if isinstance(x, numbers.Real)}


class Clock(NamedTuple):
    """Puts the reports of all trials on one scale of time, which starts at 0.

    Attributes:
        origin: The step at which time starts. If it is None, time is the number of reports.
        parameter: The one to which a trial's length is proportional, such as its number of epochs.
            Time is then a share of that length.
        rate: The length for each unit of that parameter.
        usual_length: Stands in for a trial that lacks the parameter.
    """

    origin: float | None
    parameter: str | None = None
    rate: float = 1.0
    usual_length: float = 1.0

    @classmethod
    def of(cls, complete: Sequence[Record], metric: Metric) -> Clock:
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
        """With a parameter to which `lengths` are proportional, if there is one."""
        lengths_vary = np.ptp(lengths) > 4 * LENGTH_TOLERANCE * lengths.min()
        for name, first in sorted(complete[0].params.items()):
            rate = lengths[0] / first if first > 0 else math.inf
            # Equal lengths are proportional to any constant, and two of them to much by chance.
            if rate == 1 or (lengths_vary and len(complete) > 2 and rate < math.inf):
                tolerance = LENGTH_TOLERANCE * lengths_vary
                if all(
                    abs(rate * record.params.get(name, 0) - length) <= tolerance * length
                    for record, length in zip(complete, lengths.tolist(), strict=True)
                ):
                    return Clock(self.origin, name, float(rate), float(lengths[0]))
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
        return self.rate * size if size > 0 else self.usual_length


def origin_of(complete: Sequence[Record]) -> float:
    """0, unless the steps count from there: a report at step 0 follows some training too."""
    steps = sorted(min((record.reports for record in complete), key=min))
    if steps[0] > 0:
        return 0.0
    return float(steps[0] - (steps[1] - steps[0] if len(steps) > 1 else 1))
