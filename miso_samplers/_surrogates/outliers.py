"""Noise with a heavy tail on the side of bad values, for runs that diverge by bad luck."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.kriging import Kriging

# Tuned.
FEWEST_POINTS = 9
TAIL = 4.0  # where it begins, in standard deviations

# Bounds on time.
ROUNDS = 3

# Mathematical constants.
MEDIAN_OF_CHI_SQUARED = 0.455


def discount_outliers(kernel: Kriging, y: Floats) -> Kriging:
    """The kernel with more noise for each value that lies far above what the others predict.

    It gets just enough for its leave-one-out residual to be TAIL standard deviations, much as under
    a Student t likelihood. The scale comes from the median of the squared standardized residuals.
    """
    given = kernel.own_noise
    for _ in range(ROUNDS if len(y) >= FEWEST_POINTS else 0):
        residuals, variances = kernel.leave_one_out(y)
        variances = np.maximum(variances - (kernel.own_noise - given), 1e-12)
        typical = max(float(np.median(residuals**2 / variances)) / MEDIAN_OF_CHI_SQUARED, 1e-30)
        extra = np.maximum(residuals**2 / typical - TAIL**2 * variances, 0) * (residuals > 0)
        if not extra.any():
            break
        kernel = kernel.with_noise(given + np.minimum(extra, 1e6))
    return kernel
