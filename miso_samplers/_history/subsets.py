"""Which trials a model gets, where it cannot take them all."""

from __future__ import annotations

import numpy as np

from miso_samplers._history.history import History
from miso_samplers._history.thinning import thinned
from miso_samplers._space.arrays import Ints

# Tuned.
FORECAST_SHARE = 1 / 3  # of a full model's rows, if results could fill it


def nearest(history: History, rows: Ints, centre: int) -> Ints:
    """`rows` by their distance from row `centre`."""
    points = history.points[rows]
    origin = history.points[centre]
    offsets = np.where(np.isnan(points) == np.isnan(origin), 0, 0.5)
    np.subtract(points, origin, out=offsets, where=~np.isnan(points + origin))
    offsets[:, history.space.categorical] = offsets[:, history.space.categorical] != 0
    return np.asarray(rows[np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")])


def thinned_around(history: History, rows: Ints, centre: int, limit: int) -> Ints:
    """At most `limit` of `rows`: the front, those nearest to row `centre`, and some others."""
    if len(rows) <= limit:
        return rows
    ordered = nearest(history, rows, centre)
    if history.n_objectives > 1:
        ordered = ordered[np.argsort(~np.isin(ordered, [centre, *history.front]), kind="stable")]
    return np.sort(thinned(ordered, limit, head=limit // 2))


def thinned_for_objective(history: History, rows: Ints, centre: int, limit: int) -> Ints:
    """Likewise, but forecasts get only the room that results leave, or else a fixed share."""
    if len(rows) <= limit:
        return rows
    results, forecasts = rows[history.complete[rows]], rows[~history.complete[rows]]
    room = min(len(forecasts), max(limit - len(results), int(FORECAST_SHARE * limit)))
    kept = [(results, limit - room), (forecasts, room)]
    return np.sort(np.hstack([thinned_around(history, each, centre, most) for each, most in kept]))
