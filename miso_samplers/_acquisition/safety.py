"""For steps with no model of the objective: which points would be feasible, and not crash."""

from __future__ import annotations

import math

import numpy as np

from miso_samplers._acquisition.acqf import PENALTY
from miso_samplers._acquisition.constraints import Feasibility
from miso_samplers._acquisition.context import Context
from miso_samplers._acquisition.failures import FailureRisk
from miso_samplers._history.thinning import GLOBAL_MODEL_ROWS
from miso_samplers._space.arrays import Floats

# Tuned.
SAFE_CHANCE = 0.8


class Safety:
    def __init__(self, context: Context) -> None:
        history = context.history
        self._space = context.space
        rows = np.flatnonzero(history.has_excess)[-GLOBAL_MODEL_ROWS:]
        self._feasibility = Feasibility(context, "safety", rows, history.features)
        self._risk = FailureRisk.of(context)

    def score(self, points: Floats) -> Floats:
        """Shape (n,): 0 for each point that is safe enough, and negative for the others."""
        features = self._space.embed(points)
        chance = np.minimum(self._feasibility.log_chance(features) - math.log(SAFE_CHANCE), 0)
        return np.asarray(chance - PENALTY * self._risk.excess(points))
