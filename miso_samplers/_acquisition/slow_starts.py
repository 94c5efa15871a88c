"""The cutoff at which a pruner stops trials that might have won, and which points would clear it.

A stock pruner goes by early reports. Where slow starters win, it stops just what the search
proposes, and the forecasts are too vague to show that. Such stops have a plain cause, so they need
no classifier: the early report gets a model like a constraint's, and the cutoff is its limit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, ndtr

from miso_samplers._acquisition.columns import fit_column
from miso_samplers._acquisition.context import Context
from miso_samplers._history.history import History
from miso_samplers._history.thinning import GLOBAL_MODEL_ROWS
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints, Mask, bounded
from miso_samplers._surrogates.warps import trade_off_warps_for

# Tuned.
FEWEST_LOST = 2.0  # at one step
LATEST_DECISIONS = 30  # a pruner's cutoff moves

# Numerical guards.
SMALLEST_DEVIATION = 1e-9


class Cutoff(NamedTuple):
    """At one step, the share `strictness` of the trials that report more than `height` are stopped.

    Attributes:
        reports: Each trial's at that step; NaN unless it was stopped there or went on.
        stopped: The trials that it has stopped.
    """

    height: float
    strictness: float
    reports: Floats
    stopped: Mask


def find_cutoff(history: History) -> Cutoff | None:
    """The cutoff at the step where the most trials were lost, if their reports tell them apart."""
    lost = history.pruned * (1 - history.chance_not_lost)
    if lost.sum() < FEWEST_LOST:
        return None
    steps, places = np.unique(history.last_steps, return_inverse=True)
    lost_by_step = np.bincount(places, lost)
    if lost_by_step.max() < FEWEST_LOST:
        return None
    step = steps[lost_by_step.argmax()]
    stopped = history.pruned & (history.last_steps == step)
    reached = np.flatnonzero(history.has_value & (stopped | (history.last_steps > step)))
    reached = reached[-GLOBAL_MODEL_ROWS:]
    reports = np.full(len(history), np.nan)
    curves = (bounded(history.records[row].curve) for row in reached.tolist())
    reports[reached] = [np.interp(step, *curve) for curve in curves]

    # Most pruners let the first trials pass unseen.
    rows = reached[reached >= stopped.argmax()][-LATEST_DECISIONS:]
    rows = rows[np.argsort(-reports[rows], kind="stable")]
    count = likeliest_split(stopped[rows])
    if not count:
        return None
    height = float(reports[rows[count - 1 : count + 1]].mean())
    strictness = (stopped[rows[:count]].sum() + 0.5) / (count + 1)
    return Cutoff(height, float(strictness), reports, stopped & (reports >= height))


def likeliest_split(stopped: Mask) -> int:
    """How many of these trials, worst report first, lie beyond the cutoff; 0 if no cutoff shows.

    Each side has a rate of stops with Jeffreys' prior, and the far side's must be the higher.
    """
    beyond: Ints = np.arange(1, len(stopped) + 1)
    within = len(stopped) - beyond
    stops_beyond = np.cumsum(stopped)
    stops_within = stopped.sum() - stops_beyond
    evidence = betaln(stops_beyond + 0.5, beyond - stops_beyond + 0.5)
    evidence += betaln(stops_within + 0.5, within - stops_within + 0.5)
    is_cutoff = stopped & ((stops_beyond * within > stops_within * beyond) | stopped.all())
    return int(beyond[is_cutoff][evidence[is_cutoff].argmax()]) if is_cutoff.any() else 0


class SlowStarts:
    """A Gaussian process of the reports at the step of `cutoff`."""

    def __init__(self, context: Context, cutoff: Cutoff) -> None:
        self._space = context.space
        self._strictness = cutoff.strictness
        rows = np.flatnonzero(~np.isnan(cutoff.reports))
        x = context.history.features(rows)
        scaled = Scaled.of(cutoff.reports[rows])
        model = fit_column(context, "early", rows, x, scaled, trade_off_warps_for)
        self._posterior = model.posterior
        self._height = float(model.transform(np.array([cutoff.height]))[0])
        self._noise = math.sqrt(model.posterior.variance * model.kernel.noise) + SMALLEST_DEVIATION

    def log_chance_to_pass(self, points: Floats) -> Floats:
        """The log of the chance that each point is not stopped at the cutoff, shape (n,)."""
        mean, deviation = self._posterior.predict(self._space.embed(points))
        beyond = ndtr((mean - self._height) / np.hypot(deviation, self._noise))
        return np.asarray(np.log1p(-self._strictness * beyond))
