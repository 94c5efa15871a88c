"""Kernel logistic regression for failures, some of which have nothing to do with the point.

P(failure) = background + (1 - background) * sigmoid(f), where f has a Gaussian process prior. The
fit is Laplace's approximation, with Newton steps on f and EM steps on the background rate.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack
from scipy.special import expit

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._surrogates.cholesky import cholesky
from miso_samplers._surrogates.distances import Distances
from miso_samplers._surrogates.kriging import matern

ITERATIONS = 12
FIRST_BACKGROUND = 0.05


class Classifier:
    """The prior of f is a plane with slopes of size `slope`, plus bumps of height `bump`."""

    def __init__(self, x: Floats, failed: Mask, slope: float, bump: float, length: float) -> None:
        self._x, self._slope, self._bump, self._length = x, slope, bump, length
        self._distances = Distances(x)
        prior = self._covariances(x)
        f, background = np.zeros(len(x)), FIRST_BACKGROUND
        for _ in range(ITERATIONS):
            p = expit(f)
            blamed = failed * p / (background + (1 - background) * p)  # on the point, not on luck
            background = float(((failed - blamed).sum() + 0.01) / ((1 - blamed).sum() + 1))
            self._root = np.sqrt(p * (1 - p))
            self._factor = cholesky(np.eye(len(x)) + self._root[:, None] * prior * self._root)
            target = self._root**2 * f + blamed - p
            solved = lapack.dpotrs(self._factor, self._root * (prior @ target), lower=True)[0]
            self._weights = target - self._root * solved
            f = prior @ self._weights
        survival = (1 - background) * expit(-f)
        fit = np.log(np.maximum(np.where(failed, 1 - survival, survival), 1e-300)).sum()
        self.log_evidence = float(fit - self._weights @ f / 2 - np.log(np.diag(self._factor)).sum())
        # To Laplace's approximation a clearly classified trial says nothing, which would leave f
        # unknown even among successes. It does fix the sign: f is known to about its own size.
        self._root = np.maximum(self._root, 1 / (np.abs(f) + 2))
        self._factor = cholesky(np.eye(len(x)) + self._root[:, None] * prior * self._root)

    def _covariances(self, x: Floats) -> Floats:
        bumps = matern(self._distances.squared(x) * (5 / self._length**2))
        return np.asarray(self._slope**2 * (x @ self._x.T + 0.25) + self._bump**2 * bumps)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of f; failure is the likelier outcome above 0."""
        cross = self._covariances(x)
        whitened = lapack.dtrtrs(self._factor, (cross * self._root).T, lower=True)[0]
        own = self._slope**2 * (np.einsum("ij,ij->i", x, x) + 0.25) + self._bump**2
        left = own - np.einsum("ij,ij->j", whitened, whitened)
        return cross @ self._weights, np.sqrt(np.maximum(left, 0))
