"""How far a trial's own curve may yet go, whatever other trials have done."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import boxcox

from miso_samplers._space.arrays import Floats

# Tuned.
HORIZON = 10.0  # times the longest known training: a curve of another shape may be longer too
NOISE_MARGIN = 2.0  # times the mean rise from one report to the next; smaller gains are luck
LEAST_POWER = -8.0
CAUTIOUS_LEAST_POWER = -0.25  # for a study in which few curves have been seen to level off
MOST_POWER = 2.0  # a cosine schedule starts with the square of time

FEWEST_REPORTS = 3


def extrapolated(times: Floats, reports: Floats, end: float, is_cautious: bool) -> float:
    """Its best report by the time `end`, under the power law a − b·timeᵖ.

    The power p comes from the slopes in the last two doublings of time. So a curve that levels off
    gains little more, and one that is only taking off gains much.

    Args:
        times: In order, shape (reports,). With too few after 0, the result is minus infinity.
        reports: Finite, and lower is better.
    """
    counts = np.diff(np.maximum(times, 0), prepend=0) > 0
    times, reports = times[counts], reports[counts]
    if len(times) < FEWEST_REPORTS:
        return -math.inf
    middle = int(np.clip(np.searchsorted(times, times[-1] / 2), 1, len(times) - 2))
    first = min(int(np.searchsorted(times, times[middle] / 2)), middle - 1)
    rows = [first, middle, -1]
    start, halfway, now = times[rows].tolist()
    best_at_start, best_halfway, best = np.minimum.accumulate(reports)[rows].tolist()
    luck = NOISE_MARGIN * float(np.maximum(np.diff(reports[first:]), 0).mean())
    earlier_slope = (best_at_start - best_halfway + luck) / (halfway - start)
    slope = (best_halfway - best - luck) / (now - halfway)
    level = float(reports[middle:].min())  # a curve that has turned cannot build on an early best
    if slope <= 0:
        return level
    power = MOST_POWER
    if earlier_slope > 0:
        growth = (math.log(slope) - math.log(earlier_slope)) / math.log(now / start) * 2
        power = min(max(1 + growth, CAUTIOUS_LEAST_POWER if is_cautious else LEAST_POWER), power)
    centre = math.sqrt(halfway * now)  # the time at which `slope` holds
    so_far, in_all = boxcox([now / centre, max(end, now) / centre], power).tolist()
    return float(level - slope * centre * (in_all - so_far))
