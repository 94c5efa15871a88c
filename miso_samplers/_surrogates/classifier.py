"""Kernel logistic regression for the region in which trials are lost.

The region's share of the blame is r = sigmoid(f), where f has a Gaussian process prior. The fit is
Laplace's approximation, with Newton steps on f. Losses that f does not explain are set aside at a
flat rate, by EM steps; causes.py then decides what they are, and whether f is worth having.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist
from scipy.special import expit, log_ndtr

from miso_samplers._space.arrays import Floats
from miso_samplers._space.box import Space
from miso_samplers._surrogates.causes import Outcomes
from miso_samplers._surrogates.cholesky import cholesky
from miso_samplers._surrogates.distances import Distances
from miso_samplers._surrogates.kriging import matern

# Tuned.
FIRST_REST = 0.05
DEVIATION_SHARE = 0.5  # Laplace's approximation overstates the deviation; tuned on log loss

# Bounds on time.
ITERATIONS = 12

# Mathematical constants.
PROBIT_SCALE = 1.6  # sigmoid(f) is close to Φ(f / 1.6)


class ClassifierPrior(NamedTuple):
    """The standard deviations of the terms that add up to f.

    The last three are independent effects of discrete values, whatever their order. They let f
    learn a rule such as "the heads must divide the width", which no smooth term can.

    Attributes:
        slope: Of a plane.
        bump: Of a Matérn term with the length scale `length`.
        value: Of the effects of all single values together.
        pair: Of those of all pairs of values together.
        combination: Of the effect of the whole combination.
    """

    slope: float
    bump: float
    length: float
    value: float = 0.0
    pair: float = 0.0
    combination: float = 0.0


class Classifier:
    """Fitted to the `outcomes` of trials at `points`.

    Attributes:
        complexity: What f costs in the log marginal likelihood.
    """

    def __init__(
        self, space: Space, points: Floats, outcomes: Outcomes, prior: ClassifierPrior
    ) -> None:
        self.prior = prior
        self._space = space
        self._x = x = space.embed(points)
        self._distances = Distances(x)
        self._columns = np.flatnonzero(space.discrete & (space.sizes > 1))
        self._cells = self._cells_of(points)
        kernel = self._covariances(points, x)
        weights = outcomes.weights
        f = np.zeros(len(x))
        rest = FIRST_REST
        for _ in range(ITERATIONS):
            r = expit(f)
            ratios = outcomes.if_lost / outcomes.likelihood(r + rest * (1 - r))
            blamed = r * ratios
            unexplained = weights @ (rest * (1 - r) * ratios)
            rest = float((unexplained + 0.01) / (weights @ (1 - blamed) + 1))
            self._root = np.sqrt(weights * r * (1 - r))
            self._factor = cholesky(np.eye(len(x)) + self._root[:, None] * kernel * self._root)
            target = self._root**2 * f + blamed - r
            solved = lapack.dpotrs(self._factor, self._root * (kernel @ target), lower=True)[0]
            self._weights = target - self._root * solved
            f = kernel @ self._weights
        self.complexity = float(self._weights @ f / 2 + np.log(np.diag(self._factor)).sum())
        # To Laplace's approximation a clearly classified trial says nothing, which would leave f
        # unknown even among successes. It does fix the sign: f is known to about its own size.
        self._root = np.maximum(self._root, np.sqrt(weights) / (np.abs(f) + 2))
        self._factor = cholesky(np.eye(len(x)) + self._root[:, None] * kernel * self._root)

    def _cells_of(self, points: Floats) -> Floats:
        """The discrete values, rounded so that equal ones compare equal. Unused ones are alike."""
        return np.asarray(np.nan_to_num(points[:, self._columns], nan=-99).round(9))

    def _covariances(self, points: Floats, x: Floats) -> Floats:
        """Those of `points`, whose embedding is `x`, with the trials; shape (len(points), n)."""
        prior = self.prior
        bumps = matern(self._distances.squared(x) * (5 / prior.length**2))
        smooth = prior.slope**2 * (x @ self._x.T + 0.25) + prior.bump**2 * bumps
        if not prior.value or not len(self._columns):
            return np.asarray(smooth)
        differing = cdist(self._cells_of(points), self._cells, "hamming") * len(self._columns)
        return np.asarray(smooth + self._shared_effects(len(self._columns) - np.rint(differing)))

    def _shared_effects(self, matches: Floats | int) -> Floats | float:
        """The covariance of two points that agree in `matches` of their discrete values."""
        prior = self.prior
        count = len(self._columns)
        if not count:
            return 0.0
        return (
            prior.value**2 * matches / count
            + prior.pair**2 * matches * (matches - 1) / max(count * (count - 1), 1)
            + prior.combination**2 * (matches == count)
        )

    def regional(self, points: Floats) -> Floats:
        """r at each of `points` under the likeliest f, shape (n,)."""
        cross = self._covariances(points, self._space.embed(points))
        return np.asarray(expit(cross @ self._weights))

    def log_chance_of_success(self, points: Floats) -> Floats:
        """The log of the chance that each point is not itself a cause of failure, shape (n,)."""
        prior = self.prior
        x = self._space.embed(points)
        cross = self._covariances(points, x)
        whitened = lapack.dtrtrs(self._factor, (cross * self._root).T, lower=True)[0]
        variance = prior.slope**2 * (np.einsum("ij,ij->i", x, x) + 0.25) + prior.bump**2
        variance += self._shared_effects(len(self._columns))
        variance -= np.einsum("ij,ij->j", whitened, whitened)
        deviation = DEVIATION_SHARE * np.sqrt(np.maximum(variance, 0))
        return np.asarray(log_ndtr(-(cross @ self._weights) / np.hypot(deviation, PROBIT_SCALE)))
