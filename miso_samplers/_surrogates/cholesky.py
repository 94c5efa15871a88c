"""A Cholesky factor that survives rounding errors."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack

from miso_samplers._space.arrays import Floats

# Numerical guards.
JITTERS = (0.0, 1e-11, 1e-8, 1e-5)  # relative to the largest diagonal entry


def cholesky(matrix: Floats) -> Floats:
    """The lower factor; only the lower triangle of `matrix` is read."""
    for jitter in JITTERS:
        padded = matrix + jitter * np.diag(matrix).max() * np.eye(len(matrix)) if jitter else matrix
        factor, info = lapack.dpotrf(padded, lower=True)
        if info == 0 and np.isfinite(factor[-1, -1]):
            return np.asarray(factor)
    raise np.linalg.LinAlgError("the kernel matrix is not positive definite")
