"""Expected improvement of one objective."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from miso_samplers._space.arrays import Floats


def log_expected_improvement(mean: Floats, deviation: Floats, best: Floats | float) -> Floats:
    """log E[max(best - y, 0)] for a normal y. It still ranks points where the value underflows."""
    z = (best - mean) / deviation
    upper = np.maximum(z, -1)
    depth = np.clip(-z, 1, 1e4)
    near = np.log(upper * ndtr(upper) + np.exp(-0.5 * upper**2) / math.sqrt(2 * math.pi))
    mills_ratio = math.sqrt(math.pi / 2) * erfcx(depth / math.sqrt(2))
    tail = -0.5 * z**2 - 0.5 * math.log(2 * math.pi) + np.log1p(-depth * mills_ratio)
    return np.asarray(np.log(deviation) + np.where(z > -1, near, tail))
