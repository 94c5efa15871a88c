"""Noise with a heavy tail on the side of bad values, for runs that diverge by bad luck."""

from __future__ import annotations

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.kriging import Kriging

FEWEST_POINTS = 9
TAIL = 4.0  # where it begins, in standard deviations
ROUNDS = 3
MEDIAN_OF_CHI_SQUARED = 0.455


def discount_outliers(kernel: Kriging, y: Floats) -> Kriging:
    """A value far above what the others predict gets noise to match, as under a Student t."""
    given = kernel.own_noise
    for _ in range(ROUNDS if len(y) >= FEWEST_POINTS else 0):
        errors, variances = kernel.left_out(y)
        variances = np.maximum(variances - (kernel.own_noise - given), 1e-12)
        typical = max(float(np.median(errors**2 / variances)) / MEDIAN_OF_CHI_SQUARED, 1e-30)
        extra = np.maximum(errors**2 / typical - TAIL**2 * variances, 0) * (errors > 0)
        if not extra.any():
            break
        kernel = kernel.with_noise(given + np.minimum(extra, 1e6))
    return kernel
