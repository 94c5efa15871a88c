"""The design of a study that begins with the user's own settings.

It stays near the best starting point while nothing beats that, and ends as soon as that has beaten
two trials. So a good start saves most of the design, and a poor one gets all of it.
"""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import open_points
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._formats.records import starting_points
from miso_samplers._history.history import History
from miso_samplers._search.steps.spread import DESIGN_CANDIDATES, farthest
from miso_samplers._space.design import open_strata

# Tuned.
CHALLENGERS = 2
REACH = 0.4  # of the way from the start to a point of the usual design
CHANCE_TO_KEEP_CHOICE = 0.8


def count_starts(history: History) -> int:
    return sum(1 for _ in starting_points(history.records))


def best_start(history: History) -> int | None:
    """The row of the best starting point, or else of one that is still running."""
    count = count_starts(history)
    rows = [*history.ranking[history.ranking < count], *np.flatnonzero(history.running[:count])]
    return int(rows[0]) if rows else None


def trials_that_prove_start(history: History) -> int | None:
    """How many trials it took until the best starting point had beaten CHALLENGERS others."""
    start = best_start(history)
    if start is None or history.running[start]:
        return None
    is_beaten = history.failed.copy()
    is_beaten[history.ranking[(history.ranking == start).argmax() :]] = True
    is_beaten &= ~history.running & (np.arange(len(history)) >= count_starts(history))
    beaten = np.flatnonzero(is_beaten)
    return int(beaten[CHALLENGERS - 1]) + 1 if len(beaten) >= CHALLENGERS else None


def near_start_step(context: Context) -> Proposal | None:
    """A point of the design, drawn towards the best starting point; None once that is not due."""
    history, space, rng = context.history, context.space, context.rng
    start = best_start(history)
    size = count_starts(history) + CHALLENGERS
    if start is None or len(history) >= size:
        return None
    if history.has_value[start] and history.ranking[0] != start:
        return None
    far = open_strata(space, size, context.seed, history.points[[start]], DESIGN_CANDIDATES, rng)
    # A variable that only one of the two uses takes that one's value.
    centre = np.where(np.isnan(history.points[start]), far, history.points[start])
    far = np.where(np.isnan(far), centre, far)
    choices = np.where(rng.random(space.dimension) < CHANCE_TO_KEEP_CHOICE, centre, far)
    points = np.where(space.categorical, choices, centre + REACH * (far - centre))
    points = open_points(history, space.snap(np.nan_to_num(points, nan=0.5)))
    return Proposal(farthest(history, points), "design") if len(points) else None
