"""A Gaussian process of one constraint's excess, which tells a noisy one from an exact one."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import stdtr

from miso_samplers._acquisition.constraints import limit_in
from miso_samplers._history.values import Scaled, cap_constraint
from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._surrogates.kriging import N_SHARED, NOISE_BOUNDS, Kriging, Posterior, Prior
from miso_samplers._surrogates.warps import Warp, fit_warped, warps_for

# Bounds on time.
FIT_EVALUATIONS = 15


class ExcessModel:
    """Fitted to the `excesses` of trials at `points`. Each repeat of a point is a row of its own.

    Attributes:
        evidence_for_noise: The log marginal likelihood with noise, less that without.
        posterior: In the model's own units, which rise with the excess.
        limit: An excess of 0 in those units.
    """

    def __init__(self, space: Space, points: Floats, excesses: Floats) -> None:
        self._space = space
        self._scaled = Scaled.of(cap_constraint(excesses), including=0.0)
        x = space.embed(points)
        y = self._scaled.values
        scales = space.embedding.scales
        fits = []
        for prior in (Prior.of(scales, noisy=True), noise_free(Prior.of(scales))):
            start = Kriging(x, scales, prior=prior)
            # No outlier is discounted, since slow runs count towards the mean too.
            fits.append(
                fit_warped(start, y, warps_for(y), FIT_EVALUATIONS, rounds=3, heavy_tail=False)
            )
        noisy, exact = (warp.negative_log_likelihood(kernel, y) for kernel, warp in fits)
        self.evidence_for_noise = exact - noisy

        kernel, self._warp = fits[0] if self.evidence_for_noise > 0 else fits[1]
        self.posterior = Posterior(kernel, self._warp.apply(y))
        self.limit = limit_in(self._scaled, self._warp)
        # Under a log warp the noise is log-normal, and its mean lies σ²/2 from its median.
        direction = 0 if self._warp == Warp() else math.copysign(1, self._warp.offset)
        self._median_to_mean = direction * self.posterior.variance * kernel.noise / 2

    def chance(self, points: Floats) -> Floats:
        """The chance that the mean excess over new runs is at most 0, shape (len(points),)."""
        mean, deviation = self._predict(points)
        freedom = len(self.posterior.fitted) - 1
        return np.asarray(stdtr(freedom, (self.limit - mean) / deviation))

    def expected(self, point: Floats) -> tuple[float, float]:
        """The mean excess over new runs, and its standard error."""
        mean, deviation = (float(output[0]) for output in self._predict(point[None]))
        low, middle, high = (
            self._scaled.restore(self._warp.undo(mean + k * deviation)) for k in (-1, 0, 1)
        )
        return middle, high / 2 - low / 2

    def _predict(self, points: Floats) -> tuple[Floats, Floats]:
        median, deviation = self.posterior.predict(self._space.embed(points))
        return median + self._median_to_mean, deviation


def noise_free(prior: Prior) -> Prior:
    means = prior.means.copy()
    deviations = prior.deviations.copy()
    means[-N_SHARED] = NOISE_BOUNDS[0]
    deviations[-N_SHARED] = 0.1
    return Prior(means, deviations)
