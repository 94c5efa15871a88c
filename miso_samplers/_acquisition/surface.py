"""The cubic response surfaces that the paper's steps share."""

from __future__ import annotations

import numpy as np

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.failures import FailureRisk
from miso_samplers._acquisition.predictions import Prediction
from miso_samplers._history.subsets import thinned_around, thinned_for_objective
from miso_samplers._history.thinning import RBF_ROWS
from miso_samplers._history.values import Damping, Scaled
from miso_samplers._space.arrays import Floats, Ints
from miso_samplers._surrogates.distances import Distances
from miso_samplers._surrogates.rbf import Rbf

# From the paper.
SAME_POINT = 1e-3  # δ, parameter 15

# Bounds on time.
MAX_RUNNING = 100

# Numerical guards.
# Added to the cost of a point that is predicted infeasible; above any cost that a step assigns.
BARRIER = 1e4

NO_DAMPING = Damping(knee=1.0, width=1.0)  # no scaled value lies above 1


class Surface:
    """Models of the objective and of each constraint, from `rows` (best first)."""

    def __init__(self, context: Context, rows: Ints | None = None, damped: bool = True) -> None:
        self.space = context.space
        self.history = context.history
        history = context.history
        self.ranking = history.ranking if rows is None else rows
        self.best = int(self.ranking[0])
        rows = thinned_for_objective(history, self.ranking, self.best, RBF_ROWS)
        self.scaled = Scaled.of(history.losses[rows])
        self.best_value = float(self.scaled.values[rows == self.best][0])
        self.feasible = bool(history.feasible[self.best])

        self._damping = Damping.of(self.scaled.values, self.best_value) if damped else NO_DAMPING
        self.values = self._damping.apply(self.scaled.values)

        x = history.features(rows)
        y = self.values
        limits = history.scaled_excesses[rows]
        shared = not np.isnan(limits).any()  # then one factorization serves every output
        y = np.column_stack([y, limits]) if shared else y[:, None]
        self.model = Rbf(x, y)
        # Running points count as if they had turned out as predicted, so no step returns there.
        running = history.features(history.running, MAX_RUNNING)
        if len(running):
            self.model = Rbf(np.vstack([x, running]), np.vstack([y, self.model.predict(running)]))
        self._partial_models = []
        for column in () if shared else history.scaled_excesses.T:
            known = thinned_around(history, np.flatnonzero(~np.isnan(column)), self.best, RBF_ROWS)
            if len(known):
                self._partial_models.append(Rbf(history.features(known), column[known]))
        self._risk = FailureRisk.of(context)
        self._failed = history.features(history.failed, RBF_ROWS)

    def barrier(self, points: Floats, features: Floats, outputs: Floats) -> Floats:
        """Zero where a point is predicted feasible and safe.

        `features` is the embedding of `points`, and `outputs` are those of `model` there.
        """
        excess = self._risk.excess(points) + np.maximum(outputs[:, 1:], 0).sum(axis=1)
        for model in self._partial_models:
            excess += np.maximum(model.predict(features), 0)
        return np.asarray(BARRIER * ((excess > 0) + 100 * excess))

    def cost(self, points: Floats, clearance: float = 0.0) -> Floats:
        """The scaled prediction, plus barriers; one of them is `clearance` around known points."""
        features = self.space.embed(points)
        outputs, distances = self.model.predict_with_distance(features)
        crowding = BARRIER * np.maximum(clearance - distances, 0)
        return np.asarray(outputs[:, 0] + crowding + self.barrier(points, features, outputs))

    def distance_to_failures(self, features: Floats) -> Floats | float:
        return Distances(self._failed).nearest(features) if len(self._failed) else np.inf

    def is_new(self, point: Floats) -> bool:
        """Whether it is more than δ from every point that has the same discrete values."""
        offsets = np.nan_to_num(self.history.points - point)
        same_cell = (np.abs(offsets) * self.space.intervals < 1e-6)[:, self.space.discrete]
        near = (offsets**2).sum(axis=1) <= SAME_POINT**2
        repeated = (near & same_cell.all(axis=1)).any()
        return not repeated and bool(self.history.tried.untried(point[None])[0])

    def proposal(self, point: Floats, step: str) -> Proposal:
        if self.history.n_objectives > 1:  # the model predicts a mix of ranks
            return Proposal(point, step)
        value = float(self.model.predict(self.space.embed(point[None]))[0, 0])
        # A cubic model has no error estimate. Its past errors will scale this rough one.
        width = abs(value - self.best_value) + float(np.median(self.values)) - self.best_value
        if not width:  # one trial, or equal ones
            return Proposal(point, step)
        band = (self.scaled.restore(self._damping.undo(value + k * width)) for k in (-1, 0, 1))
        return Proposal(point, step, (Prediction(*band),))
