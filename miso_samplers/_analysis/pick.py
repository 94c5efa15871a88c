"""The trial that is most likely best, what it will score again, and its gain over a baseline."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from miso_samplers._analysis.examples import Estimate, ExampleScores
from miso_samplers._analysis.model import modelled
from miso_samplers._analysis.points import Points
from miso_samplers._analysis.results import Results
from miso_samplers._analysis.shrinkage import Shrinkage
from miso_samplers._formats.records import default_baseline
from miso_samplers._space.arrays import Mask
from miso_samplers._surrogates.warps import span_of

# Tuned.
NOTABLE_LUCK = 0.005  # as a share of the way from the best value to a poor one

DEVIATIONS_FOR_90_PERCENT = float(ndtri(0.95))


class Pick(NamedTuple):
    """A trial and its `score` in new runs, which is signed so that lower is better.

    Attributes:
        gain: How much lower that is than the baseline's, if there is one.
        shrinkage: None if there were too few results for a model.
        is_lucky: The trial's own score is notably better than that.
        is_by_example: The score is that on new examples or folds.
    """

    row: int
    score: Estimate
    gain: Estimate | None = None
    shrinkage: Shrinkage | None = None
    is_lucky: bool = False
    is_by_example: bool = False

    @property
    def gain_range(self) -> tuple[float, float] | None:
        if self.gain is None:
            return None
        half_width = DEVIATIONS_FOR_90_PERCENT * self.gain.deviation
        if math.isinf(half_width):
            return -math.inf, math.inf
        return self.gain.mean - half_width, self.gain.mean + half_width


def baseline_row(results: Results, objective: int, number: int | None) -> int | None:
    """That of trial `number`, or else of the default baseline if that has a score."""
    records = results.snapshot.records
    has_score = ~np.isnan(results.scores(objective))
    if number is None:
        number = default_baseline(records)
        return number if number is not None and has_score[number] else None
    if isinstance(number, bool) or not isinstance(number, numbers.Integral):
        raise TypeError(f"baseline must be a trial's number, got {number!r}")
    if number not in range(len(records)):
        raise ValueError(f"baseline must be a trial's number, below {len(records)}; got {number}")
    if not has_score[number]:
        state = results.snapshot.describe(number).state
        raise ValueError(f"baseline: trial {number} ({state}) has no score to compare with")
    return int(number)


def best_of(
    results: Results, objective: int, eligible: Mask, stopped: Mask, baseline: int | None
) -> Pick:
    """The eligible trial that is most likely best in one objective when it is run again.

    Args:
        stopped: The pruned trials that might have been eligible.
    """
    best = best_measured(results, objective, eligible)
    if math.isinf(results.values[best, objective]):
        is_tied = baseline is not None and math.isinf(results.values[baseline, objective])
        gain = None if baseline is None else Estimate(0.0 if is_tied else math.inf, math.inf)
        return Pick(best, Estimate(-math.inf, math.inf), gain)
    points = Points.of(results, results.scores(objective), eligible, baseline)
    model = modelled(results.snapshot.space, points)
    shrinkage = Shrinkage(model) if model else None
    row = int(points.rows[shrinkage.ranking[0] if shrinkage else points.eligible.argmax()])

    examples = None if objective else ExampleScores.of(results, row, eligible | stopped, baseline)
    plain = partial(plain_estimate, points)
    estimate = shrinkage.estimate if shrinkage else plain
    score = examples.score() if examples else score_of(results, objective, points, row, estimate)
    if baseline is None:
        gain = None
    elif results.groups[baseline] == results.groups[row]:
        gain = Estimate(0.0, 0.0)
    elif examples:
        gain = examples.gain()
    else:
        estimate = shrinkage.estimate_of_baseline if shrinkage else plain
        other = score_of(results, objective, points, baseline, estimate)
        gain = Estimate(other.mean - score.mean, math.hypot(other.deviation, score.deviation))
    half_gap = score.mean / 2 - float(results.values[row, objective]) / 2
    is_lucky = half_gap > NOTABLE_LUCK * span_of(points.means) * points.scaled.half_range
    is_lucky &= model is not None or examples is not None
    return Pick(row, score, gain, shrinkage, is_lucky, examples is not None)


def best_measured(results: Results, objective: int, among: Mask) -> int:
    """The row with the best value of one objective. The other objectives break ties."""
    rows = np.flatnonzero(among)
    values = results.values[rows]
    return int(rows[np.lexsort((*values.T[::-1], values[:, objective]))[0]])


def score_of(
    results: Results, objective: int, points: Points, row: int, estimate: Callable[[int], Estimate]
) -> Estimate:
    """The `estimate` for a trial's point, in the units of the results."""
    point = int((results.groups[points.rows] == results.groups[row]).argmax())
    mean, deviation = estimate(point)
    scaled, own = points.scaled, points.rows[point]
    mean, deviation = scaled.restore(mean), 2 * deviation * scaled.half_range
    if points.means[point] == 1:  # the scale ends before a wild value, which a baseline may have
        mean += float(results.scores(objective)[own]) - scaled.restore(1)
    if not points.is_result[point]:
        forecasts = results.history.forecasts
        deviation = math.hypot(deviation, forecasts.high[own] / 2 - forecasts.low[own] / 2)
    return Estimate(mean, deviation)


def plain_estimate(points: Points, point: int) -> Estimate:
    """Without repeats, all differences between the trials might be noise."""
    variance, freedom = points.repeat_variance()
    if not freedom:
        means = points.means[points.is_result]
        variance = float(means.var(ddof=1)) if len(means) > 1 else math.inf
    return Estimate(float(points.means[point]), math.sqrt(variance / points.counts[point]))
