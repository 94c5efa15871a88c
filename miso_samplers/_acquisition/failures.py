"""Where trials fail, if that depends on the point at all."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._space.arrays import Floats, Mask
from miso_samplers._space.box import Space
from miso_samplers._surrogates.classifier import Classifier, ClassifierPrior
from miso_samplers._trials.history import History
from miso_samplers._trials.thinning import CLASSIFIER_ROWS

# Tuned.
# The ways in which failure may depend on the point. The likeliest is used.
EDGE = ClassifierPrior(slope=150, bump=3, length=0.5)  # a sharp plane, such as a memory limit
PATCHES = ClassifierPrior(slope=5, bump=25, length=0.6)
RULES = ClassifierPrior(slope=6, bump=2, length=1, value=3, pair=4, combination=2)

RECENT = 10  # trials
COST_OF_REJECTION = 0.5  # that of a crash is 1
# The cost of the recent failures that is tolerated, and the caution's factor for each unit beyond.
AT_AN_EDGE = (0.3, 300.0)
ELSEWHERE = (3.0, 3.0)

NEGLIGIBLE_LOG_GAIN = -8.0  # in the model's units, in which the values span about 1
SAFE_WEIGHT = 0.5
WIDE_RANGE = 100  # an integer with more values than this can be varied as endlessly as a real
PRIOR_BAD_LUCK = 0.02  # as a count of trials


class FailureRisk:
    """A weight for each point: its chance of success, to the power of the search's caution.

    The caution is 1 until several recent trials have failed, and then multiplies with each one.
    It grows fastest at a sharp edge, where the search would otherwise spend most of its trials on
    finding the edge's place to the last digit.
    """

    def __init__(self, history: History) -> None:
        self._model: Classifier | None = None
        self._tallies: list[Tally] = []
        # An objective may stop a trial because it breaks a constraint.
        lost = history.failed | (history.pruned & (history.violations > 0))
        if not lost.any() or not history.has_value.any():
            return
        self._tallies = tallies(history, lost)

        # A trial that broke off before any had worked may have met a bug, and shows no point.
        short = np.isnan(
            history.points[:, ~np.isnan(history.points[history.has_value]).any(axis=0)]
        )
        telling = lost & ~(short.any(axis=1) & (np.cumsum(history.has_value) == 0))
        finished = np.flatnonzero(telling | history.has_value | history.pruned)
        rows = history.thinned_around(finished, int(history.ranking[0]), CLASSIFIER_ROWS)
        failed = lost[rows]
        if not failed.any():
            return
        space = history.space
        points = history.points[rows]
        models = (Classifier(space, points, failed, prior) for prior in (EDGE, PATCHES, RULES))
        model = max(models, key=lambda model: model.log_evidence)
        if model.log_evidence > log_evidence_of_luck(int(failed.sum()), len(rows)):
            self._model = model
            costs = lost * np.where(history.rejected, COST_OF_REJECTION, 1)
            tolerated, growth = AT_AN_EDGE if model.prior is EDGE else ELSEWHERE
            self._caution = growth ** max(costs[finished[-RECENT:]].sum() - tolerated, 0)

    @property
    def depends_on_point(self) -> bool:
        return self._model is not None or bool(self._tallies)

    def log_weight(self, points: Floats) -> Floats:
        """The log of each point's weight, shape (len(points),); 0 where nothing can fail."""
        log_weight = np.zeros(len(points))
        if self._model is not None:
            log_weight += self._caution * self._model.log_chance_of_success(points)
        for tally in self._tallies:
            log_weight += tally.log_weight(points)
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


def log_evidence_of_luck(failures: int, trials: int) -> float:
    """The log marginal likelihood of one failure rate everywhere, under a uniform prior."""
    return math.lgamma(failures + 1) + math.lgamma(trials - failures + 1) - math.lgamma(trials + 2)


class Tally:
    """The combinations of values in some `columns` that keep failing, and have never worked.

    The classifier is slow to learn that the search comes back to one of them, with only its reals
    changed. So from the second failure on, each multiplies the combination's weight by the chance
    that it was bad luck: the rate at which combinations that do work fail all the same.
    """

    def __init__(self, space: Space, columns: Mask, failed: Floats, worked: Floats) -> None:
        self._space = space
        self._columns = columns[None]
        keys = space.keys(failed, self._columns).ravel()
        unlucky = np.isin(keys, space.keys(worked, self._columns))
        self._log_bad_luck = math.log(
            (unlucky.sum() + PRIOR_BAD_LUCK) / (unlucky.sum() + len(worked) + 1)
        )
        keys = np.sort(keys[~unlucky])
        self.repeats = keys[1:][keys[1:] == keys[:-1]]  # one for each failure after the first

    def log_weight(self, points: Floats) -> Floats:
        keys = self._space.keys(points, self._columns).ravel()
        counts = np.searchsorted(self.repeats, keys, "right") - np.searchsorted(self.repeats, keys)
        return np.asarray(counts * self._log_bad_luck)


def tallies(history: History, lost: Mask) -> list[Tally]:
    """Those with something to say: of all discrete variables, and of those that are not wide."""
    space = history.space
    # Failures before the first value may all come from one bug, since mended.
    rows = np.flatnonzero(lost & (np.cumsum(history.has_value) > 0))
    failed = history.points[rows[rows >= len(history) - CLASSIFIER_ROWS]]
    worked = history.points[(history.has_value | history.pruned) & ~lost]
    choices = np.unique([space.discrete, space.sizes <= WIDE_RANGE], axis=0)
    found = (Tally(space, columns, failed, worked) for columns in choices if columns.any())
    return [tally for tally in found if len(tally.repeats)]
