"""The chance that a trial gives a result, and how much that weighs.

A trial is *lost* if it would have mattered and gave no result: it crashed, it died unseen, or it
was stopped though it might have won. `History.chance_not_lost` says how sure that is. A loss is
taken for bad luck unless a claim about its point explains the trials better:

| The claim                          | Its model                 |
| ---------------------------------- | ------------------------- |
| A region cannot finish             | _surrogates/classifier.py |
| Some discrete values cannot finish | _surrogates/causes.py     |
| A pruner stops the slow starters   | slow_starts.py            |

The losses before the first value may also all come from one bug, since mended. Without that claim,
they would pass for a region that the search never leaves, or for bad luck that hides a real one.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from miso_samplers._acquisition.context import Context
from miso_samplers._acquisition.slow_starts import SlowStarts, find_cutoff
from miso_samplers._history.history import History
from miso_samplers._history.subsets import thinned_around
from miso_samplers._history.thinning import CLASSIFIER_ROWS, OUTCOME_ROWS
from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._surrogates.causes import Causes, Outcomes
from miso_samplers._surrogates.classifier import Classifier, ClassifierPrior

# Tuned.
# The shapes that a region may have. The likeliest is used.
EDGE = ClassifierPrior(slope=150, bump=3, length=0.5)  # a sharp plane, such as a memory limit
PATCHES = ClassifierPrior(slope=5, bump=25, length=0.6)
RULES = ClassifierPrior(slope=6, bump=2, length=1, value=3, pair=4, combination=2)
REGIONS = (EDGE, PATCHES, RULES)
CHANCE_OF_BUG = 0.02  # the prior chance that a bug caused the losses before the first value
LEAST_CLAIM = 0.5  # until some combination is this likely to be doomed, none is taken for it
MOST_BLAME_FOR_RETRY = 0.75

RECENT = 10  # trials
COST_OF_REJECTION = 0.5  # that of a crash is 1
SHARE_LOST_IN_A_STOP = 0.35  # in a region, since the trial's reports still inform the model
# The cost of the recent losses that is tolerated, and the caution's factor for each unit beyond.
AT_AN_EDGE = (0.3, 300.0)
ELSEWHERE = (3.0, 3.0)
CAUTION_AT_A_CUTOFF = 20.0  # for each unit of cost

NEGLIGIBLE_LOG_GAIN = -8.0  # in the model's units, in which the values span about 1
SAFE_WEIGHT = 0.5
WIDE_RANGE = 100  # an integer with more values than this can be varied as endlessly as a real

# Bounds on time.
LEAST_LOST = 0.5  # with fewer lost trials than this, nothing is fitted
LEAST_WEIGHT = 0.01  # nor to a trial that tells less

# Numerical guards.
SMALLEST_CHANCE = 1e-12


class Combinations(NamedTuple):
    """The trials' distinct values in some `columns`, of shape (1, d), by their sorted `keys`."""

    columns: Mask
    keys: Ints
    causes: Causes


class Explanation(NamedTuple):
    """Why the `outcomes` came about: a `region`, or none, and the `causes` that go with it."""

    outcomes: Outcomes
    region: Classifier | None
    causes: Causes

    @property
    def log_evidence(self) -> float:
        return self.causes.log_evidence - (self.region.complexity if self.region else 0)


class FailureRisk:
    """A weight for each point: its chance of a result, to the power of the search's caution.

    The caution grows with what the recent losses have cost. It grows fastest at a sharp edge, where
    the search would otherwise spend most of its trials on finding the edge to the last digit.

    Attributes:
        background: The rate of losses that have nothing to do with the point.
        lost: For each trial, the chance that it is lost.
        blame: For each trial, the chance that it is lost because of its point.
    """

    def __init__(self, context: Context) -> None:
        self._history = history = context.history
        self._slow_starts: SlowStarts | None = None
        self._region: Classifier | None = None
        self._combinations: Combinations | None = None
        self.background = 0.0
        self.lost = np.zeros(len(history))
        self.blame = np.zeros(len(history))
        if not history.has_value.any() or (1 - history.chance_not_lost).sum() < LEAST_LOST:
            return

        costs = costs_if_lost(history)
        outcomes = Outcomes(
            if_lost=1.0 * ~history.complete, if_sound=history.chance_not_lost.copy()
        )
        if cutoff := find_cutoff(history):
            self._slow_starts = SlowStarts(context, cutoff)
            self._cutoff_caution = CAUTION_AT_A_CUTOFF * (costs * cutoff.stopped)[-RECENT:].sum()
            outcomes.if_sound[cutoff.stopped] = 1  # they are explained
        rows, fitted = informative_rows(history, outcomes)
        if (1 - outcomes.if_sound[rows]).sum() < LEAST_LOST:
            return

        explanation, met_bug = likeliest_explanation(history, outcomes, rows, fitted)
        outcomes, self._region, causes = explanation
        self.background = causes.background
        self.lost[rows] = np.maximum(causes.lost, met_bug[rows])
        self.blame[rows] = causes.blame
        is_edge = self._region is not None and self._region.prior is EDGE
        tolerated, growth = AT_AN_EDGE if is_edge else ELSEWHERE
        wasted = costs * np.where(history.pruned, SHARE_LOST_IN_A_STOP, 1)
        cost = (wasted * self.blame * outcomes.weights)[-RECENT:].sum()
        self._caution = growth ** max(cost - tolerated, 0)

        # A soft region fits a combination's failures, and yet lets the search come back to it.
        regional = causes.regional if is_edge else np.zeros(len(rows))
        if found := likeliest_combinations(history, outcomes, rows, regional):
            self.background = min(self.background, found.causes.background)
            self.lost[rows] = np.maximum(self.lost[rows], found.causes.lost)
            self.blame[rows] = np.maximum(causes.blame, found.causes.blame)
            if found.causes.doomed.max() > LEAST_CLAIM:
                self._combinations = found

    @classmethod
    def of(cls, context: Context) -> FailureRisk:
        """Fitted once, though several steps may try to make one proposal."""
        if cls not in context.shared:
            context.shared[cls] = cls(context)
        risk: FailureRisk = context.shared[cls]
        return risk

    @property
    def depends_on_point(self) -> bool:
        return bool(self._slow_starts or self._region or self._combinations)

    def log_weight(self, points: Floats) -> Floats:
        """The log of each point's weight, shape (len(points),); 0 where nothing can be lost."""
        log_weight = np.zeros(len(points))
        if self._slow_starts:
            log_weight += self._cutoff_caution * self._slow_starts.log_chance_to_pass(points)
        if self._region:
            log_weight += self._caution * self._region.log_chance_of_success(points)
        if self._combinations:
            columns, known, causes = self._combinations
            keys = self._history.space.keys(points, columns).ravel()
            places = np.minimum(np.searchsorted(known, keys), len(known) - 1)
            doomed = np.where(known[places] == keys, causes.doomed[places], causes.share)
            # Relative to a new combination, or none of those would count as safe enough.
            log_weight += np.log(np.maximum(1 - doomed, SMALLEST_CHANCE) / (1 - causes.share))
        return log_weight

    def weighed(self, log_gain: Floats, points: Floats) -> Floats:
        """The log of each point's expected gain times its weight.

        Negligible gains are first drawn together, in their order. One of them can be e^1000 times
        another, which no weight would outdo, and yet not be worth a crash.
        """
        if not self.depends_on_point:
            return log_gain
        shortfall = np.maximum(NEGLIGIBLE_LOG_GAIN - log_gain, 0)
        log_gain = np.maximum(log_gain, NEGLIGIBLE_LOG_GAIN) - np.log1p(shortfall)
        return np.asarray(log_gain + self.log_weight(points))

    def excess(self, points: Floats) -> Floats:
        """For steps that need a yes or no: 0 for a point that is safe enough, else above 0."""
        return np.asarray(np.maximum(math.log(SAFE_WEIGHT) - self.log_weight(points), 0))

    def unlucky_points(self) -> Floats:
        """The points whose trials were lost, maybe by bad luck, and that no near point can replace.

        Those are the points without a real value. The shape is (n, d).
        """
        history = self._history
        space = history.space
        rows = np.flatnonzero((history.failed | history.overdue_trials.overdue) & (self.lost > 0.5))
        rows = rows[np.isnan(history.points[rows][:, ~space.discrete]).all(axis=1)]
        if not len(rows):
            return history.points[rows]
        closed = history.complete | history.pruned | history.running
        closed |= self.blame >= MOST_BLAME_FOR_RETRY
        points = space.snap(np.nan_to_num(history.points[rows], nan=0.5))
        is_in_space = space.keys(points) == history.keys[rows]
        return np.asarray(points[is_in_space & ~np.isin(history.keys[rows], history.keys[closed])])


def costs_if_lost(history: History) -> Floats:
    """What each trial has cost if it is lost. A stopped one has run only a part of a training."""
    costs = np.where(history.rejected, COST_OF_REJECTION, 1.0)
    if history.pruned.any():
        counts = np.array([len(record.reports) for record in history.records])
        costs[history.pruned] = counts[history.pruned] / counts.max()
    return costs


def before_any_value(history: History) -> Mask:
    """These trials may all have met one bug, since mended."""
    return np.asarray(np.cumsum(history.has_value) == 0)


def informative_rows(history: History, outcomes: Outcomes) -> tuple[Ints, Ints]:
    """The rows against which claims are tested, and those of them to which a region is fitted."""
    always_asked = ~np.isnan(history.points[history.has_value]).any(axis=0)
    broke_off = np.isnan(history.points[:, always_asked]).any(axis=1)
    # After a bug, a trial that broke off shows no point, and one that worked later shows no luck.
    is_moot = before_any_value(history) & (broke_off | history.failed_by_chance)
    tells = (outcomes.weights > LEAST_WEIGHT) & ~is_moot
    candidates = np.flatnonzero(tells & ~history.failed_by_chance)
    fitted = thinned_around(history, candidates, int(history.ranking[0]), CLASSIFIER_ROWS)
    return np.union1d(fitted, np.flatnonzero(tells)[-OUTCOME_ROWS:]), fitted


def likeliest_explanation(
    history: History, outcomes: Outcomes, rows: Ints, fitted: Ints
) -> tuple[Explanation, Mask]:
    """The better of those with and without a bug, and the trials that it puts down to the bug."""
    without_bug = likeliest_region(history, outcomes, rows, fitted)
    early = before_any_value(history) & (history.failed | history.overdue_trials.overdue)
    if early[rows].any():
        explained = outcomes._replace(if_sound=np.where(early, 1, outcomes.if_sound))
        with_bug = likeliest_region(history, explained, rows, fitted[~early[fitted]])
        if with_bug.log_evidence + math.log(CHANCE_OF_BUG) > without_bug.log_evidence:
            return with_bug, early
    return without_bug, np.zeros_like(early)


def likeliest_region(history: History, outcomes: Outcomes, rows: Ints, fitted: Ints) -> Explanation:
    """The region with the highest evidence, or none if the background rate alone has more."""
    found = [Explanation(outcomes, None, Causes(outcomes.of(rows), np.zeros(len(rows))))]
    for prior in REGIONS if len(fitted) else ():
        region = Classifier(history.space, history.points[fitted], outcomes.of(fitted), prior)
        regional = region.regional(history.points[rows]) * ~history.failed_by_chance[rows]
        found.append(Explanation(outcomes, region, Causes(outcomes.of(rows), regional)))
    return max(found, key=lambda explanation: explanation.log_evidence)


def likeliest_combinations(
    history: History, outcomes: Outcomes, rows: Ints, regional: Floats
) -> Combinations | None:
    """Those of all discrete variables, or of the ones that are not wide; None if there is none."""
    space = history.space
    narrow = space.discrete & (space.sizes <= WIDE_RANGE)
    apart = before_any_value(history)[rows]
    found = []
    for columns in (space.discrete, narrow) if (narrow != space.discrete).any() else (narrow,):
        if columns.any():
            keys = space.keys(history.points[rows], columns[None]).ravel()
            keys[apart] += np.arange(1, apart.sum() + 1, dtype=keys.dtype)  # each stands alone
            distinct, places = np.unique(keys, return_inverse=True)
            causes = Causes(outcomes.of(rows), regional, places)
            found.append(Combinations(columns[None], distinct, causes))
    return max(found, key=lambda each: each.causes.log_evidence, default=None)
