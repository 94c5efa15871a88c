"""A radial basis model with a Matérn 5/2 kernel, fitted length scales and an error estimate.

The hyperparameters are one vector of logarithms: a length scale for each variable, then the noise
and the weights of the two groups of separable terms, all relative to the kernel's variance. That
variance and the constant mean have closed forms.
"""

from __future__ import annotations

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import minimize

from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates import separable
from miso_samplers._surrogates.cholesky import cholesky
from miso_samplers._surrogates.distances import Distances

N_SHARED = 3  # the hyperparameters after the length scales
LENGTH_BOUNDS = (-5.0, 5.0)
NOISE_BOUNDS = (-20.0, 3.0)
WEIGHT_BOUNDS = (-10.0, 10.0)
NO_WAVES = WEIGHT_BOUNDS[0]  # this weight stands for none
EVIDENCE_FOR_WAVES = 3.0  # in log likelihood


class Prior(NamedTuple):
    """The means and standard deviations of the hyperparameters."""

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, scales: Ints, noisy: bool = False) -> Prior:
        """Unless `noisy`, it expects almost exact values."""
        count = int(scales.max()) + 1
        lengths = np.full(count, math.log(max(1.0, math.sqrt(count / 4))))
        noise, doubt = (-2.0, 1.5) if noisy else (-8.0, 3.0)
        return cls(np.append(lengths, [noise, 0, -1]), np.array([0.85] * count + [doubt, 2.5, 2.5]))


def matern(squared: Floats) -> Floats:
    """The kernel at 5 r², which it overwrites."""
    root = np.sqrt(squared)
    squared /= 3
    squared += root
    squared += 1
    squared *= np.exp(np.negative(root, out=root), out=root)
    return squared


def regress(factor: Floats, y: Floats) -> tuple[float, Floats, float]:
    """The best constant mean, the kernel's weights, and the kernel's variance."""
    solved = lapack.dpotrs(factor, np.column_stack([y, np.ones(len(y))]), lower=True)[0]
    mean = float(solved[:, 0].sum() / solved[:, 1].sum())
    weights = solved[:, 0] - mean * solved[:, 1]
    return mean, weights, max(float((y - mean) @ weights) / len(y), 1e-30)


class Kriging:
    """The kernel matrix of points `x`.

    Args:
        scales: The length scale of each column.
        hyper: By default, what the prior expects.
        own_noise: Each point's noise beside the common one, relative to the kernel's variance.
    """

    def __init__(
        self,
        x: Floats,
        scales: Ints,
        hyper: Floats | None = None,
        own_noise: Floats | None = None,
        prior: Prior | None = None,
    ) -> None:
        self.x = x
        self.scales = scales
        self.prior = prior or Prior.of(scales)
        self.own_noise = np.zeros(len(x)) if own_noise is None else own_noise
        self._terms: list[Floats] = []
        self._grams: list[Floats] = []
        self._factorize(self.prior.means if hyper is None else hyper)

    def with_hyper(self, hyper: Floats) -> Kriging:
        other = copy.copy(self)
        other._factorize(hyper)
        return other

    def with_noise(self, own_noise: Floats) -> Kriging:
        other = copy.copy(self)
        other.own_noise = own_noise
        other.factor = cholesky(self._matrix + np.diag(self.noise + own_noise))
        return other

    def _factorize(self, hyper: Floats) -> None:
        self.hyper = hyper
        self._stretch = math.sqrt(5) * np.exp(-hyper[self.scales])
        self.noise, *weights = np.exp(hyper[-N_SHARED:]).tolist()
        self._term_weights = weights if hyper[-1] > NO_WAVES else weights[:1]
        for group in separable.GROUPS[len(self._terms) : len(self._term_weights)]:
            self._terms.append(group(self.x))  # copies share these lists
            self._grams.append(self._terms[-1].T @ self._terms[-1])
        self._distances = Distances(self.x * self._stretch)
        self._squared = self._distances.squared(self.x * self._stretch)
        np.fill_diagonal(self._squared, 0)
        self._matrix = matern(self._squared.copy())
        for weight, gram in zip(self._term_weights, self._grams, strict=False):
            self._matrix += weight * gram
        self.factor = cholesky(self._matrix + np.diag(self.noise + self.own_noise))

    def whitener(self) -> Floats:
        return np.asarray(lapack.dtrtri(self.factor, lower=True)[0])

    def left_out(self, y: Floats) -> tuple[Floats, Floats]:
        """Each value less its prediction from the others, and that error's relative variance."""
        whitener = self.whitener()
        precisions = np.einsum("ij,ij->j", whitener, whitener)
        return regress(self.factor, y)[1] / precisions, 1 / precisions

    def misfit(self, y: Floats) -> float:
        """Minus the log likelihood, up to a constant."""
        return self._misfit(regress(self.factor, y)[2])

    def _misfit(self, variance: float) -> float:
        return 0.5 * len(self.x) * math.log(variance) + float(np.log(self.factor.diagonal()).sum())

    def misfit_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        _, weights, variance = regress(self.factor, y)
        whitener = self.whitener()
        residual = whitener.T @ whitener - np.outer(weights, weights / variance)
        root = np.sqrt(self._squared)
        pull = residual * (1 + root) * np.exp(-root)
        z = self.x * self._stretch - self._distances.origin
        by_column = (pull.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, pull @ z)) / 3
        gradient = np.bincount(self.scales, by_column, minlength=len(self.hyper))
        gradient[-N_SHARED] = 0.5 * self.noise * residual.trace()
        for k, (weight, gram) in enumerate(zip(self._term_weights, self._grams, strict=False)):
            gradient[1 + k - N_SHARED] = 0.5 * weight * np.vdot(residual, gram)
        return self._misfit(variance), np.asarray(gradient, dtype=float)

    def weighted_sum(self, x: Floats, weights: Floats) -> Floats:
        """The covariances of `x` with the model's points, times `weights`."""
        total = matern(self._distances.squared(x * self._stretch)) @ weights
        for weight, group, known in zip(
            self._term_weights, separable.GROUPS, self._terms, strict=False
        ):
            total += (weight * (known @ weights)) @ group(x)
        return np.asarray(total)

    def covariances(self, x: Floats) -> tuple[Floats, Floats]:
        """Those of `x` with the model's points, shape (len(x), n), and with itself, (len(x),)."""
        cross = matern(self._distances.squared(x * self._stretch))
        own = np.ones(len(x))
        for weight, group, known in zip(
            self._term_weights, separable.GROUPS, self._terms, strict=False
        ):
            new = group(x)
            cross += new.T @ (weight * known)
            own += weight * np.einsum("ij,ij->j", new, new)
        return cross, own


class Posterior:
    """Predictions given the values `y`.

    Points in `fantasies` are taken to turn out as predicted: they change no mean, but leave no
    uncertainty to explore around them. A `pessimistic` model expects the worst value so far
    wherever it has no data.
    """

    def __init__(
        self, kernel: Kriging, y: Floats, fantasies: Floats | None = None, pessimistic: bool = False
    ) -> None:
        self._mean, self._weights, self.variance = regress(kernel.factor, y)
        if pessimistic:
            self._mean = max(self._mean, float(y.max()))
            self._weights = lapack.dpotrs(kernel.factor, y - self._mean, lower=True)[0]
        self.fitted = y - (kernel.noise + kernel.own_noise) * self._weights
        if fantasies is not None and len(fantasies):
            noise = np.append(kernel.own_noise, np.zeros(len(fantasies)))
            kernel = Kriging(np.vstack([kernel.x, fantasies]), kernel.scales, kernel.hyper, noise)
        self.kernel = kernel
        self._whitener = kernel.whitener().T

    def mean(self, x: Floats) -> Floats:
        """Cheaper than `predict`. It takes no fantasies."""
        return self._mean + self.kernel.weighted_sum(x, self._weights)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and the standard deviation of the noise-free function."""
        cross, own = self.kernel.covariances(x)
        whitened = cross @ self._whitener
        left = np.maximum(own - np.einsum("ij,ij->i", whitened, whitened), 1e-14)
        mean = self._mean + cross[:, : len(self._weights)] @ self._weights
        return mean, np.sqrt(self.variance * left)

    def deviation_of_sum(self, x: Floats, weights: Floats) -> float:
        """That of the function's values at `x`, times `weights`."""
        whitened = weights @ self.kernel.covariances(x)[0] @ self._whitener
        among = Kriging(x, self.kernel.scales, self.kernel.hyper).weighted_sum(x, weights)
        return math.sqrt(self.variance * max(float(weights @ among - whitened @ whitened), 1e-14))


def with_waves_if_shown(kernel: Kriging, y: Floats, usual_weight: float) -> Kriging:
    """Cosines can fit any noise, so they are left out unless the values clearly call for them."""
    has_waves = kernel.hyper[-1] > NO_WAVES
    other = kernel.with_hyper(np.append(kernel.hyper[:-1], NO_WAVES if has_waves else usual_weight))
    plain, wavy = (other, kernel) if has_waves else (kernel, other)
    return wavy if plain.misfit(y) - wavy.misfit(y) > EVIDENCE_FOR_WAVES else plain


def fit(start: Kriging, y: Floats, evaluations: int) -> Kriging:
    """The likeliest kernel that a few L-BFGS steps on the posterior come across."""
    n_scales = len(start.hyper) - N_SHARED
    means = start.prior.means.copy()
    deviations = start.prior.deviations
    limits = np.array([LENGTH_BOUNDS] * n_scales + [NOISE_BOUNDS, WEIGHT_BOUNDS, WEIGHT_BOUNDS]).T
    start = with_waves_if_shown(start, y, means[-1])
    if start.hyper[-1] <= NO_WAVES:
        means[-1] = limits[:, -1] = start.hyper[-1]
    scale = 1 / max(len(y), 10)  # the first step of L-BFGS-B is as long as the gradient
    origin = (start.hyper - means) / deviations
    best = start
    lowest = math.inf

    def objective(z: Floats) -> tuple[float, Floats]:
        nonlocal best, lowest
        kernel = start if (z == origin).all() else start.with_hyper(means + deviations * z)
        misfit, gradient = kernel.misfit_and_gradient(y)
        cost = misfit + 0.5 * float(z @ z)
        if cost < lowest:
            best = kernel
            lowest = cost
        return scale * cost, scale * (gradient * deviations + z)

    minimize(
        objective,
        origin,
        jac=True,
        method="L-BFGS-B",
        bounds=((limits - means) / deviations).T,
        options={"maxfun": evaluations, "maxls": 5, "gtol": 0.1 * scale},
    )
    return best
