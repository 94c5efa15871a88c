"""Kriging, or Gaussian process regression, with hyperparameters fitted by their posterior mode.

The model of the value y at a point x is

    y(x) = m + f(x) + ε,    f ~ GP(0, σ² k),    ε ~ N(0, σ² (η + ηᵢ)),

    k(x, x') = M(r) + w₁ φ₁(x)ᵀφ₁(x') + w₂ φ₂(x)ᵀφ₂(x'),    r² = Σⱼ (xⱼ − x'ⱼ)² / ℓⱼ²,

    M(r) = (1 + √5 r + 5 r² / 3) exp(−√5 r).

| Symbol | In the code         | Meaning                                                    |
| ------ | ------------------- | ---------------------------------------------------------- |
| ℓ      | log_params[:-3]     | A length scale for each variable                           |
| η      | noise               | The noise variance that all points share, relative to σ²   |
| ηᵢ     | own_noise           | The further noise of one point, such as a forecast         |
| φ₁, φ₂ | separable.GROUPS    | A quadratic trend, and Fourier features of each coordinate |
| w₁, w₂ | log_params[-2:]     | Their weights                                              |
| K      | factor @ factor.T   | The matrix k(xᵢ, xⱼ), plus the noise on its diagonal       |
| m, σ²  | mean, variance      | Profiled out: they have closed forms, given K              |

The logarithms of ℓ, η, w₁ and w₂ have independent normal priors. Equation numbers are those of
Rasmussen and Williams, Gaussian Processes for Machine Learning (2006).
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

N_SHARED = 3  # the hyperparameters after the length scales: η, w₁ and w₂

# Tuned. Each prior is the mean and the standard deviation of a logarithm.
LENGTH_PRIOR_DEVIATION = 0.85
EXACT_NOISE_PRIOR = (-8.0, 3.0)
NOISY_NOISE_PRIOR = (-2.0, 1.5)
TREND_PRIOR = (0.0, 2.5)
FOURIER_PRIOR = (-1.0, 2.5)
EVIDENCE_FOR_FOURIER = 3.0  # in log likelihood

# Numerical guards, on the logarithms.
LENGTH_BOUNDS = (-5.0, 5.0)
NOISE_BOUNDS = (-20.0, 3.0)
WEIGHT_BOUNDS = (-10.0, 10.0)
NO_FOURIER = WEIGHT_BOUNDS[0]  # this weight stands for none


class Prior(NamedTuple):
    """The means and standard deviations of `log_params`."""

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, scales: Ints, noisy: bool = False) -> Prior:
        """The prior for these length scales. Unless `noisy`, it expects almost exact values.

        Distances grow with the root of the dimension, and so do the expected length scales.
        """
        count = int(scales.max()) + 1
        length = math.log(max(1.0, math.sqrt(count / 4))), LENGTH_PRIOR_DEVIATION
        noise = NOISY_NOISE_PRIOR if noisy else EXACT_NOISE_PRIOR
        pairs = [length] * count + [noise, TREND_PRIOR, FOURIER_PRIOR]
        return cls(*(np.array(column) for column in zip(*pairs, strict=True)))


def matern(squared: Floats) -> Floats:
    """The Matérn 5/2 kernel M(r), given 5 r² (eq. 4.17). It overwrites its argument."""
    root = np.sqrt(squared)
    squared /= 3
    squared += root
    squared += 1
    squared *= np.exp(np.negative(root, out=root), out=root)
    return squared


def generalized_least_squares(factor: Floats, y: Floats) -> tuple[float, Floats, float]:
    """The likeliest mean m, the weights a = K⁻¹(y − m) of shape (n,), and the likeliest σ².

    m = 1ᵀK⁻¹y / 1ᵀK⁻¹1, and σ² = (y − m)ᵀa / n. `factor` is the lower Cholesky factor of K.
    """
    solved = lapack.dpotrs(factor, np.column_stack([y, np.ones(len(y))]), lower=True)[0]
    mean = float(solved[:, 0].sum() / solved[:, 1].sum())
    weights = solved[:, 0] - mean * solved[:, 1]
    return mean, weights, max(float((y - mean) @ weights) / len(y), 1e-30)


class Kriging:
    """The factorized kernel matrix K of the points `x`, shape (n, features).

    Args:
        scales: For each feature, the index of its length scale.
        log_params: The logarithms of ℓ, η, w₁ and w₂. By default, the prior's means.
        own_noise: ηᵢ, shape (n,).
    """

    def __init__(
        self,
        x: Floats,
        scales: Ints,
        log_params: Floats | None = None,
        own_noise: Floats | None = None,
        prior: Prior | None = None,
    ) -> None:
        self.x = x
        self.scales = scales
        self.prior = prior or Prior.of(scales)
        self.own_noise = np.zeros(len(x)) if own_noise is None else own_noise
        # φ(x) and φ(x)ᵀφ(x) of each group in use. No hyperparameter changes them, so copies share.
        self._terms: list[Floats] = []
        self._grams: list[Floats] = []
        self._factorize(self.prior.means if log_params is None else log_params)

    def with_log_params(self, log_params: Floats) -> Kriging:
        other = copy.copy(self)
        other._factorize(log_params)
        return other

    def with_noise(self, own_noise: Floats) -> Kriging:
        other = copy.copy(self)
        other.own_noise = own_noise
        other.factor = cholesky(self._matrix + np.diag(self.noise + own_noise))
        return other

    def _factorize(self, log_params: Floats) -> None:
        self.log_params = log_params
        self._stretch = math.sqrt(5) * np.exp(-log_params[self.scales])  # √5 / ℓ
        self.noise, *weights = np.exp(log_params[-N_SHARED:]).tolist()
        self._term_weights = weights if log_params[-1] > NO_FOURIER else weights[:1]
        for group in separable.GROUPS[len(self._terms) : len(self._term_weights)]:
            self._terms.append(group(self.x))
            self._grams.append(self._terms[-1].T @ self._terms[-1])
        self._distances = Distances(self.x * self._stretch)
        self._squared = self._distances.squared(self.x * self._stretch)  # 5 r²
        np.fill_diagonal(self._squared, 0)
        self._matrix = matern(self._squared.copy())
        for weight, gram in zip(self._term_weights, self._grams, strict=False):
            self._matrix += weight * gram
        self.factor = cholesky(self._matrix + np.diag(self.noise + self.own_noise))

    def inverse_factor(self) -> Floats:
        """L⁻¹ for K = LLᵀ, shape (n, n)."""
        return np.asarray(lapack.dtrtri(self.factor, lower=True)[0])

    def leave_one_out(self, y: Floats) -> tuple[Floats, Floats]:
        """The residual and predictive variance of each point, were it left out of the fit.

        Point i has the residual aᵢ / (K⁻¹)ᵢᵢ and the variance 1 / (K⁻¹)ᵢᵢ (eq. 5.12), so nothing
        is fitted again.

        Returns:
            Residuals, and variances relative to σ²; both of shape (n,).
        """
        inverse_factor = self.inverse_factor()
        precisions = np.einsum("ij,ij->j", inverse_factor, inverse_factor)
        return generalized_least_squares(self.factor, y)[1] / precisions, 1 / precisions

    def negative_log_likelihood(self, y: Floats) -> float:
        """The negative log marginal likelihood, (n log σ² + log |K|) / 2 up to a constant.

        That is eq. 5.8 at the likeliest m and σ².
        """
        return self._profile(generalized_least_squares(self.factor, y)[2])

    def _profile(self, variance: float) -> float:
        return 0.5 * len(self.x) * math.log(variance) + float(np.log(self.factor.diagonal()).sum())

    def negative_log_likelihood_and_gradient(self, y: Floats) -> tuple[float, Floats]:
        """The same, and its gradient with respect to `log_params`.

        Each entry is tr(W ∂K/∂θ) / 2, with W = K⁻¹ − aaᵀ / σ² (eq. 5.9).
        """
        _, weights, variance = generalized_least_squares(self.factor, y)
        inverse_factor = self.inverse_factor()
        w = inverse_factor.T @ inverse_factor - np.outer(weights, weights / variance)

        # With z = √5 x / ℓ: ∂M/∂log ℓⱼ = (1 + √5 r) exp(−√5 r) (zⱼ − z'ⱼ)² / 3. The square is
        # expanded, so that no array of shape (n, n, features) is needed.
        root = np.sqrt(self._squared)
        weighted = w * (1 + root) * np.exp(-root)
        z = self.x * self._stretch - self._distances.origin
        by_feature = (weighted.sum(axis=1) @ z**2 - np.einsum("ij,ij->j", z, weighted @ z)) / 3
        gradient = np.bincount(self.scales, by_feature, minlength=len(self.log_params))

        gradient[-N_SHARED] = 0.5 * self.noise * w.trace()
        for k, (weight, gram) in enumerate(zip(self._term_weights, self._grams, strict=False)):
            gradient[1 + k - N_SHARED] = 0.5 * weight * np.vdot(w, gram)
        return self._profile(variance), np.asarray(gradient, dtype=float)

    def weighted_sum(self, x: Floats, weights: Floats) -> Floats:
        """k(x, X) @ weights, shape (len(x),), where X are the model's points."""
        total = matern(self._distances.squared(x * self._stretch)) @ weights
        for weight, group, known in zip(
            self._term_weights, separable.GROUPS, self._terms, strict=False
        ):
            total += (weight * (known @ weights)) @ group(x)
        return np.asarray(total)

    def covariances(self, x: Floats) -> tuple[Floats, Floats]:
        """k(x, X), shape (len(x), n), and the prior variances k(x, x), shape (len(x),)."""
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
    """The process given the values `y` at the kernel's points.

    Args:
        fantasies: Points that are taken to turn out as predicted (the kriging believer). They
            change no mean, but leave no variance to explore around them.
        pessimistic: Use the worst value as the mean m, so that unknown places promise nothing.

    Attributes:
        variance: σ².
        fitted: The posterior mean at the kernel's points, shape (n,).
    """

    def __init__(
        self, kernel: Kriging, y: Floats, fantasies: Floats | None = None, pessimistic: bool = False
    ) -> None:
        self._mean, self._weights, self.variance = generalized_least_squares(kernel.factor, y)
        if pessimistic:
            self._mean = max(self._mean, float(y.max()))
            self._weights = lapack.dpotrs(kernel.factor, y - self._mean, lower=True)[0]
        self.fitted = y - (kernel.noise + kernel.own_noise) * self._weights
        if fantasies is not None and len(fantasies):
            x = np.vstack([kernel.x, fantasies])
            noise = np.append(kernel.own_noise, np.zeros(len(fantasies)))
            kernel = Kriging(x, kernel.scales, kernel.log_params, noise)
        self.kernel = kernel
        self._inverse_factor = kernel.inverse_factor().T

    def mean(self, x: Floats) -> Floats:
        """The posterior mean, shape (len(x),). It is cheaper than `predict`, given no fantasies."""
        return self._mean + self.kernel.weighted_sum(x, self._weights)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of m + f(x), each (len(x),) (eqs. 2.25 and 2.26)."""
        cross, prior_variance = self.kernel.covariances(x)
        whitened = cross @ self._inverse_factor
        variance = np.maximum(prior_variance - np.einsum("ij,ij->i", whitened, whitened), 1e-14)
        mean = self._mean + cross[:, : len(self._weights)] @ self._weights
        return mean, np.sqrt(self.variance * variance)

    def deviation_of_sum(self, x: Floats, weights: Floats) -> float:
        """The posterior standard deviation of weights @ f(x)."""
        whitened = weights @ self.kernel.covariances(x)[0] @ self._inverse_factor
        among = Kriging(x, self.kernel.scales, self.kernel.log_params).weighted_sum(x, weights)
        return math.sqrt(self.variance * max(float(weights @ among - whitened @ whitened), 1e-14))


def with_fourier_if_shown(kernel: Kriging, y: Floats, usual_weight: float) -> Kriging:
    """The kernel with Fourier features if they clearly raise the likelihood, and else without.

    They can fit any noise, so a small gain is no evidence.
    """
    has_them = kernel.log_params[-1] > NO_FOURIER
    toggled = np.append(kernel.log_params[:-1], NO_FOURIER if has_them else usual_weight)
    other = kernel.with_log_params(toggled)
    plain, fourier = (other, kernel) if has_them else (kernel, other)
    gain = plain.negative_log_likelihood(y) - fourier.negative_log_likelihood(y)
    return fourier if gain > EVIDENCE_FOR_FOURIER else plain


def fit(start: Kriging, y: Floats, evaluations: int) -> Kriging:
    """The kernel with the highest posterior density that L-BFGS-B meets in about `evaluations`.

    It works on z = (log_params − prior means) / prior deviations, where the prior adds |z|² / 2.
    """
    n_scales = len(start.log_params) - N_SHARED
    means = start.prior.means.copy()
    deviations = start.prior.deviations
    limits = np.array([LENGTH_BOUNDS] * n_scales + [NOISE_BOUNDS, WEIGHT_BOUNDS, WEIGHT_BOUNDS]).T
    start = with_fourier_if_shown(start, y, means[-1])
    if start.log_params[-1] <= NO_FOURIER:
        means[-1] = limits[:, -1] = start.log_params[-1]
    scale = 1 / max(len(y), 10)  # the first step of L-BFGS-B is as long as the gradient
    origin = (start.log_params - means) / deviations
    best = start
    lowest = math.inf

    def negative_log_posterior(z: Floats) -> tuple[float, Floats]:
        nonlocal best, lowest
        kernel = start if (z == origin).all() else start.with_log_params(means + deviations * z)
        of_values, gradient = kernel.negative_log_likelihood_and_gradient(y)
        cost = of_values + 0.5 * float(z @ z)
        if cost < lowest:
            best = kernel
            lowest = cost
        return scale * cost, scale * (gradient * deviations + z)

    minimize(
        negative_log_posterior,
        origin,
        jac=True,
        method="L-BFGS-B",
        bounds=((limits - means) / deviations).T,
        options={"maxfun": evaluations, "maxls": 5, "gtol": 0.1 * scale},
    )
    return best
