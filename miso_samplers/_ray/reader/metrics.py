"""The latest value of each metric of one trial. Not every report need have them all."""

from __future__ import annotations

import math
from collections.abc import Iterable

from miso_samplers._formats.records import Record
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Result, lookup


class LatestMetrics:
    def __init__(self) -> None:
        self._reports: dict[str, dict[float, float]] = {}

    def read(self, result: Result, names: Iterable[str]) -> None:
        """Tune may hand over the same result twice, so reports are kept by their iteration."""
        for name in names:
            if (value := lookup(result, name)) is not None:
                reports = self._reports.setdefault(name, {})
                step = lookup(result, TRAINING_ITERATION) or len(reports) + 1
                while reports and next(reversed(reports)) >= step:  # or they predate a restart
                    reports.popitem()
                reports[step] = value

    def latest(self) -> dict[str, float]:
        """By name, the last value reported. NaN between two validations does not count."""
        return {name: last_value(reports) for name, reports in self._reports.items()}


def last_value(reports: dict[float, float]) -> float:
    last = next(reversed(reports.values()))
    if math.isfinite(last) or not (record := Record(0, {}, reports=reports)).has_valid_curve:
        return last
    return float(record.curve[1, -1])
