"""What a pick will score on new examples, where each trial has reported its score on each.

Running a trial again on the same examples or folds repeats its luck, so the examples are resampled
instead. That is the bootstrap of Tsamardinos, Greasidou and Borboudakis (2018, BBC-CV): pick the
best trial on the examples drawn, and score it on those left out.

The stopped trials must take part, or the luck of having outlasted them would count as skill. Their
gaps are filled with the example's mean, plus the trial's own shrunk level, plus a residual of a
complete trial.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from miso_samplers._analysis.results import Results
from miso_samplers._formats.records import Record
from miso_samplers._space.arrays import Floats, Ints, Mask, bounded

# Bounds on time.
FILLINGS = 10
DRAWS = 40  # for each filling

# Numerical guards.
FEWEST_EXAMPLES = 2


class Estimate(NamedTuple):
    """A mean over new runs or new examples, and its standard error."""

    mean: float
    deviation: float


class ExampleScores:
    """The first objective of each point, on the examples of the trial in the row `pick`.

    Args:
        rivals: The trials that could have been picked.
        baseline: The row of a trial to compare with, if there is one.
    """

    def __init__(self, results: Results, pick: int, rivals: Mask, baseline: int | None) -> None:
        rows = np.flatnonzero(rivals | (np.arange(len(rivals)) == baseline))
        groups, places = np.unique(results.groups[rows], return_inverse=True)
        steps = results.snapshot.records[pick].curve[0]
        scores = scores_by_point(results, rows, places, steps)
        self._unit = float(np.nanmax(np.abs(scores))) or 1.0  # so that no square overflows
        totals = bounded(results.pooled(results.values[:, 0])[groups]) / self._unit
        can_win = np.isin(groups, results.groups[rivals])
        own = int(np.searchsorted(groups, results.groups[pick]))
        other = own if baseline is None else int(np.searchsorted(groups, results.groups[baseline]))

        rng = np.random.default_rng(0)
        gaps = GapFiller(scores / self._unit, totals)
        samples = [left_out_means(gaps.filled(rng), can_win, other, rng) for _ in range(FILLINGS)]
        self._of_picks, self._of_baseline, self._sizes = np.hstack(samples)
        self._count = len(steps)
        self._measured = totals[own]
        self._measured_gain = gaps.levels[other] - gaps.levels[own]

    @classmethod
    def of(
        cls, results: Results, pick: int, rivals: Mask, baseline: int | None
    ) -> ExampleScores | None:
        """None unless trials return the mean of their reports."""
        metric = results.reported_metric
        if metric is None or not metric.is_result or metric.summary != "mean":
            return None
        count = results.snapshot.records[pick].curve.shape[1]
        return cls(results, pick, rivals, baseline) if count >= FEWEST_EXAMPLES else None

    def score(self) -> Estimate:
        """That of the pick, which is not expected to do better than it has."""
        mean = max(float(self._of_picks.mean()), self._measured)
        return Estimate(self._unit * mean, self._error(self._of_picks))

    def gain(self) -> Estimate:
        """That of the pick over the baseline, likewise."""
        gains = self._of_baseline - self._of_picks
        return Estimate(
            self._unit * min(float(gains.mean()), self._measured_gain), self._error(gains)
        )

    def _error(self, samples: Floats) -> float:
        """A mean over k of m examples varies m / k − 1 times as much as one over m new ones.

        It is widened as Student's t is, since five folds tell little of their own spread.
        """
        variance = samples.var() / np.mean(self._count / self._sizes - 1)
        widening = stdtrit(self._count - 1, 0.95) / ndtri(0.95)
        return self._unit * float(widening) * math.sqrt(variance)


def scores_by_point(results: Results, rows: Ints, places: Ints, steps: Floats) -> Floats:
    """Shape (points, steps), or NaN: the mean over the `rows` that have the same of `places`."""
    sums, counts = np.zeros((2, places.max() + 1, len(steps)))
    for row, place in zip(rows.tolist(), places.tolist(), strict=True):
        own_steps, reports = results.snapshot.records[row].curve
        _, columns, own = np.intersect1d(steps, own_steps, assume_unique=True, return_indices=True)
        sums[place, columns] += bounded(reports[own])
        counts[place, columns] += 1
    return np.asarray(sums / np.where(counts, counts, np.nan))


class GapFiller:
    """The model score = level of the point + effect of the example + residual.

    Args:
        scores: Shape (points, examples), with NaN for a gap. Some point has none.
        totals: The result of each point, or NaN if it was stopped.

    Attributes:
        levels: The result of each point, or its expected one.
    """

    def __init__(self, scores: Floats, totals: Floats) -> None:
        self._scores = scores
        self._seen = ~np.isnan(scores)
        whole = scores[self._seen.all(axis=1)]
        centred = whole - whole.mean(axis=1, keepdims=True)
        self._effects = centred.mean(axis=0)
        self._residuals = (centred - self._effects) * math.sqrt(len(whole) / max(len(whole) - 1, 1))
        self._is_stopped = np.isnan(totals)

        # A trial that was stopped early had bad luck too, so its level is shrunk towards the rest.
        counts = self._seen.sum(axis=1)
        sums = np.nansum(scores - self._effects, axis=1)
        means = sums / np.maximum(counts, 1)
        centre = sums.sum() / counts.sum()
        noise = float(self._residuals.var())
        spread = max((counts @ (means - centre) ** 2 - len(counts) * noise) / counts.sum(), 0)
        trust = spread * counts / (spread * counts + noise + 1e-300)
        self._true_levels = centre + trust * (means - centre)
        expected = (sums + (scores.shape[1] - counts) * self._true_levels) / scores.shape[1]
        self.levels = np.where(self._is_stopped, expected, totals)

    def filled(self, rng: np.random.Generator) -> Floats:
        donors = self._residuals[rng.integers(len(self._residuals), size=len(self._scores))]
        guesses = self._true_levels[:, None] + self._effects + rng.permuted(donors, axis=1)
        scores = np.where(self._seen, self._scores, guesses)
        offsets = np.where(self._is_stopped, 0, self.levels - scores.mean(axis=1))
        return np.asarray(scores + offsets[:, None])


def left_out_means(scores: Floats, can_win: Mask, other: int, rng: np.random.Generator) -> Floats:
    """Shape (3, draws): that of the draw's winner, that of the point `other`, and their size."""
    count = scores.shape[1]
    drawn = rng.multinomial(count, np.full(count, 1 / count), DRAWS)
    left_out = drawn == 0
    drawn, left_out = (each[left_out.any(axis=1)] for each in (drawn, left_out))
    winners = np.where(can_win, drawn @ scores.T, np.inf).argmin(axis=1)
    sums = [(scores[winners] * left_out).sum(axis=1), left_out @ scores[other]]
    sizes = left_out.sum(axis=1)
    return np.vstack([sums / sizes, sizes])


def paired_error(one: Record, other: Record) -> float:
    """The standard error of the difference of their means; NaN if they share too few examples."""
    _, own, its = np.intersect1d(one.curve[0], other.curve[0], return_indices=True)
    if len(own) < FEWEST_EXAMPLES:
        return math.nan
    differences = bounded(one.curve[1, own]) - bounded(other.curve[1, its])
    return float(differences.std(ddof=1)) / math.sqrt(len(own))
