"""Whether to stop a trial while too few are complete for a forecast, by what the others show.

This serves a host whose reports are known to be the metric itself. With many workers, all the first
trials would otherwise run to their end.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from miso_samplers._formats.records import Record
from miso_samplers._pruning.clock import origin_of
from miso_samplers._pruning.metric import LINK_SIGNIFICANCE
from miso_samplers._space.arrays import bounded
from miso_samplers._surrogates.ranks import rank_correlation

# Tuned.
HORIZON = 4  # a curve is extrapolated to this many times its steps so far
KEPT_SHARE = 0.3
SPARED_EVERY = 4  # trials, so that the forecast gets to see how the trailing ones end

# Bounds on time.
LATEST_TRIALS = 100


def is_behind_the_others(
    trial: Record, others: Sequence[Record], may_lead: Callable[[Record], bool]
) -> bool:
    """Whether all three of these hold, as of the trial's last report but one.

    - It is not among the best of the trials that have got as far.
    - Their order has held since half that time, beyond chance.
    - At its own pace, it will not soon reach what another trial that `may_lead` has now.
    """
    steps, reports = bounded(trial.curve)
    if len(steps) < 3 or not trial.has_valid_curve or trial.number % SPARED_EVERY == 0:
        return False
    others = [other for other in others[-LATEST_TRIALS:] if other.has_valid_curve]
    if any(other.state == "complete" and other.curve[0, -1] == steps[-1] for other in others):
        return False  # this may be its last step
    peers = [trial, *(other for other in others if other.curve[0, -1] >= steps[-2])]
    origin = origin_of(peers)
    halfway = (origin + steps[-2]) / 2
    before, now = np.array([np.interp([halfway, steps[-2]], *bounded(r.curve)) for r in peers]).T
    if (now < now[0]).mean() < KEPT_SHARE:
        return False
    if rank_correlation(before, now) * math.sqrt(len(peers) - 1) < LINK_SIGNIFICANCE:
        return False

    times = steps - origin
    best_so_far = np.minimum.accumulate(reports)
    start = np.clip(times[-1] / 2, times[0], times[-2])
    pace = (np.interp(start, times, best_so_far) - best_so_far[-1]) / math.log(times[-1] / start)
    extrapolated = best_so_far[-1] - pace * math.log(HORIZON)
    return any(other.summaries.last < extrapolated and may_lead(other) for other in others)
