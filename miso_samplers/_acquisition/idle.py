"""New values for the variables that seem not to matter.

A search that holds them still could not see that its model is wrong about them. They would also
look important to Optuna, which goes by how closely the best trials agree in a parameter.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from miso_samplers._acquisition.candidates import open_points
from miso_samplers._acquisition.columns import ColumnModel, predict_columns
from miso_samplers._acquisition.context import Context
from miso_samplers._acquisition.failures import FailureRisk
from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space

# Tuned.
FEWEST_VALUES = 12
IDLE_LENGTH = 10  # times the shortest length scale
DRAWS = 4
LARGEST_RISE = 0.1  # of a prediction, in standard deviations of the values
LEAST_WEIGHT = 0.9  # for the risk of no result, over that of the point as it was


def idle_variables(space: Space, models: Sequence[ColumnModel], point: Floats) -> Mask:
    """Those of `point` that have a long length scale in each of the `models`."""
    in_use = space.movable & ~np.isnan(point)
    idle = in_use.copy()
    for model in models:
        log_lengths = np.full(space.dimension, np.inf)
        np.minimum.at(log_lengths, space.owners, model.kernel.log_params[space.embedding.scales])
        idle &= log_lengths > log_lengths[in_use].min(initial=np.inf) + math.log(IDLE_LENGTH)
    return np.asarray(idle)


def with_idle_redrawn(context: Context, models: Sequence[ColumnModel], point: Floats) -> Floats:
    """`point` as it is, if new values would change other variables too, or seem to do harm."""
    space, history = context.space, context.history
    if history.has_value.sum() < FEWEST_VALUES:
        return point
    idle = idle_variables(space, models, point)
    if not idle.any():
        return point
    drawn = np.where(idle, Space(space.axes).sample(DRAWS, context.rng), point)
    points = open_points(history, space.snap(np.nan_to_num(drawn, nan=0.5)))
    points = points[np.isclose(points, point, equal_nan=True)[:, ~idle].all(axis=1)]
    points = points[is_harmless(context, models, point, points)]
    return np.asarray(points[0]) if len(points) else point


def is_harmless(
    context: Context, models: Sequence[ColumnModel], point: Floats, others: Floats
) -> Mask:
    """Whether each of the `others` seems as good and as safe as `point`.

    A variable also has a long length scale if the trend explains it, or if it only causes crashes.
    """
    points = np.vstack([point, others])
    means = predict_columns(models, context.space.embed(points))[0]
    is_level = means[1:] - means[0] <= [LARGEST_RISE * model.y.std() for model in models]
    log_weights = FailureRisk.of(context).log_weight(points)
    is_safe = log_weights[1:] >= log_weights[0] + math.log(LEAST_WEIGHT)
    return np.asarray(is_level.all(axis=1) & is_safe)
