"""Whether to stop a trial while too few are complete for a forecast, by what the others show.

With many workers, all the first trials would otherwise run to their end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning import own_curve
from miso_samplers._pruning.clock import origin_of
from miso_samplers._pruning.metric import LINK_SIGNIFICANCE
from miso_samplers._space.arrays import bounded
from miso_samplers._surrogates.ranks import rank_correlation

# Tuned.
KEPT_SHARE = 0.3
SPARED_EVERY = 4  # trials, so that the forecast gets to see how the trailing ones end

# Bounds on time.
LATEST_TRIALS = 100


class Rivals(NamedTuple):
    """A study's other trials, running ones too, and whether one of them could count as the best."""

    records: Sequence[Record] = ()
    may_lead: Callable[[Record], bool] = lambda record: True


def is_behind_the_others(trial: Record, read_rivals: Callable[[], Rivals], caution: float) -> bool:
    """Whether all of these hold, as of the trial's last report but one.

    - It is not among the best of the trials that have got as far.
    - Most of them have improved since half that time. Or the reports may be another metric than
      the result, with the other direction.
    - Their order has held since then, beyond chance.
    - By its own curve, it will not reach what another trial has now.
    """
    steps, reports = bounded(trial.curve)
    is_spared = trial.number % SPARED_EVERY == 0
    if len(steps) < own_curve.FEWEST_REPORTS or not trial.has_valid_curve or is_spared:
        return False
    rivals = read_rivals()
    others = [other for other in rivals.records[-LATEST_TRIALS:] if other.has_valid_curve]
    peers = [trial, *(other for other in others if other.curve[0, -1] >= steps[-2])]
    origin = origin_of(peers)
    halfway = (origin + steps[-2]) / 2
    before, now = np.array([np.interp([halfway, steps[-2]], *bounded(r.curve)) for r in peers]).T
    if (now < now[0]).mean() < KEPT_SHARE * caution or np.median(before - now) <= 0:
        return False
    if rank_correlation(before, now) * math.sqrt(len(peers) - 1) < LINK_SIGNIFICANCE:
        return False

    times = steps - origin
    end = own_curve.extrapolated(times, reports, own_curve.HORIZON * times[-1], is_cautious=True)
    return any(other.summaries.last < end and rivals.may_lead(other) for other in others)
