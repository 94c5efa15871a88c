"""The cubic radial basis function interpolant with a linear tail (eqs. 4 to 6)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import blas, lapack

from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.cholesky import cholesky
from miso_samplers._surrogates.distances import Distances

# Numerical guards.
MERGE_DISTANCE = 1e-4  # closer points are averaged: noise between them would shake the whole model
RIDGE = 1e-13


def cubic(squared: Floats) -> Floats:
    """φ(r) = r³, given r². It overwrites its argument."""
    squared *= np.sqrt(squared)
    return squared


class Rbf:
    """Interpolates `y`, shape (n,) or (n, outputs), at `x`, shape (n, d), for any n >= 1."""

    def __init__(self, x: Floats, y: Floats) -> None:
        self._distances = Distances(x)
        squared = self._distances.squared(x)
        np.fill_diagonal(squared, 0)
        leaders = (squared < MERGE_DISTANCE**2).argmax(axis=1)
        if (leaders != np.arange(len(x))).any():
            x = group_means(x, leaders)
            y = group_means(y, leaders)
            self._distances = Distances(x)
            squared = self._distances.squared(x)
            np.fill_diagonal(squared, 0)

        # The tail spans only directions in which the points vary, so P always has full rank.
        _, spreads, directions = np.linalg.svd(x - self._distances.origin, full_matrices=False)
        self._directions = directions[spreads > 1e-7].T / spreads[spreads > 1e-7]
        self._size = len(x)
        q = self._basis = self._tail(x)  # orthonormal

        # Eq. 5 on the null space of Pᵀ, where Φ is positive definite: with R = I - QQᵀ, the
        # matrix RΦR + QQᵀ has a Cholesky factor, at half the cost of factoring eq. 5 itself.
        matrix = cubic(squared)
        self._phi_q = matrix @ q
        self._q_phi_q = q.T @ self._phi_q
        half = self._phi_q - q @ (self._q_phi_q + np.eye(q.shape[1])) / 2
        matrix = blas.dsyr2k(-1.0, q, half, 1.0, matrix.T, lower=True, overwrite_c=True)
        matrix[np.diag_indices(len(x))] += RIDGE
        self._factor = cholesky(matrix)
        self._weights = lapack.dpotrs(self._factor, y - q @ (q.T @ y), lower=True)[0]
        self._weights -= q @ (q.T @ self._weights)
        self._coefficients = q.T @ y - self._phi_q.T @ self._weights

    def _tail(self, x: Floats) -> Floats:
        tail = np.full((len(x), self._directions.shape[1] + 1), self._size**-0.5)
        tail[:, :-1] = (x - self._distances.origin) @ self._directions
        return tail

    def predict(self, x: Floats) -> Floats:
        values: Floats = self._tail(x) @ self._coefficients
        for rows, squared in self._distances.chunks(x):
            values[rows] += cubic(squared) @ self._weights
        return values

    def predict_with_distance(self, x: Floats) -> tuple[Floats, Floats]:
        """The prediction and the distance to the nearest point, from one pass."""
        values = self._tail(x) @ self._coefficients
        nearest = np.empty(len(x))
        for rows, squared in self._distances.chunks(x):
            nearest[rows] = squared.min(axis=1)
            values[rows] += cubic(squared) @ self._weights
        return values, np.sqrt(nearest)

    def predict_with_mu(self, x: Floats) -> tuple[Floats, Floats]:
        """The prediction and μ of eq. 10.

        μ = 1 / (φ(0) - uᵀA⁻¹u), with A the matrix of eq. 5 and u = (φ, x, 1). Here the product is
        split into its parts along Q and across it.
        """
        phi = cubic(self._distances.squared(x))
        tail = self._tail(x)
        values = phi @ self._weights + tail @ self._coefficients
        along = phi @ self._basis
        tail_phi = tail @ self._q_phi_q
        across = phi - tail @ self._phi_q.T - (along - tail_phi) @ self._basis.T
        whitened = blas.dtrsm(1.0, self._factor, across.T, lower=True, overwrite_b=True)
        power = ((tail_phi - 2 * along) * tail).sum(axis=1)
        power -= np.einsum("ij,ij->j", whitened, whitened)
        return values, 1 / np.maximum(power, 1e-30)


def group_means(array: Floats, labels: Ints) -> Floats:
    _, groups, counts = np.unique(labels, return_inverse=True, return_counts=True)
    sums = np.zeros((len(counts), *array.shape[1:]))
    np.add.at(sums, groups, array)
    return np.asarray((sums.T / counts).T)
