"""Which trials count as improvements."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.context import Context
from miso_samplers._space.arrays import Floats, Mask

# From the paper.
SUCCESS_GAIN = 1e-3

# Numerical guards.
SMALLEST_MAGNITUDE = 1e-4  # of the spread


def magnitudes(context: Context, best: Floats) -> Floats:
    """What stands in for |f_best| in the paper's relative tests, for each of `best`.

    It is |best|, but at most the distance from the median starting value, so that a large offset
    hides no gain. It is at least a sliver of that distance, so that it still works at zero.
    """
    history = context.history
    start = np.sort(history.losses[history.has_value][: max(context.n_startup_trials, 2)])
    spread = np.abs(start[len(start) // 2] / 2 - best / 2)
    return np.asarray(2 * np.clip(np.abs(best) / 2, SMALLEST_MAGNITUDE * spread, spread))


def successes(context: Context, first_row: int = 0) -> Mask:
    """For each row, whether it clearly beat all earlier rows from `first_row` on."""
    history = context.history
    counted = history.complete & ~history.undecided & (np.arange(len(history)) >= first_row)
    violations = np.where(counted, history.violations, np.inf)
    least_violation = np.minimum.accumulate(np.append(np.inf, violations))[:-1]
    gains = lowers_best if history.n_objectives == 1 else extends_front
    return gains(context, violations == 0) | (violations < (1 - SUCCESS_GAIN) * least_violation)


def lowers_best(context: Context, counted: Mask) -> Mask:
    """The `counted` rows that are clearly below all earlier ones (Algorithm 4, step 8)."""
    losses = np.where(counted, context.history.losses, np.inf)
    best = np.minimum.accumulate(np.append(np.inf, losses))[:-1]
    margin = SUCCESS_GAIN * magnitudes(context, np.where(np.isfinite(best), best, 0))
    return np.asarray(losses / 2 < best / 2 - margin / 2)


def extends_front(context: Context, counted: Mask) -> Mask:
    """The `counted` rows that beat each earlier gain by a margin, in some objective.

    The margins span a box with SUCCESS_GAIN of the volume between the best and the median values.
    Without them, a continuous front would never stop gaining.
    """
    gains = np.zeros(len(counted), dtype=bool)
    if not counted.any():
        return gains
    halves = context.history.values[counted] / 2  # so that no difference overflows
    spreads = np.median(halves, axis=0) - halves.min(axis=0)
    margins = SUCCESS_GAIN ** (1 / halves.shape[1]) * spreads
    rows = np.flatnonzero(counted)
    while len(rows):
        gains[rows[0]] = True
        still_ahead = (halves < halves[0] - margins).any(axis=1)
        rows = rows[still_ahead]
        halves = halves[still_ahead]
    return gains
