"""What to run when no untried point is left."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._space.allowed import NothingAllowedError

# Tuned.
REPEATED_POINTS = 3


def repeat_step(context: Context) -> Proposal:
    """An earlier point: first each that gave no value, then those and the best ones in turn.

    If it is one without a value, the note says how many of those there are.
    """
    space = context.space
    history = context.history
    points = space.snap(np.nan_to_num(history.points, nan=0.5))
    settled = history.complete | history.pruned
    groups = np.unique(space.keys(points), return_inverse=True)[1]
    if not len(groups):
        points = space.sample(1, context.rng)
    allowed = history.allowed.contains(points) if history.allowed else np.ones(len(points), bool)
    if not allowed.any():
        raise NothingAllowedError
    if not len(groups):
        return Proposal(points[0], "repeat")
    latest = np.zeros(groups.max() + 1, dtype=int)
    np.maximum.at(latest, groups, np.arange(len(groups)))
    attempts = np.bincount(groups)
    missing = np.flatnonzero((np.bincount(groups, settled) == 0) & allowed[latest])
    ranking = history.ranking[allowed[history.ranking]]
    best = list(dict.fromkeys(groups[ranking].tolist()))[:REPEATED_POINTS]

    def turn(group: int) -> tuple[bool, bool, int]:
        first_retry = attempts[group] == 1 and group in missing
        return not first_retry, history.running[latest[group]], latest[group]

    group = min([*missing.tolist(), *best] or groups[allowed].tolist(), key=turn)
    note = {"missing": len(missing)} if group in missing else {}
    return Proposal(points[latest[group]], "repeat", note=note)
