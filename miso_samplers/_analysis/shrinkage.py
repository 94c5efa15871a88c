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

from miso_samplers._analysis.points import Points
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import Kriging, Posterior, Prior, fit
from miso_samplers._surrogates.ranks import mean_ranks
from miso_samplers._surrogates.warps import fit_warped, mild_warps_for, span_of

# Tuned.
MOST_LUCK = 0.85  # as a share of the fitted noise
ROUGH_RESIDUALS = 0.08  # among the good points, as a share of the values' span
NOISY_FIT = 0.06  # the fitted noise, as a share of the values' variance
PRIOR_REPEATS = 2  # the weight of the rules beside that of real repeats
WIDENING = 3.0  # real seeds scatter more than a normal distribution does

# Bounds on time.
FIT_EVALUATIONS = 20
NORMAL_QUANTILES = ndtri((np.arange(41) + 0.5) / 41)  # to integrate over a normal variable


class Estimate(NamedTuple):
    """A score in new runs and its standard error, in the units of `Points.means`."""

    mean: float
    deviation: float


class Luck(NamedTuple):
    """The `share` of the fitted noise that is luck. It changes the pick only if `is_shown`."""

    share: float
    is_shown: bool


class LeaveOneOut:
    """A model's prediction of each point from the others. `y` rises with the points' means.

    Attributes:
        residuals, variances: Those of `Kriging.leave_one_out`, in the units of `y`.
        good: The quarter of the points with the best predictions. The best values would be the
            luckiest.
        good_residuals: Their residuals, in the units of `Points.means`.
    """

    def __init__(self, kernel: Kriging, y: Floats, points: Points) -> None:
        self.kernel = kernel
        self.y = y
        self._means = points.means
        self.posterior = Posterior(kernel, y)
        self.residuals, self.variances = kernel.leave_one_out(y)
        predictions = y - self.residuals
        self.good = np.argsort(predictions, kind="stable")[: max(len(y) // 4, 4)]
        self.good_residuals = (points.means - self.unwarped(predictions))[self.good]

    def unwarped(self, y: Floats) -> Floats:
        """From the units of `y` to those of `Points.means`, by interpolation."""
        return np.asarray(np.interp(y, self.y, self._means))


class Shrinkage:
    """The shrunk scores of `points`.

    Attributes:
        by_rank: A model of the normal scores of the means, which no outlier can distort. The
            shrinkage happens in its units.
        by_value: A model of the means themselves, as in the search. It says how rough they are,
            since to ranks even a smooth optimum looks rough.
        span: From the best mean to a poor one.
        ranking: The eligible points, best first.
    """

    def __init__(self, space: Space, points: Points) -> None:
        self.points = points
        self.span = span_of(points.means) or 1.0
        x = space.embed(points.units)
        scales = space.embedding.scales

        scores = ndtri((mean_ranks(points.means) + 0.5) / len(x))
        prior = Prior.of(scales, noisy=True)
        start = Kriging(x, scales, own_noise=points.forecast_noise, prior=prior)
        self.by_rank = LeaveOneOut(fit(start, scores, FIT_EVALUATIONS), scores, points)

        start = Kriging(x, scales, own_noise=points.forecast_noise)
        warps = mild_warps_for(points.means, self.span)
        kernel, warp = fit_warped(start, points.means, warps, FIT_EVALUATIONS // 2, rounds=2)
        self.by_value = LeaveOneOut(kernel, warp.apply(points.means), points)

        luck = self._luck_with_repeats(self._luck_by_roughness())
        self._factors = self._shrinkage_factors(luck.share)
        shrunk = scores - self._factors * self.by_rank.residuals if luck.is_shown else scores
        order = np.argsort(shrunk, kind="stable")
        self.ranking = order[points.eligible[order]]

    def _shrinkage_factors(self, share: float) -> Floats:
        """bᵢ, shape (points,).

        The fitted noise is that of a typical point's mean. A point with more repeats has less luck,
        in vᵢ and in sᵢ alike.
        """
        counts = self.points.counts
        typical_luck = share * self.by_rank.kernel.noise
        own_luck = typical_luck / counts / np.mean(1 / counts)
        variances = self.by_rank.variances - typical_luck + own_luck
        return np.asarray(own_luck / np.maximum(variances, own_luck + 1e-12))

    def _luck_by_roughness(self) -> Luck:
        """The tuned rule: the larger of two signs of luck, less where a model predicts well."""
        model = self.by_value
        # Sign 1: how much of a good point's predictive variance is noise, and not distance.
        noise_share = float(np.median(model.kernel.noise / model.variances[model.good]))
        # Sign 2: how large the good points' residuals are. It is 1 where they count as rough.
        roughness = float(np.abs(model.good_residuals).mean()) / self.span / ROUGH_RESIDUALS
        # What the model of values predicts well is no luck, however poorly the ranks do.
        cap = 2 * model.good_residuals.var() / (self.by_rank.good_residuals.var() + 1e-300)
        share = MOST_LUCK * min(max(noise_share, roughness**2), float(cap), 1)

        noise = model.kernel.noise * model.posterior.variance / float(model.y.var())
        return Luck(share, is_shown=roughness > 1 or noise > NOISY_FIT)

    def _luck_with_repeats(self, by_rule: Luck) -> Luck:
        """The mean of the rule's share and the measured one, weighed by degrees of freedom."""
        variance, freedom = self.points.repeat_variance()
        if not freedom:
            return by_rule
        if not variance:
            return Luck(0.0, is_shown=False)
        model = self.by_rank
        variance_of_mean = variance * float(np.mean(1 / self.points.counts))
        # That is in the units of the means. As a share of the residuals it carries over to ranks.
        of_residuals = min(variance_of_mean / (float(np.mean(model.good_residuals**2)) + 1e-300), 1)
        typical_variance = float(np.median(model.variances[model.good]))
        measured = min(of_residuals * typical_variance / model.kernel.noise, 1)
        share = (PRIOR_REPEATS * by_rule.share + freedom * measured) / (PRIOR_REPEATS + freedom)
        return Luck(share, is_shown=True)

    def estimate(self, point: int) -> Estimate:
        """The mean score of `point` over new runs, and its standard error."""
        model = self.by_rank
        factor = float(self._factors[point])
        # A new run varies by s b (1 − b) for the unknown true score, plus its own luck s b. Normal
        # scores do not map linearly to values, so the mean is taken after the mapping.
        centre = model.y[point] - factor * model.residuals[point]
        variance = model.posterior.variance * model.variances[point] * factor * (2 - factor)
        mean = float(model.unwarped(centre + math.sqrt(variance) * NORMAL_QUANTILES).mean())

        # The standard error is √(s b (1 − b)), with s from the good points' residuals. It has two
        # tuned additions: for heavy tails, and since without repeats the value may yet be exact.
        widening = 1 + WIDENING * (1 - factor) / self.points.counts[point]
        error = widening * math.sqrt(factor * (1 - factor)) * float(model.good_residuals.std())
        return Estimate(mean, math.hypot(error, (mean - self.points.means[point]) / 2))
