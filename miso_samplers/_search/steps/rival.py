"""A local search in a basin or a branch other than that of the best trial."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.candidates import perturb
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.safety import Safety
from miso_samplers._acquisition.surface import Surface
from miso_samplers._history.neighbours import basins
from miso_samplers._history.thinning import CLUSTERED_ROWS, thinned
from miso_samplers._history.values import Scaled
from miso_samplers._search.steps.coordinate import best_candidate
from miso_samplers._space.arrays import Floats, Ints

# Tuned.
CANDIDATES = 200
RADIUS = 0.15
WEIGHT = 0.8
PROGRESS = 0.05  # of the way to the best value

# Bounds on time.
ATTEMPTS = 3  # a small discrete branch may have no point left


def rival_step(context: Context) -> Proposal | None:
    """A coordinate move from the best trial of another basin, or None if there is no such basin.

    Its model sees no trial of a better basin, which would only draw it there.
    """
    history = context.history
    space = context.space
    rng = context.rng
    rows = history.ranking[(history.inside & history.feasible)[history.ranking]]
    if not len(rows):
        return None
    rows = thinned(rows, CLUSTERED_ROWS)
    values = np.full(len(history), np.nan)
    values[rows] = Scaled.of(history.losses[rows]).values
    rivals = basins(history, rows)[1:]
    typical = float(np.median(values[rows]))
    costs = [cost_of_a_turn(rival, values[rival], typical) for rival in rivals]
    safety = Safety(context)  # the rival's own model sees feasible trials only
    for k in np.argsort(costs, kind="stable")[:ATTEMPTS].tolist():
        leader = history.points[rivals[k][0]]
        seen = np.concatenate(rivals[k:])
        seen = seen[(np.isnan(history.points[seen]) == np.isnan(leader)).all(axis=1)]
        numbers = space.movable & ~space.categorical & ~np.isnan(leader)
        centres = np.tile(leader, (CANDIDATES, 1))
        shares = rng.random((CANDIDATES, 1))
        moved = perturb(space, centres, RADIUS, shares, rng, numbers if numbers.any() else None)
        safe = moved[safety.score(moved) == 0]
        if proposal := best_candidate(Surface(context, seen), safe, WEIGHT, "rival"):
            return proposal
    return None


def cost_of_a_turn(rows: Ints, values: Floats, typical: float) -> float:
    """How little a basin deserves the next trial; the lowest cost gets it.

    The cost is (1 + trials since it last gained) (1 + its gap to the best / its spread). So a basin
    runs while it pays, and one whose values vary much may still win from far behind.

    Args:
        values: Those of its `rows`, best first, on a scale where the study's best is 0.
        typical: The study's median, which stands in for the spread of a new basin.
    """
    gap = values[0]
    idle = (rows > rows[values <= (1 + PROGRESS) * gap].min()).sum()
    spread = (max(np.median(values) - gap, 0) * (len(rows) - 1) + max(gap, typical)) / len(rows)
    return float((1 + idle) * (1 + gap / (spread + 1e-300)))
