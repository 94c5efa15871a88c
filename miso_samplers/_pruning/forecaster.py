"""The one forecast of a trial's result, which the sampler and the pruner share.

At each rung, a Bayesian regression leads from a trial's curve so far to its result:

    y = α + β₀x₀ + β₁x₁ + ε,    ε ~ N(0, σ²)

| Symbol | Meaning                                                                           |
| ------ | --------------------------------------------------------------------------------- |
| y      | The result                                                                        |
| x₀     | The trial's value at the rung                                                     |
| x₁     | What it would still gain, by its own curve extrapolated in log(time) (rungs.py)   |
| p      | The share of a training that lies before the rung                                 |

Each is measured from the best *peer*, one of the latest complete trials, and compressed by arcsinh,
so that one diverged trial decides no line. The prior expects that ranks hold, and the more so the
nearer the end. The study's own curves can overturn that, as where slow starters win.

The peers are a biased sample, since they were let through. So the rungs are fitted from the last to
the first, and a trial that got farther than a rung counts there with its later forecast as its y.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from miso_samplers._formats.records import Record
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._pruning.rungs import CurveAtRungs, Rungs
from miso_samplers._space.arrays import HUGE, Floats

# Tuned.
UNIT = 0.5  # of the peers' median gap to the best; arcsinh is nearly linear within it
SLOPE_POWER = 0.1  # the prior mean of β₀ is p to this power
EXTRAPOLATION_SLOPE = 0.2  # that of β₁ is this, times 1 − p
SLOPE_DEVIATIONS = np.array([0.6, 0.45])
FIRST_VARIANCE = 0.5  # the prior of σ² is this, times 1 − p, times a power of the way left
CHANGE_POWER = 0.6
CHANGE_RANGE = (0.02, 2.0)
PRIOR_WEIGHT = 2.0  # of that σ², in trials
DEGREES_OF_FREEDOM = 6  # of the errors' Student t: curves surprise more often than a normal allows

# Bounds on time.
MAX_PEERS = 40

# Numerical guards.
LEAST_LEFT = 1e-4  # of 1 − p


def peer_rows(records: Sequence[Record], results: Floats) -> list[int]:
    """The latest complete trials that have reported, and the best of all such.

    Args:
        results: The values of the complete trials, and NaN for the others; shape (n,).
    """
    rows = [row for row in np.flatnonzero(~np.isnan(results)).tolist() if records[row].reports]
    if len(rows) > MAX_PEERS:
        rows = sorted({rows[np.argmin(results[rows])], *rows[-MAX_PEERS:]})
    return [row for row in rows if records[row].curve.size]


class Regression(NamedTuple):
    """The normal-inverse-gamma posterior of one rung. `covariance` is that of β, over σ²."""

    centre: Floats
    mean: float
    slopes: Floats
    covariance: Floats
    variance: float
    size: int

    @classmethod
    def fit(cls, x: Floats, y: Floats, prior_slopes: Floats, prior_variance: float) -> Regression:
        """With x of shape (n, 2), and a flat prior on α."""
        size = len(y)
        centre = x.sum(axis=0) / size
        mean = float(y.sum()) / size
        centred = x - centre
        surprises = y - mean - centred @ prior_slopes
        precision = centred.T @ centred + np.diag(prior_variance / SLOPE_DEVIATIONS**2)
        covariance = np.linalg.inv(precision)
        pull = centred.T @ surprises
        shift = covariance @ pull
        squares = max(float(surprises @ surprises - shift @ pull), 0)
        variance = (squares + PRIOR_WEIGHT * prior_variance) / (size - 1 + PRIOR_WEIGHT)
        return cls(centre, mean, prior_slopes + shift, covariance, variance, size)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation of y, for x of shape (..., 2)."""
        centred = x - self.centre
        leverage = np.maximum(((centred @ self.covariance) * centred).sum(axis=-1), 0)
        variance = self.variance * (1 + 1 / self.size + leverage)
        return self.mean + centred @ self.slopes, np.sqrt(variance)


class Forecaster:
    """Fitted to `peers` with their `results`, and to `others` that have a finite report.

    Arrays have a row for each of the peers and then of the others, and a column for each rung.

    Attributes:
        reached: Whether a trial got to a rung. The first counts as reached by all.
        left: 1 − p for each rung.
    """

    def __init__(
        self,
        peers: Sequence[Record],
        results: Floats,
        others: Sequence[Record],
        metric: ReportedMetric,
    ) -> None:
        self.rungs = rungs = Rungs(peers, metric)
        self._peer_count = count = len(peers)
        curves = [rungs.read(record) for record in (*peers, *others)]
        values, extrapolated, times, counts = (
            np.array(column) for column in zip(*curves, strict=True)
        )
        self.reached = np.arange(len(rungs.times)) < np.maximum(counts, 1)[:, None]
        self.reached[:count, -1] = True  # however short they were

        seen = np.where(self.reached, values, np.nan)
        self._best_values = np.nanmin(seen[:count], axis=0)
        gaps = np.abs(seen - self._best_values)
        final_gap = typical_gap(gaps[:count, -1]) or typical_gap(gaps)
        # A lone curve has no gaps, so its own course gives the scale.
        final_gap = final_gap or typical_gap(np.abs(seen - seen[:, -1:])) or 1.0
        units = UNIT * np.nan_to_num(column_medians(gaps[:count], above=0), nan=final_gap)
        self._units = np.maximum(units, 1 / HUGE)
        self._best_result = float(results.min())
        result_gap = typical_gap(results - self._best_result) or final_gap
        self._result_unit = max(UNIT * result_gap, 1 / HUGE)
        self._x = self._regressors(values, extrapolated, slice(None))

        lengths = column_medians(np.where(self.reached[:count], times[:count, None], np.nan))
        self.left = np.maximum(1 - rungs.times / lengths, LEAST_LEFT)
        remaining_change = column_medians(np.abs(seen[:count] - seen[:count, -1:]))
        self._fit(self._warped(results), np.arcsinh(remaining_change / max(final_gap, 1 / HUGE)))

    def _fit(self, results: Floats, remaining_change: Floats) -> None:
        """`remaining_change` is how far the peers moved after each rung, in their final gaps."""
        agreement = self.rungs.metric.agreement
        left = self.left
        slopes = agreement * np.column_stack(
            [(1 - left) ** SLOPE_POWER, EXTRAPOLATION_SLOPE * left]
        )
        variances = FIRST_VARIANCE * left * np.clip(remaining_change, *CHANGE_RANGE) ** CHANGE_POWER
        variances += 1 - min(agreement**2, 1)

        y = np.append(results, np.full(len(self.reached) - len(results), np.nan))
        self._means, self._deviations = np.empty((2, *self.reached.shape))
        self._regressions: list[Regression] = []
        for rung in reversed(range(len(left))):
            x = self._x[:, rung]
            is_known = ~np.isnan(y)
            rows = self.reached[:, rung] & is_known
            regression = Regression.fit(x[rows], y[rows], slopes[rung], variances[rung])
            self._regressions.insert(0, regression)
            self._means[:, rung], self._deviations[:, rung] = regression.predict(x)
            y = np.where(self.reached[:, rung] & ~is_known, self._means[:, rung], y)

    def _regressors(self, values: Floats, extrapolated: Floats, rungs: int | slice) -> Floats:
        best, units = self._best_values[rungs], self._units[rungs]
        level = np.arcsinh((values[..., rungs] - best) / units)
        return np.stack(
            [level, np.arcsinh((extrapolated[..., rungs] - best) / units) - level], axis=-1
        )

    def _warped(self, results: Floats | float) -> Floats:
        return np.asarray(np.arcsinh((results - self._best_result) / self._result_unit))

    def _bands(self, means: Floats, deviations: Floats) -> Floats:
        warped = means + np.multiply.outer([-1, 0, 1], deviations)
        return np.asarray(self._best_result + self._result_unit * np.sinh(warped.clip(-400, 400)))

    def _chances(self, means: Floats, deviations: Floats, to_beat: float) -> Floats:
        return np.asarray(stdtr(DEGREES_OF_FREEDOM, (self._warped(to_beat) - means) / deviations))

    def _predict(self, curve: CurveAtRungs) -> tuple[Floats, Floats]:
        rung = max(curve.reached, 1) - 1
        x = self._regressors(curve.values, curve.extrapolated, rung)
        return self._regressions[rung].predict(x)

    def band(self, curve: CurveAtRungs) -> Floats:
        """The low, middle and high forecast of any trial, from the last rung that it passed."""
        return self._bands(*self._predict(curve))

    def chance(self, curve: CurveAtRungs, to_beat: float) -> float:
        """That of any trial to end below `to_beat`, likewise."""
        return float(self._chances(*self._predict(curve), to_beat))

    def bands_of_others(self) -> Floats:
        """The band of each of the others, shape (3, others)."""
        rows = np.arange(self._peer_count, len(self.reached))
        last = self.reached[rows].sum(axis=1) - 1
        return self._bands(self._means[rows, last], self._deviations[rows, last])

    def chances_by_rung(self, to_beat: float) -> Floats:
        """Each trial's chance, as of each rung or else of the last one before that it reached."""
        latest = np.maximum.accumulate(self.reached * np.arange(self.reached.shape[1]), axis=1)
        chances = self._chances(self._means, self._deviations, to_beat)
        return np.take_along_axis(chances, latest, axis=1)

    @cached_property
    def autocorrelation(self) -> float:
        """The correlation of the trials' values at one rung with those at the next, pooled.

        It is near 0 if the reports are mere noise, which three trials can show long before their
        results do.
        """
        both = self.reached[:, :-1] & self.reached[:, 1:]
        counts = np.maximum(both.sum(axis=0), 1)
        before, after = (
            both * (x - (both * x).sum(axis=0) / counts)
            for x in (self._x[:, :-1, 0], self._x[:, 1:, 0])
        )
        spread = math.sqrt((before**2).sum() * (after**2).sum())
        return max(float((before * after).sum()) / spread, 0) if spread else 0.0


def column_medians(table: Floats, above: float = -math.inf) -> Floats:
    """Of the entries that are `above` and not NaN; NaN for a column with none."""
    counted = table > above
    ordered = np.sort(np.where(counted, table, np.nan), axis=0)
    counts = counted.sum(axis=0)
    columns = np.arange(table.shape[1])
    return np.asarray((ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2)


def typical_gap(gaps: Floats) -> float:
    """The median of the positive ones, or 0."""
    return float(np.nan_to_num(column_medians(gaps.reshape(-1, 1), above=0)[0]))
