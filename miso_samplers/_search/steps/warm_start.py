"""Begin with points that did well in earlier studies."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import new_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.transfer import Transfer
from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.distances import Distances

# Tuned.
TRIALS_FROM_ONE = 3
TRIALS_FROM_SEVERAL = 5
LEAST_AGREEMENT = 0.3
POINTS_FROM_ONE = 12
POINTS_FROM_EACH = 5
WEIGHT_OF_MEAN = 0.3
WEIGHT_OF_DISTANCE = 0.6


def count_made(context: Context) -> int:
    return sum(record.note.get("step") == "warm-start" for record in context.history.records)


def agreeing_transfer(context: Context) -> Transfer | None:
    """The warm start's models, if they agree well enough with the results so far."""
    transfer = context.transfer
    return transfer if transfer and transfer.agreement >= LEAST_AGREEMENT else None


def design_is_short(context: Context) -> bool:
    """Whether the starting design needs more trials.

    Trials from a warm start count towards it, unless their sources have proved wrong.
    """
    spare = len(context.history) - context.n_startup_trials
    relies_on_sources = bool(context.sources) and count_made(context) > spare
    return spare < 0 or (relies_on_sources and not agreeing_transfer(context))


def warm_start_step(context: Context) -> Proposal | None:
    """A good trial of an earlier study, or None once a few have run or the sources disagree.

    The choice is greedy, as for a portfolio. Each source rates every point. A candidate's cost is
    the best rating that each source would then have among all trials, averaged over the sources.
    So the next trial suits those sources that no earlier one did. Its own mean rating and its
    distance from the earlier trials count a little too.
    """
    history = context.history
    made = count_made(context)
    if made >= (TRIALS_FROM_ONE if len(context.sources) == 1 else TRIALS_FROM_SEVERAL):
        return None
    if made == len(history) == 1:  # without an ordinary point, bad sources look like good ones
        return None
    if (transfer := agreeing_transfer(context)) is None:
        return None
    count = POINTS_FROM_ONE if len(transfer.models) == 1 else POINTS_FROM_EACH
    points = new_points(history, transfer.best_points(context.space, count, context.rng))
    if not len(points):
        return None
    features = context.space.embed(points)
    scores = served = transfer.predict_each(features)
    gaps: Floats | float = 0.0
    if len(history):
        known = history.features(np.arange(len(history)))
        served = np.minimum(scores, transfer.predict_each(known).min(axis=0))
        gaps = Distances(known).nearest(features)
    costs = (served + WEIGHT_OF_MEAN * scores) @ transfer.weights - WEIGHT_OF_DISTANCE * gaps
    return Proposal(points[np.argmin(costs)], "warm-start")
