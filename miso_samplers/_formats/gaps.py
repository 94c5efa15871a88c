"""Runs of reports that have no value, and when such a gap means that training has diverged.

NaN or infinity may only say that there is nothing to report: no episode has ended yet, a
best-so-far has not been set, or this epoch had no validation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from miso_samplers._space.arrays import Ints


class Gaps(NamedTuple):
    """How many reports in a row had no value.

    Attributes:
        leading: Before the first value; 0 if there is none.
        inner: The most between two values. If there is only one value, it is `leading`.
        trailing: Since the last value, or since the start.
    """

    leading: int
    inner: int
    trailing: int

    @classmethod
    def of(cls, places: Ints, count: int) -> Gaps:
        """From the `places` of the values among `count` reports, counted from 1."""
        if not len(places):
            return cls(0, 0, count)
        leading = int(places[0]) - 1
        inner = int(np.diff(places).max()) - 1 if len(places) > 1 else leading
        return cls(leading, inner, count - int(places[-1]))

    @property
    def ends_as_usual(self) -> bool:
        """Whether the last value is no older than these reports have shown to be normal."""
        return self.trailing <= self.inner
