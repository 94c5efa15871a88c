"""What is known for a fact about one trial."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from miso_samplers._formats.records import Record
from miso_samplers._space.axes import Axis


class Observation(NamedTuple):
    """A trial, and the distributions that it asked for, in the order in which it did."""

    record: Record
    axes: Mapping[str, Axis]

    @property
    def asked_all(self) -> bool:
        """Whether it got to its result. Any other trial may have stopped short."""
        record = self.record
        return record.state == "complete" or (record.state == "pruned" and bool(record.reports))
