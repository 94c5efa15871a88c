"""The one model of a finished search, which the advice, the importances and the plots all read."""

from __future__ import annotations

import logging

import numpy as np
from scipy.special import ndtri

from miso_samplers._analysis.points import Points
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import Kriging, Posterior, Prior, fit
from miso_samplers._surrogates.ranks import mean_ranks
from miso_samplers._surrogates.warps import fit_warped, mild_warps_for, span_of

# Tuned.
FEWEST_TRIALS = 10
FEWEST_POINTS = 3

# Bounds on time.
FIT_EVALUATIONS = 20

logger = logging.getLogger("miso_samplers")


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


class StudyModel:
    """Gaussian processes of the `points`. A stopped trial counts by its forecast, as a noisy value.

    Attributes:
        by_rank: That of the normal scores of the means, which no outlier can distort.
        by_value: That of the means themselves under `warp`, as in the search.
        span: From the best mean to a poor one.
    """

    def __init__(self, space: Space, points: Points) -> None:
        self.space = space
        self.points = points
        self.span = span_of(points.means) or 1.0
        x = space.embed(points.units)
        scales = space.embedding.scales

        scores = ndtri((mean_ranks(points.means) + 0.5) / len(x))
        prior = Prior.of(scales, noisy=True)
        start = Kriging(x, scales, own_noise=points.forecast_noise, prior=prior)
        self.by_rank = LeaveOneOut(fit(start, scores, FIT_EVALUATIONS), scores, points)

        # Forecasts get their noise only after the fit. It would else explain away a cliff that
        # only the stopped trials have seen.
        start = Kriging(x, scales)
        warps = mild_warps_for(points.means, self.span)
        kernel, self.warp = fit_warped(start, points.means, warps, FIT_EVALUATIONS // 2, rounds=2)
        kernel = kernel.with_noise(kernel.own_noise + points.forecast_noise)
        self.by_value = LeaveOneOut(kernel, self.warp.apply(points.means), points)

    def predict(self, units: Floats) -> Floats:
        """In the units of `Points.means`, and within their range; shape (len(units),)."""
        return self.by_value.unwarped(self.by_value.posterior.mean(self.space.embed(units)))


def modelled(space: Space, points: Points) -> StudyModel | None:
    """None if there are too few different results to rest advice on."""
    enough = points.counts.sum() >= FEWEST_TRIALS and points.is_result.sum() >= FEWEST_POINTS
    if not enough or not np.ptp(points.means) or not space.dimension:
        return None
    try:
        return StudyModel(space, points)
    except np.linalg.LinAlgError as error:
        logger.warning("The search is read without a model: %s.", error)
        return None
