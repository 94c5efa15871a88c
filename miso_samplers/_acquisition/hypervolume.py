"""The expected gain in the hypervolume that a front dominates."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import ndtr

from miso_samplers._space.arrays import Floats

# Bounds on time.
MAX_BOXES = 1000


def undominated_boxes(front: Floats, reference: Floats) -> tuple[Floats, Floats]:
    """Disjoint boxes that fill the region below `reference` which `front` does not dominate.

    There is one for each local upper bound of the front (Lacour, Klamroth and Fonseca, 2017): n + 1
    with two objectives, and 2n + 1 with three. Beyond MAX_BOXES the smallest are left out, so no
    box ever holds a dominated point.

    Args:
        front: Points below `reference` of which none dominates another, shape (n, objectives).

    Returns:
        The lower and the upper corners, each of shape (boxes, objectives).
    """
    count, width = front.shape
    # The method needs distinct values, so it works on ranks: 0 is -inf, and the last the reference.
    levels = np.vstack([np.full(width, -np.inf), np.sort(front, axis=0), reference])
    ranks = front.argsort(axis=0, kind="stable").argsort(axis=0) + 1
    diagonal = np.eye(width, dtype=int)
    # Row k of a bound is the point that limits it in objective k, so its diagonal is the bound.
    bounds = (count + 1) * diagonal[None]
    for point in ranks:
        hit = (point < bounds.diagonal(axis1=1, axis2=2)).all(axis=1)
        other_limits = (bounds[hit] * (1 - diagonal)).max(axis=1)
        parents, objectives = np.nonzero(point > other_limits)
        children = bounds[hit][parents]
        children[np.arange(len(children)), objectives] = point
        bounds = np.concatenate([bounds[~hit], children])
        if len(bounds) > MAX_BOXES:
            log_sizes = np.log(bounds.diagonal(axis1=1, axis2=2)).sum(axis=1)
            bounds = bounds[np.argsort(-log_sizes, kind="stable")[:MAX_BOXES]]
    lower = np.triu(bounds, 1).max(axis=1)
    upper = bounds.diagonal(axis1=1, axis2=2)
    return levels[lower, np.arange(width)], levels[upper, np.arange(width)]


def log_hypervolume_improvement(
    means: Floats, deviations: Floats, lower: Floats, upper: Floats, record_weights: Floats
) -> Floats:
    """The logarithm of the expected gain, for independent predictions of shape (n, objectives).

    The gain in one box is a product over objectives of differences of expected improvements.

    Args:
        record_weights: For each objective, how much a gain beyond the front's best value counts.
    """
    gains = np.ones((len(means), len(lower)))
    for k in range(means.shape[1]):
        levels, index = np.unique(np.append(lower[:, k], upper[:, k]), return_inverse=True)
        z = np.maximum((levels - means[:, [k]]) / deviations[:, [k]], -37)
        expected = deviations[:, [k]] * (z * ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi))
        expected[:, 1:] -= (1 - record_weights[k]) * expected[:, [1]]  # level 0 is -inf
        gains *= np.maximum(expected[:, index[len(lower) :]] - expected[:, index[: len(lower)]], 0)
    return np.asarray(np.log(gains.sum(axis=1) + 1e-300))
