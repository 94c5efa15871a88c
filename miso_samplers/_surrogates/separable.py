"""Features of one coordinate each. A kernel on them carries what a trial shows across the box.

Both groups take points of shape (n, m), centred on 0, and return shape (features, n). Their sizes
shrink with m, so that a group's share of the variance does not depend on the dimension.
"""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._space.arrays import Floats

# Tuned.
SLOPE_SIZE = BOWL_SIZE = 1.5  # relative to a coordinate's own curvature
FOURIER_AMPLITUDES = np.arange(1, 9) ** -1.5


def trend(x: Floats) -> Floats:
    """A slope and a curvature for each coordinate, and one curvature that they share."""
    bends = 2 * x.T**2 - 1 / 6
    bowl = BOWL_SIZE * bends.sum(axis=0)
    return np.vstack([SLOPE_SIZE * x.T, bends, bowl]) * math.sqrt(6 / x.shape[1])


def fourier_features(x: Floats) -> Floats:
    """cos(kπu) for k = 1, 2, ... and each unit coordinate u, by Chebyshev's recurrence."""
    cosines = np.ones((len(FOURIER_AMPLITUDES) + 1, *x.T.shape))
    cosines[1] = np.sin(-math.pi * x.T)
    twice = 2 * cosines[1]
    for k in range(2, len(cosines)):
        np.multiply(twice, cosines[k - 1], out=cosines[k])
        cosines[k] -= cosines[k - 2]
    sizes = FOURIER_AMPLITUDES * math.sqrt(
        2 / x.shape[1] / (FOURIER_AMPLITUDES @ FOURIER_AMPLITUDES)
    )
    cosines[1:] *= sizes[:, None, None]
    return cosines[1:].reshape(len(FOURIER_AMPLITUDES) * x.shape[1], len(x))


GROUPS = (trend, fourier_features)
