"""Which point is best, and what it will score again, once the luck in each value is taken off.

The value of point i is its true score plus luck, with the variance vᵢ. The other points predict
that value with the residual rᵢ, of variance sᵢ, which includes the luck. For normal variables,

    E[luckᵢ | rᵢ] = bᵢ rᵢ,    bᵢ = vᵢ / sᵢ,    Var[luckᵢ | rᵢ] = sᵢ bᵢ (1 − bᵢ).

So each value is shrunk towards its leave-one-out prediction by the factor bᵢ.

The hard part is vᵢ. A model's fitted noise holds both luck and exact detail that it cannot resolve,
and one run of each point cannot tell them apart. Repeats can. Without them, the share that is luck
comes from rules that were tuned on recorded runs, and have no derivation.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from miso_samplers._analysis.examples import Estimate
from miso_samplers._analysis.model import StudyModel
from miso_samplers._space.arrays import Floats

# Tuned.
MOST_LUCK = 0.85  # as a share of the fitted noise
ROUGH_RESIDUALS = 0.08  # among the good points, as a share of the values' span
NOISY_FIT = 0.06  # the fitted noise, as a share of the values' variance
PRIOR_REPEATS = 2  # the weight of the rules beside that of real repeats
WIDENING = 3.0  # real seeds scatter more than a normal distribution does
BASELINE_SHIFT = 0.5  # the most that the model moves a baseline, in deviations of a good run's luck
BASELINE_DOUBT = 0.4  # of the model's own shift
BASELINE_NOISE = 0.12  # of its distance from the pick, since poorer settings train less steadily

# Bounds on time.
NORMAL_QUANTILES = ndtri((np.arange(41) + 0.5) / 41)  # to integrate over a normal variable


class Luck(NamedTuple):
    """The `share` of the fitted noise that is luck. It changes the pick only if `is_shown`."""

    share: float
    is_shown: bool


class Shrinkage:
    """The shrunk scores of a model's points.

    The shrinkage happens in the units of its ranks. Its values say how rough the scores are, since
    to ranks even a smooth optimum looks rough.

    Attributes:
        ranking: The eligible points, best first.
    """

    def __init__(self, model: StudyModel) -> None:
        self.model = model
        self.points = points = model.points
        scores = model.by_rank.y
        luck = self._luck_with_repeats(self._luck_by_roughness())
        self._factors = self._shrinkage_factors(luck.share)
        shrunk = scores - self._factors * self.model.by_rank.residuals if luck.is_shown else scores
        order = np.argsort(shrunk, kind="stable")
        self.ranking = order[points.eligible[order]]

    def _shrinkage_factors(self, share: float) -> Floats:
        """bᵢ, shape (points,).

        The fitted noise is that of a typical point's mean. A point with more repeats has less luck,
        in vᵢ and in sᵢ alike.
        """
        counts = self.points.counts
        typical_luck = share * self.model.by_rank.kernel.noise
        own_luck = typical_luck / counts / np.mean(1 / counts)
        variances = self.model.by_rank.variances - typical_luck + own_luck
        return np.asarray(own_luck / np.maximum(variances, own_luck + 1e-12))

    def _luck_by_roughness(self) -> Luck:
        """The tuned rule: the larger of two signs of luck, less where a model predicts well."""
        by_value = self.model.by_value
        # Sign 1: how much of a good point's predictive variance is noise, and not distance.
        noise_share = float(np.median(by_value.kernel.noise / by_value.variances[by_value.good]))
        # Sign 2: how large the good points' residuals are. It is 1 where they count as rough.
        roughness = (
            float(np.abs(by_value.good_residuals).mean()) / self.model.span / ROUGH_RESIDUALS
        )
        # What the model of values predicts well is no luck, however poorly the ranks do.
        cap = 2 * by_value.good_residuals.var() / (self.model.by_rank.good_residuals.var() + 1e-300)
        share = MOST_LUCK * min(max(noise_share, roughness**2), float(cap), 1)

        noise = by_value.kernel.noise * by_value.posterior.variance / float(by_value.y.var())
        return Luck(share, is_shown=roughness > 1 or noise > NOISY_FIT)

    def _luck_with_repeats(self, by_rule: Luck) -> Luck:
        """The mean of the rule's share and the measured one, weighed by degrees of freedom."""
        variance, freedom = self.points.repeat_variance()
        if not freedom:
            return by_rule
        if not variance:
            return Luck(0.0, is_shown=False)
        by_rank = self.model.by_rank
        variance_of_mean = variance * float(np.mean(1 / self.points.counts))
        # That is in the units of the means. As a share of the residuals it carries over to ranks.
        of_residuals = min(
            variance_of_mean / (float(np.mean(by_rank.good_residuals**2)) + 1e-300), 1
        )
        typical_variance = float(np.median(by_rank.variances[by_rank.good]))
        measured = min(of_residuals * typical_variance / by_rank.kernel.noise, 1)
        share = (PRIOR_REPEATS * by_rule.share + freedom * measured) / (PRIOR_REPEATS + freedom)
        return Luck(share, is_shown=True)

    def estimate(self, point: int) -> Estimate:
        """The mean score of `point` over new runs, in the units of `Points.means`."""
        by_rank = self.model.by_rank
        factor = float(self._factors[point])
        # A new run varies by s b (1 − b) for the unknown true score, plus its own luck s b. Normal
        # scores do not map linearly to values, so the mean is taken after the mapping.
        centre = by_rank.y[point] - factor * by_rank.residuals[point]
        variance = by_rank.posterior.variance * by_rank.variances[point] * factor * (2 - factor)
        mean = float(by_rank.unwarped(centre + math.sqrt(variance) * NORMAL_QUANTILES).mean())

        # The standard error is √(s b (1 − b)), with s from the good points' residuals. It has two
        # tuned additions: for heavy tails, and since without repeats the value may yet be exact.
        widening = 1 + WIDENING * (1 - factor) / self.points.counts[point]
        error = widening * math.sqrt(factor * (1 - factor)) * float(by_rank.good_residuals.std())
        return Estimate(mean, math.hypot(error, (mean - self.points.means[point]) / 2))

    def estimate_of_baseline(self, point: int) -> Estimate:
        """Like `estimate`, for a point that was not chosen for its value, and so is seldom lucky.

        It often lies far from the others, where their prediction is poorer than its own result.
        """
        points, by_rank = self.points, self.model.by_rank
        measured = float(points.means[point])
        variance, freedom = points.repeat_variance()
        if freedom and not variance:
            return Estimate(measured, 0.0)
        typical_factor = float(np.median(self._factors[by_rank.good]))
        luck = math.sqrt(typical_factor) * float(by_rank.good_residuals.std())
        noise = math.hypot(luck, BASELINE_NOISE * (measured - points.means[self.ranking[0]]))
        shift = self.estimate(point).mean - measured
        return Estimate(
            measured + min(max(shift, -BASELINE_SHIFT * luck), BASELINE_SHIFT * luck),
            math.hypot(noise / math.sqrt(points.counts[point]), BASELINE_DOUBT * shift),
        )
