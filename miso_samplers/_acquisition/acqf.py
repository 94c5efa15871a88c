"""The acquisition function: what a new point is expected to gain, as a logarithm.

    score(x) = log EI(x) + log P(feasible) + log w(x) + log novelty(x) − pull(x) − crowding(x)

| Term        | Meaning                                               | Where                 |
| ----------- | ----------------------------------------------------- | --------------------- |
| EI          | Expected improvement, or expected gain in hypervolume | Here                  |
| P(feasible) | The chance of meeting all constraints                 | constraints.py        |
| w           | A weight for the risk of no result                    | failures.py           |
| novelty     | Lower where trials keep giving one value              | plateaus.py           |
| pull        | What a warm start's sources predict                   | transfer.py           |
| crowding    | A barrier close around running trials                 | Here                  |
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from miso_samplers._acquisition.columns import (
    ColumnModel,
    WarpChoice,
    fit_column,
    no_warp,
    predict_columns,
)
from miso_samplers._acquisition.constraints import Feasibility
from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.expected_improvement import log_expected_improvement
from miso_samplers._acquisition.failures import FailureRisk
from miso_samplers._acquisition.hypervolume import log_hypervolume_improvement, undominated_boxes
from miso_samplers._acquisition.plateaus import Plateaus, record_weight
from miso_samplers._history.fronts import on_front
from miso_samplers._history.values import Scaled
from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._surrogates.distances import Distances
from miso_samplers._surrogates.warps import trade_off_warps_for, warps_for

# Tuned.
MIN_PENDING_DISTANCE = 0.05  # the least distance from a running point, in the region's units
FARTHEST_IN_REGION = 4.0
TRANSFER_PULL = 20  # on log expected improvement, for one standard score after one trial
REFERENCE_QUANTILE = 0.75
# In turn. A near reference point fills in the front, and a far one extends its ends.
REFERENCE_MARGINS = (0.2, 0.2, 0.2, 0.2, 1.0)

# Bounds on time.
MAX_FANTASIES = 100

# Numerical guards.
PENALTY = 1e12


@dataclass(frozen=True)
class TrustRegion:
    """The part of the embedded space that a local model treats as its unit box."""

    origin: Floats
    extent: Floats


class Acquisition:
    """Gaussian processes of the history's `rows`, over the whole box or a `region` in it.

    Args:
        warp: Let each model choose a warp of its values.
        exploration: A factor on the objectives' standard deviations in the expected improvement.

    Attributes:
        objectives: The model of each.
        models: Those, and the constraints' models.
        incumbents: The rows with the best posterior means: in order, or those on the front.
    """

    def __init__(
        self,
        context: Context,
        rows: Ints,
        region: TrustRegion | None = None,
        warp: bool = True,
        exploration: float = 1.0,
    ) -> None:
        self._context = context
        history = context.history
        self._region = region
        self._name = "zoom" if region else "global"
        self._risk = FailureRisk.of(context)
        self._plateaus = Plateaus(history, rows) if warp and not region else None
        self._transfer = None if region else context.transfer
        running = self._nearby(history.running)[1]
        self._running = Distances(running) if len(running) else None
        # There is nothing to find out where trials cannot finish.
        unfinishable = (self._risk.blame > 0.5) & ~history.has_value & ~history.running
        fantasies = np.vstack([running, self._nearby(unfinishable)[1]])

        # Trials with no value count too, if they got as far as a constraint's.
        limited = np.union1d(rows, self._nearby(history.has_excess & ~history.has_value)[0])
        self._feasibility = Feasibility(context, self._name, limited, self._inputs, running)
        is_trade_off = history.n_objectives + len(self._feasibility.models) > 1
        warps = (trade_off_warps_for if is_trade_off else warps_for) if warp else no_warp
        self.objectives = [
            self._fit_objective(k, rows, warps, fantasies) for k in range(history.n_objectives)
        ]
        self.models = [*self.objectives, *self._feasibility.models]
        # The uncertainties of several columns add up to enough exploration.
        self._exploration = min(exploration, 1.0) if is_trade_off else exploration

        fitted = np.full(history.values.shape, np.nan)
        for column, model in zip(fitted.T, self.objectives, strict=True):
            column[model.rows] = model.posterior.fitted
        fitted = fitted[rows]
        eligible = history.feasible[rows] & history.inside[rows] & ~np.isnan(fitted).any(axis=1)
        self._feasible_known = bool(eligible.any())
        if (eligible & history.precise[rows]).any():
            eligible &= history.precise[rows]
        self.incumbents = history.ranking[:1]
        if self._feasible_known:
            awaited = self._nearby(history.running & (self._risk.lost < 0.5))[1]
            self._set_incumbents(rows, fitted, eligible, awaited)

    def _fit_objective(
        self, objective: int, rows: Ints, warps: WarpChoice, fantasies: Floats
    ) -> ColumnModel:
        history = self._context.history
        if objective > 0 and history.complete[rows].any():  # only the first has forecasts
            rows = rows[history.complete[rows]]
        return fit_column(
            self._context,
            f"{self._name}{objective}",
            rows,
            self._inputs(rows),
            Scaled.of(history.values[rows, objective]),
            warps,
            noise=history.forecast_noise[rows],
            fantasies=fantasies,
            # A local model must not be lured out of its region by mere ignorance.
            pessimistic=self._region is not None,
        )

    def _set_incumbents(self, rows: Ints, fitted: Floats, eligible: Mask, running: Floats) -> None:
        """Set what a new point has to beat: the best posterior mean, or the front of them.

        Running trials that are likely feasible count by their predictions.

        Args:
            fitted: The posterior means at `rows`, shape (len(rows), objectives).
            eligible: Which of `rows` may be the point to beat.
            running: The inputs of the running trials that are likely to finish.
        """
        to_beat = fitted[eligible]
        if len(running):
            likely = self._feasibility.log_chance(running) > np.log(0.5)
            to_beat = np.vstack([to_beat, predict_columns(self.objectives, running)[0][likely]])
        if len(self.objectives) == 1:
            self._best = float(to_beat.min())
            self.incumbents = rows[eligible][np.argsort(fitted[eligible, 0], kind="stable")]
            return
        history = self._context.history
        unmodelled = np.setdiff1d(history.front, rows)  # they count as they were observed
        self.incumbents = np.append(rows[eligible][on_front(fitted[eligible])], unmodelled)
        pairs = zip(self.objectives, history.values[unmodelled].T, strict=True)
        to_beat = np.vstack([to_beat, np.column_stack([m.transform(y) for m, y in pairs])])
        front = to_beat[on_front(to_beat)]
        worst = np.maximum(front.max(axis=0), np.nanquantile(fitted, REFERENCE_QUANTILE, axis=0))
        margin = REFERENCE_MARGINS[self._context.number % len(REFERENCE_MARGINS)]
        reference = worst + margin * (worst - front.min(axis=0)) + 1e-6
        self._boxes = undominated_boxes(front, reference)
        self._record_weights = np.array([record_weight(m.scaled.values) for m in self.objectives])

    def _in_region(self, features: Floats) -> Floats:
        return (features - self._region.origin) / self._region.extent if self._region else features

    def _inputs(self, rows: Ints) -> Floats:
        return self._in_region(self._context.history.features(rows))

    def _nearby(self, among: Mask) -> tuple[Ints, Floats]:
        """The latest of these rows that lie about the region, and their rescaled points."""
        rows = np.flatnonzero(among)[-MAX_FANTASIES:]
        x = self._inputs(rows)
        near = (np.abs(x) <= FARTHEST_IN_REGION).all(axis=1)
        return rows[near], x[near]

    def score(self, points: Floats) -> Floats:
        """The score of each of `points`, shape (n,); higher is better.

        Until a feasible point is known, the objectives do not count.
        """
        features = self._context.space.embed(points)
        x = self._in_region(features)
        score = np.zeros(len(points))
        if self._running is not None:
            score -= PENALTY * np.maximum(MIN_PENDING_DISTANCE - self._running.nearest(x), 0)
        if not self._feasible_known:
            return score + self._risk.weighed(self._feasibility.log_chance(x), points)
        if self._transfer:  # it steers less as results come in
            pull = TRANSFER_PULL * self._transfer.trust / len(self._context.history)
            score -= pull * self._transfer.predict(features)
        if self._plateaus:
            score += self._plateaus.log_novelty(features)
        means, deviations = predict_columns(self.objectives, x)
        deviations *= self._exploration
        if len(self.objectives) == 1:
            gain = log_expected_improvement(means[:, 0], deviations[:, 0], self._best)
        else:
            gain = log_hypervolume_improvement(
                means, deviations, *self._boxes, self._record_weights
            )
        return score + self._risk.weighed(gain + self._feasibility.log_chance(x), points)

    def worth_a_retry(self) -> Floats:
        """The points that may have been unlucky, and whose predictions would be a gain."""
        points = self._risk.unlucky_points()
        if not len(points) or not self._feasible_known:
            return points
        means = predict_columns(
            self.objectives, self._in_region(self._context.space.embed(points))
        )[0]
        if len(self.objectives) == 1:
            return np.asarray(points[means[:, 0] < self._best])
        is_below_box = np.less(means[:, None], self._boxes[1]).all(axis=2)
        return np.asarray(points[np.any(is_below_box, axis=1)])

    def proposal(self, point: Floats, step: str) -> Proposal:
        x = self._in_region(self._context.space.embed(point[None]))
        return Proposal(point, step, tuple(model.prediction(x) for model in self.objectives))
