"""Trials that report the very same values, as all do whose model predicts one class."""

from __future__ import annotations

from collections.abc import Sequence

from miso_samplers._space.arrays import Floats
from miso_samplers._trials.records import Record


class Twins:
    """Complete trials with their `results`. `are_folds` if a result is the mean of the reports."""

    def __init__(self, peers: Sequence[Record], results: Floats, are_folds: bool) -> None:
        self._peers = [(peer.reports.items(), y) for peer, y in zip(peers, results, strict=True)]
        self._are_folds = are_folds

    def of(self, record: Record) -> list[float]:
        """The results of the peers that made all its reports too; none unless they all agree.

        One report can match by chance. So can a level curve, which may yet take off.
        """
        reports = record.reports.items()
        results = [float(result) for theirs, result in self._peers if reports <= theirs]
        if len(set(results)) != 1 or len(reports) < 2:
            return []
        return results if self._are_folds or len(set(record.reports.values())) > 1 else []
