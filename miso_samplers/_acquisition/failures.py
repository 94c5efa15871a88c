"""Where trials fail, if that depends on the point at all."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._space.arrays import Floats
from miso_samplers._surrogates.classifier import Classifier
from miso_samplers._trials.history import History

MAX_POINTS = 120
# Slope, bump height and bump length: a sharp plane such as a memory limit, and patches.
PRIORS = ((150.0, 3.0, 0.5), (5.0, 25.0, 0.6))
RECENT = 10
LEAST_CAUTION, CAUTION_PER_FAILURE = 0.5, 0.75  # in standard deviations
DARING_PER_SUCCESS = (
    0.15  # after a long run of successes; a wrong fence is found out only by trying
)


class FailureRisk:
    """Halving the gap to the edge of a crashing region would lose every second trial.

    So each recent failure makes the search keep farther from the edge, and it creeps back as
    trials succeed.
    """

    def __init__(self, history: History) -> None:
        self._model: Classifier | None = None
        # An objective may stop a trial because it breaks a constraint.
        lost = history.failed | (history.pruned & (history.violations > 0))
        if not lost.any() or not history.valued.any():
            return
        # A trial that broke off before any had worked may have met a bug, and shows no point.
        short = np.isnan(history.points[:, ~np.isnan(history.points[history.valued]).any(axis=0)])
        telling = lost & ~(short.any(axis=1) & (np.cumsum(history.valued) == 0))
        finished = np.flatnonzero(telling | history.valued | history.pruned)
        rows = history.thinned(finished, int(history.ranking[0]), MAX_POINTS)
        x, failed = history.features(rows), lost[rows]
        count, n = int(failed.sum()), len(rows)
        if count == 0:
            return
        # The rival explanation: one unknown failure rate everywhere.
        by_luck = math.lgamma(count + 1) + math.lgamma(n - count + 1) - math.lgamma(n + 2)
        model = max((Classifier(x, failed, *p) for p in PRIORS), key=lambda m: m.log_evidence)
        if model.log_evidence > by_luck:
            self._model = model
            recent = int(lost[finished[-RECENT:]].sum())
            self._caution = LEAST_CAUTION + CAUTION_PER_FAILURE * recent
            calm = int(lost[finished[::-1]].argmax())
            self._caution -= DARING_PER_SUCCESS * max(calm - RECENT, 0)

    @property
    def depends_on_point(self) -> bool:
        return self._model is not None

    def excess(self, features: Floats) -> Floats:
        """By how much the risk exceeds what the search accepts now; zero where it does not."""
        if self._model is None:
            return np.zeros(len(features))
        mean, deviation = self._model.predict(features)
        return np.asarray(np.maximum(mean / (deviation + 1) + self._caution, 0))
