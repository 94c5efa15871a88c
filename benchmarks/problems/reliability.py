"""Problems 11 to 14: choose the count and the reliability of each component of a system."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.problems.base import BoxProblem, Vector


def bridge(r: Vector) -> float:
    q = 1 - r
    closed = (1 - q[0] * q[2]) * (1 - q[1] * q[3])
    opened = 1 - (1 - r[0] * r[1]) * (1 - r[2] * r[3])
    return float(r[4] * closed + q[4] * opened)


def series(r: Vector) -> float:
    return float(np.prod(r))


def series_parallel(r: Vector) -> float:
    return float(1 - (1 - r[0] * r[1]) * (1 - (1 - (1 - r[2]) * (1 - r[3])) * r[4]))


def system(
    structure: Callable[[Vector], float],
    cost: Sequence[float],
    volume: Sequence[float],
    weight: Sequence[float],
    limits: Sequence[float],
) -> BoxProblem:
    """Minimize minus the reliability, within limits on volume, cost and weight."""
    size = len(cost)

    def fun(z: Vector) -> float:
        return -structure(1 - (1 - z[size:]) ** z[:size])

    def constraints(z: Vector) -> Vector:
        n, r = z[:size], z[size:]
        used = [
            np.dot(volume, n**2),
            1e-5 * np.dot(cost, (-1000 / np.log(r)) ** 1.5 * (n + np.exp(n / 4))),
            np.dot(weight, n * np.exp(n / 4)),
        ]
        return np.array(used, dtype=float) - np.array(limits, dtype=float)

    lower, upper = np.repeat([1, 0.5], size), np.repeat([10, 0.999999], size)
    return BoxProblem(size, lower, upper, fun, constraints)


FIVE_PARTS = ([2.33, 1.45, 0.541, 8.05, 1.95], [1, 2, 3, 4, 2], [7, 8, 8, 6, 9], [110, 175, 200])
BRIDGE = system(bridge, *FIVE_PARTS)
SERIES = system(series, *FIVE_PARTS)
OVERSPEED = system(series, [1, 2.3, 0.3, 2.3], [1, 2, 3, 2], [6, 6, 8, 7], [250, 400, 500])
SERIES_PARALLEL = system(
    series_parallel,
    [2.5, 1.45, 0.541, 0.541, 2.1],
    [2, 4, 5, 8, 4],
    [3.5, 4, 4, 3.5, 4.5],
    [180, 175, 100],
)
