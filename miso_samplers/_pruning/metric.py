"""How a study's reports relate to the values that its trials return. No host says that."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._space.arrays import Floats, bounded
from miso_samplers._surrogates.ranks import correlation

# Tuned.
SAME_METRIC_ERROR = 0.1  # as a share of the results' own spread
LINK_SIGNIFICANCE = 2.2  # in standard deviations of a chance correlation
FIRST_TRIALS = 8  # that are complete; they are spread over good and bad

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


class ReportedMetric(NamedTuple):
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
    def of(cls, peers: Sequence[Record], results: Floats) -> ReportedMetric:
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
    def of_study(
        cls, records: Sequence[Record], results: Floats, peers: list[int]
    ) -> ReportedMetric:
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
