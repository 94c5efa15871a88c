"""How much of each point's value is luck, and so which is best and what it will score again.

The other points predict each one. Luck is a share of what they miss: a large share where values are
rough, and none where they are smooth or repeat exactly.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from miso_samplers._inspect.points import Points
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import Kriging, Posterior, Prior, fit
from miso_samplers._surrogates.warps import fit_afresh, mild_warps_for, reach_of
from miso_samplers._trials.values import mean_ranks

FIT_EVALUATIONS = 20
MOST_LUCK = 0.85  # of the fitted noise; the rest is detail that the model cannot resolve
# Either shows noise: errors among the good points as a share of the values' range, and the noise
# that the search's own model finds, as a share of their variance.
ROUGH = 0.08
NOISY = 0.06
PRIOR_REPEATS = 2  # the weight of the models' view beside that of real repeats
WIDENING = 3.0  # real seeds scatter more than a normal distribution does
NORMAL_GRID = ndtri((np.arange(41) + 0.5) / 41)


class Estimate(NamedTuple):
    """In the units of `Points.means`."""

    mean: float
    deviation: float


class LeftOut:
    """A kernel's prediction of each point from the others. `y` rises with the points' means."""

    def __init__(self, kernel: Kriging, y: Floats, points: Points) -> None:
        self.kernel = kernel
        self.y = y
        self._means = points.means
        self.posterior = Posterior(kernel, y)
        self.errors, self.variances = kernel.left_out(y)
        predictions = y - self.errors
        # By prediction, since the best values are the luckiest.
        self.good = np.argsort(predictions, kind="stable")[: max(len(y) // 4, 4)]
        self.good_errors = (points.means - self.unwarped(predictions))[self.good]

    def unwarped(self, y: Floats) -> Floats:
        return np.asarray(np.interp(y, self.y, self._means))


class Luck:
    """
    Attributes:
        by_rank: A model of the normal scores of the points' means, which no outlier can distort.
        by_value: The search's own model. To ranks, even a smooth optimum looks rough.
        reach: From the best mean to a poor one.
        ranking: The eligible points, best first.
    """

    def __init__(self, space: Space, points: Points) -> None:
        self.points = points
        x = space.embed(points.units)
        scales = space.embedding.scales
        scores = ndtri((mean_ranks(points.means) + 0.5) / len(x))
        start = Kriging(x, scales, own_noise=points.doubt, prior=Prior.of(scales, noisy=True))
        self.by_rank = model = LeftOut(fit(start, scores, FIT_EVALUATIONS), scores, points)
        self.reach = reach_of(points.means) or 1.0
        warps = mild_warps_for(points.means, self.reach)
        start = Kriging(x, scales, own_noise=points.doubt)
        kernel, warp = fit_afresh(start, points.means, warps, FIT_EVALUATIONS // 2)
        self.by_value = LeftOut(kernel, warp.apply(points.means), points)

        share, shown = self._with_repeats(*self._by_roughness())
        # The fitted noise is that of a typical point's mean.
        typical = share * model.kernel.noise
        own = typical / points.counts / np.mean(1 / points.counts)
        # For each point, the share of its error that would not come again.
        self._shares = own / np.maximum(model.variances - typical + own, own + 1e-12)
        believed = scores - self._shares * model.errors if shown else scores
        order = np.argsort(believed, kind="stable")
        self.ranking = order[points.eligible[order]]

    def _by_roughness(self) -> tuple[float, bool]:
        """The share of the noise that is luck, and whether that may overrule the best value."""
        model = self.by_value
        roughness = float(np.abs(model.good_errors).mean()) / self.reach / ROUGH
        noise = model.kernel.noise * model.posterior.variance / float(model.y.var())
        unexplained = float(np.median(model.kernel.noise / model.variances[model.good]))
        # What this model predicts well is no luck, however poorly the ranks do.
        left = 2 * model.good_errors.var() / (self.by_rank.good_errors.var() + 1e-300)
        share = MOST_LUCK * min(max(unexplained, roughness**2), float(left), 1)
        return share, roughness > 1 or noise > NOISY

    def _with_repeats(self, share: float, shown: bool) -> tuple[float, bool]:
        variance, freedom = self.points.repeat_variance()
        if not freedom:
            return share, shown
        if not variance:
            return 0.0, False
        model = self.by_rank
        of_mean = variance * float(np.mean(1 / self.points.counts))
        of_errors = min(of_mean / (float(np.mean(model.good_errors**2)) + 1e-300), 1)
        seen = of_errors * float(np.median(model.variances[model.good])) / model.kernel.noise
        seen = min(seen, 1)
        return (PRIOR_REPEATS * share + freedom * seen) / (PRIOR_REPEATS + freedom), True

    def estimate(self, point: int) -> Estimate:
        model = self.by_rank
        share = float(self._shares[point])
        seen = self.points.means[point]
        centre = model.y[point] - share * model.errors[point]
        variance = model.posterior.variance * model.variances[point] * share * (2 - share)
        mean = float(model.unwarped(centre + math.sqrt(variance) * NORMAL_GRID).mean())
        widening = 1 + WIDENING * (1 - share) / self.points.counts[point]
        spread = widening * math.sqrt(share * (1 - share)) * float(model.good_errors.std())
        # Without repeats, the value may yet be exact.
        return Estimate(mean, math.hypot(spread, (mean - seen) / 2))
