"""The design of a study that begins with the user's own settings.

Its first trial is the usual one. If the best starting point beats that, two trials near the start
end the design. So a good start saves most of the design, and a poor one changes nothing.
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
NEAR_TRIALS = 2
REACH = 0.4  # of the way from the start to a point of the usual design
CHANCE_TO_KEEP_CHOICE = 0.8


def count_starts(history: History) -> int:
    return sum(1 for _ in starting_points(history.records))


def good_start(history: History) -> int | None:
    """The row of the best starting point, if that has beaten the first other trial."""
    challenger = count_starts(history)
    if len(history) <= challenger:
        return None
    rows = history.ranking[(history.ranking <= challenger) & ~history.running[history.ranking]]
    has_ended = challenger in rows or history.failed[challenger]
    return int(rows[0]) if has_ended and len(rows) and rows[0] != challenger else None


def size_after_good_start(history: History) -> int | None:
    return None if good_start(history) is None else count_starts(history) + 1 + NEAR_TRIALS


def near_start_step(context: Context) -> Proposal | None:
    """A point of the design, drawn towards a good starting point; None without one."""
    history, space, rng = context.history, context.space, context.rng
    start = good_start(history) if context.has_good_start else None
    if start is None:
        return None
    size = 1 + NEAR_TRIALS
    far = open_strata(space, size, context.seed, history.points[[start]], DESIGN_CANDIDATES, rng)
    # A variable that only one of the two uses takes that one's value.
    centre = np.where(np.isnan(history.points[start]), far, history.points[start])
    far = np.where(np.isnan(far), centre, far)
    choices = np.where(rng.random(space.dimension) < CHANCE_TO_KEEP_CHOICE, centre, far)
    points = np.where(space.categorical, choices, centre + REACH * (far - centre))
    points = open_points(history, space.snap(np.nan_to_num(points, nan=0.5)))
    return Proposal(farthest(history, points), "design") if len(points) else None
