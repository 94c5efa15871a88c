"""What the trials say about each other, with no model: basins, and values that cannot be right."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from miso_samplers._history.history import History
from miso_samplers._history.subsets import nearest
from miso_samplers._space.arrays import Floats, Ints

# Tuned.
# Both distances are in the unit box, and grow with the root of the number of variables in use.
BASIN_DISTANCE = 0.3
NEIGHBOUR_DISTANCE = 0.12
NEIGHBOURS = 4
AGREEMENT = 2.0  # they are this many times closer to each other in value than to the suspect


def count_in_use(history: History, rows: Ints) -> Ints:
    """For each of `rows`, how many variables it uses that can move."""
    return np.asarray((~np.isnan(history.points[rows]) & history.space.movable).sum(axis=1))


def basins(history: History, rows: Ints) -> list[Ints]:
    """`rows`, best first, split into groups that are each best first, as are their leaders.

    A trial joins the group of the nearest better one in its branch. If that is far away, it leads
    a group of its own. This is Preuss's nearest-better clustering.
    """
    features = history.features(rows)
    unused = 1.0 * np.isnan(history.points[rows])
    squared = cdist(features, features, "sqeuclidean")
    squared[np.triu(np.ones(squared.shape, dtype=bool))] = np.inf
    squared[unused @ (1 - unused).T + (1 - unused) @ unused.T > 0] = np.inf
    leaders = squared.argmin(axis=1)
    alone = squared.min(axis=1) > BASIN_DISTANCE**2 * count_in_use(history, rows)
    for i in range(len(rows)):
        leaders[i] = i if alone[i] else leaders[leaders[i]]
    return [rows[leaders == leader] for leader in np.flatnonzero(alone)]


def contradicted(history: History) -> list[int]:
    """The rows whose good value is likely a bug: close neighbours agree on a far worse one.

    Only the best trials of each objective are suspects. A real optimum has a slope, so its
    neighbours differ among themselves as much as from it. Forecasts do not count as neighbours.
    """
    return [row for values in history.values.T for row in contradicted_in(history, values)]


def contradicted_in(history: History, values: Floats) -> list[int]:
    ranking = history.ranked_by(values)
    found = list[int]()
    ranking = ranking[history.precise[ranking]]
    while len(ranking) > 2 * NEIGHBOURS:
        suspect = ranking[:1]
        ranking = ranking[1:]
        neighbours = nearest(history, ranking, int(suspect[0]))[:NEIGHBOURS]
        farthest = np.linalg.norm(history.features(neighbours) - history.features(suspect), axis=1)
        gaps = values[neighbours] / 4 - values[suspect] / 4
        close = farthest.max() ** 2 < NEIGHBOUR_DISTANCE**2 * count_in_use(history, suspect)[0]
        if not close or gaps.min() <= AGREEMENT * np.ptp(gaps):
            break
        found.append(int(suspect[0]))
    return found
