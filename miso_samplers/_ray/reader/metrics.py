"""The latest value of each metric of one trial. Not every report need have them all."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

from miso_samplers._formats.records import Record
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, lookup


class LatestMetrics:
    """
    Attributes:
        latest: By name, the last value reported. NaN between two validations does not count.
    """

    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self._reports: dict[str, dict[float, float]] = {}

    def read(self, result: Mapping[str, Any], names: Iterable[str]) -> None:
        """Tune may hand over the same result twice, so reports are kept by their count."""
        for name in names:
            if (value := lookup(result, name)) is None:
                continue
            reports = self._reports.setdefault(name, {})
            step = lookup(result, TRAINING_ITERATION) or len(reports) + 1
            while reports and next(reversed(reports)) >= step:  # or they predate a restart
                reports.popitem()
            reports[step] = self.latest[name] = value
            if (
                not math.isfinite(value)
                and (so_far := Record(0, {}, reports=reports)).has_valid_curve
            ):
                self.latest[name] = float(so_far.curve[1, -1])
