"""Compares a running trial with the best one, which needs no regression across trials."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import stdtr

from miso_samplers._formats.records import Record
from miso_samplers._pruning import own_curve
from miso_samplers._pruning.forecaster import DEGREES_OF_FREEDOM
from miso_samplers._pruning.rungs import CurveAtRungs, Rungs
from miso_samplers._space.arrays import HUGE, bounded

# Tuned.
SHAPE_SHOWS_AFTER = 0.05  # of a training
PARALLEL = 0.2  # two curves are, if their distance varies by less than this share of the gap
CLOSE = 0.3  # a trial that would end within this share of its gap teaches the sampler much
GAIN_DEVIATION = 0.1  # of a trial's remaining gain, as a share of the leader's


class Leader:
    """The `best` trial, which must have a finite report. A trial's *gap* is how far it trails."""

    def __init__(self, best: Record, peers: Sequence[Record], rungs: Rungs) -> None:
        self.choices = best.choices
        self._best = best
        self._rungs = rungs
        self._values = rungs.read(best).values
        curves = [rungs.read(peer) for peer in peers]
        self._peer_values = np.array([curve.values for curve in curves])
        self._peer_reached = np.array([curve.reached for curve in curves])
        bends = np.diff(bounded(best.curve[1]), 2)
        self._noise = float(np.abs(bends).mean()) / 2 if len(bends) else math.inf

    def gap(self, curve: CurveAtRungs) -> float:
        """At the last rung that it has reached."""
        return float(curve.values[curve.reached - 1] - self._values[curve.reached - 1])

    def shows_its_shape(self, trial: Record, curve: CurveAtRungs) -> bool:
        by_time = curve.time / float(self._rungs.times[-1])
        by_reports = len(trial.reports) / len(self._best.reports)
        return curve.reached > 1 and max(by_time, by_reports) >= SHAPE_SHOWS_AFTER

    def chance_to_catch_up(self, trial: Record, curve: CurveAtRungs) -> float:
        """By its gap and the noise alone. The reports must be the metric itself."""
        if self._rungs.metric.summary == "mean":
            return self._chance_on_examples(trial)
        remaining_gain = abs(self._values[curve.reached - 1] - self._values[-1])
        deviation = self._noise + GAIN_DEVIATION * remaining_gain + 1 / HUGE
        return float(stdtr(DEGREES_OF_FREEDOM, -self.gap(curve) / deviation))

    def _chance_on_examples(self, trial: Record) -> float:
        """A paired t-test, which allows for how few of the folds or examples are left."""
        (steps, scores), (best_steps, best_scores) = trial.curve, self._best.curve
        _, own, its = np.intersect1d(steps, best_steps, assume_unique=True, return_indices=True)
        if len(own) < 2:
            return 1.0
        differences = bounded(scores[own]) - bounded(best_scores[its])
        error = differences.std(ddof=1) * math.sqrt(1 / len(own) - 1 / len(best_steps))
        if not error:  # as where both got the first few examples right
            return 1.0
        return float(stdtr(len(own) - 1, -differences.mean() / error))

    def may_be_overtaken_by(self, trial: Record, curve: CurveAtRungs, is_cautious: bool) -> bool:
        """Whether the shape of a trailing curve promises a comeback.

        If it runs parallel to a complete trial's, it goes on as that one did. If it is like none,
        they say nothing about it, and it goes on by its own power law.

        Args:
            is_cautious: Few curves have been seen to their end. So a slow drift may go on for the
                whole training, and a curve that levels off may not.
        """
        reached, gap = curve.reached, self.gap(curve)
        if reached < 2:
            return False
        distances = curve.values[:reached] - self._peer_values[:, :reached]
        variations = np.where(self._peer_reached >= reached, np.ptp(distances, axis=1), np.inf)
        nearest = variations.argmin()
        rungs = self._rungs
        share = (rungs.times[reached - 1] - rungs.times[0]) / rungs.times[-1]
        if variations[nearest] <= PARALLEL * gap * (share if is_cautious else 1):
            end = self._peer_values[nearest, -1] + distances[nearest, -1]
            return bool(end < self._values[-1] + CLOSE * gap)
        reports = rungs.metric.sign * bounded(trial.curve[1])
        end = own_curve.extrapolated(
            rungs.clock.times(trial), reports, own_curve.HORIZON * rungs.times[-1], is_cautious
        )
        return bool(end < self._values[-1])
