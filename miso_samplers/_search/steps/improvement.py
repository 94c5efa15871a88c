"""The two steps that maximize expected improvement."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.acqf import Acquisition, TrustRegion
from miso_samplers._acquisition.candidates import coordinate_moves, local_search, uniform_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.idle import with_idle_redrawn
from miso_samplers._history.subsets import nearest, thinned_for_objective
from miso_samplers._history.thinning import GLOBAL_MODEL_ROWS
from miso_samplers._space.arrays import Ints

# Tuned.
GLOBAL_CANDIDATES = 300
UNIFORM_CANDIDATES = 100
GLOBAL_RADII = (0.03, 0.4)
# Factors on the standard deviation. One step explores, so the other need not.
GLOBAL_EXPLORATION = 1.7
ZOOM_EXPLORATION = 0.5
ZOOM_CANDIDATES = 400
ZOOM_RADII = (0.005, 0.3)
ZOOM_POINTS_PER_VARIABLE = 3
ZOOM_POINTS = (12, 100)
ZOOM_ROUGHNESS = 0.25
OLD_POINTS_PER_SOURCE = 8

# Numerical guards.
SMALLEST_EXTENT = 1e-7


def whole_box_rows(context: Context) -> Ints:
    history = context.history
    return thinned_for_objective(
        history, history.ranking, int(history.ranking[0]), GLOBAL_MODEL_ROWS
    )


def global_step(context: Context) -> Proposal | None:
    """The point with the highest acquisition score, under models of the whole box.

    The candidates are coordinate moves from the best point or the front, uniform points, and the
    best points of a warm start. A point whose trial may have been unlucky competes with them.
    """
    history = context.history
    acqf = Acquisition(context, whole_box_rows(context), exploration=GLOBAL_EXPLORATION)
    several = history.n_objectives > 1
    incumbents = context.rng.permutation(acqf.incumbents) if several else acqf.incumbents[:1]
    near = coordinate_moves(
        context, history.points[incumbents], GLOBAL_CANDIDATES, GLOBAL_RADII, 1.0
    )
    far = uniform_points(context, UNIFORM_CANDIDATES)
    if context.transfer:
        far = np.vstack(
            [far, context.transfer.best_points(context.space, OLD_POINTS_PER_SOURCE, context.rng)]
        )
    point = local_search(context, acqf.score, np.vstack([near, far]), 1.0)
    if len(again := acqf.worth_a_retry()):
        scores = acqf.score(again)
        if point is None or scores.max() > acqf.score(point[None])[0]:
            return acqf.proposal(again[np.argmax(scores)], "retry")
    if point is None:
        return None
    return acqf.proposal(with_idle_redrawn(context, acqf.models, point), "global")


def zoom_step(context: Context) -> Proposal | None:
    """The point with the highest score under a model of the best point's neighbours alone.

    This is a trust region: its box shrinks as the neighbours close in. It returns None where the
    model cannot predict the neighbours themselves, since the gain that it promises is then noise.
    """
    history = context.history
    space = context.space
    best = context.history.ranking[:1]
    count = np.clip(ZOOM_POINTS_PER_VARIABLE * space.dimension, *ZOOM_POINTS)
    rows = nearest(history, history.ranking, int(best[0]))[:count]
    offsets = np.abs(history.points[rows] - history.points[best])
    whole_range = space.categorical | np.isnan(offsets).any(axis=0)
    offsets = np.nan_to_num(offsets)
    extent = np.maximum(2 * np.quantile(offsets, 0.9, axis=0), offsets.max(axis=0) / 4)
    if not space.discrete.all():  # a variable that sits on a bound must be able to leave it
        extent = np.maximum(extent, 0.1 * np.median(extent[~space.discrete]))
    extent = np.clip(extent, np.maximum(2 / space.sizes, SMALLEST_EXTENT), 1)
    extent[whole_range] = 1

    region = TrustRegion(history.features(best), extent[space.owners])
    acqf = Acquisition(context, rows, region, exploration=ZOOM_EXPLORATION)
    if max(model.roughness() for model in acqf.objectives) > ZOOM_ROUGHNESS:
        return None
    near = coordinate_moves(
        context, history.points[acqf.incumbents[:1]], ZOOM_CANDIDATES, ZOOM_RADII, extent
    )
    point = local_search(context, acqf.score, near, extent / 2)
    return None if point is None else acqf.proposal(point, "zoom")
