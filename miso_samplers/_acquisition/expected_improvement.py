"""Expected improvement of one objective, and of the hypervolume of several."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import erfcx, ndtr

from miso_samplers._space.arrays import Floats, Mask

MAX_BOXES = 200


def log_expected_improvement(mean: Floats, deviation: Floats, best: Floats | float) -> Floats:
    """log E[max(best - y, 0)] for a normal y. It still ranks points where the value underflows."""
    z = (best - mean) / deviation
    upper, depth = np.maximum(z, -1), np.clip(-z, 1, 1e4)
    near = np.log(upper * ndtr(upper) + np.exp(-0.5 * upper**2) / math.sqrt(2 * math.pi))
    mills_ratio = math.sqrt(math.pi / 2) * erfcx(depth / math.sqrt(2))
    tail = -0.5 * z**2 - 0.5 * math.log(2 * math.pi) + np.log1p(-depth * mills_ratio)
    return np.asarray(np.log(deviation) + np.where(z > -1, near, tail))


def on_front(values: Floats) -> Mask:
    """The rows that no other row dominates; of equal rows, the first."""
    front = np.zeros(len(values), dtype=bool)
    left = np.lexsort(values.T[::-1])
    while len(left):
        front[left[0]] = True
        left = left[(values[left] < values[left[0]]).any(axis=1)]
    return front


def undominated_boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Disjoint boxes (lower corners, upper corners) below `reference` that `front` leaves open.

    With too many boxes, the last points of `front` are left out.
    """
    lower, upper = np.full((1, len(reference)), -np.inf), reference[None].copy()
    for point in front:
        if len(lower) > MAX_BOXES:
            break
        hit = (point < upper).all(axis=1)
        lowers, uppers = [lower[~hit]], [upper[~hit]]
        rest_lower, rest_upper = lower[hit], upper[hit]
        for k, value in enumerate(point):  # peel off the slab below the point in each objective
            below = rest_lower[:, k] < value
            slab_upper = rest_upper[below]
            slab_upper[:, k] = value
            lowers.append(rest_lower[below])
            uppers.append(slab_upper)
            rest_lower[below, k] = value
        lower, upper = np.vstack(lowers), np.vstack(uppers)
    return lower, upper


def log_hypervolume_improvement(
    means: Floats, deviations: Floats, lower: Floats, upper: Floats
) -> Floats:
    """The logarithm of the expected gain, for independent predictions of shape (n, objectives).

    The gain in one box is a product over objectives of differences of expected improvements.
    """
    gains = np.ones((len(means), len(lower)))
    for k in range(means.shape[1]):
        levels, index = np.unique(np.append(lower[:, k], upper[:, k]), return_inverse=True)
        z = np.maximum((levels - means[:, [k]]) / deviations[:, [k]], -37)
        expected = deviations[:, [k]] * (z * ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi))
        gains *= np.maximum(expected[:, index[len(lower) :]] - expected[:, index[: len(lower)]], 0)
    return np.asarray(np.log(gains.sum(axis=1) + 1e-300))
