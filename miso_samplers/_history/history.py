"""The trials so far, as clean arrays."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from miso_samplers._formats.records import Record, objective_values
from miso_samplers._history.feasibility import Excesses
from miso_samplers._history.forecasts import (
    forecast,
    relative_chance,
    with_forecasts,
)
from miso_samplers._history.fronts import on_front
from miso_samplers._history.moved_limits import moved_limits, under_todays_limits
from miso_samplers._history.overdue import OverdueTrials
from miso_samplers._history.tried import TriedPoints
from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.box import Space

# Tuned.
PRECISE_NOISE = 0.02  # a forecast with less noise than this can be the point to beat
FARTHEST_OUTSIDE = 2.0  # in box widths; farther points say nothing about the box


class History:
    """Row i of every array belongs to `records[i]`. Records are in the order of their numbers.

    How each trial stands:

    | The trial                             | has_value | complete | pruned | failed | running |
    | ------------------------------------- | --------- | -------- | ------ | ------ | ------- |
    | Returned a value                      | yes       | yes      |        |        |         |
    | Was pruned after a finite report      | forecast  |          | yes    |        |         |
    | Crashed, or gave NaN or +inf          |           |          |        | yes    |         |
    | Was pruned with no such report        |           |          |        | yes    |         |
    | Is running                            | forecast  |          |        |        | yes     |
    | Is so long overdue that none waits    | forecast  |          |        |        |         |
    | Lies far outside today's box          |           |          |        |        |         |

    "forecast" means yes, if its reports allow one. The other masks are independent of those:

    | Mask             | True for a trial that                                                 |
    | ---------------- | --------------------------------------------------------------------- |
    | rejected         | failed by being pruned before any report, and so cost little          |
    | failed_by_chance | failed at a point where another trial worked; it is not `failed`      |
    | precise          | has a result, or a forecast as good as that and does not seem lost    |
    | inside           | may be the point to beat: in the box, allowed, of today's objective   |
    | has_excess       | has a value for some constraint                                       |
    | undecided        | lacks the value of a constraint, which is then neither met nor broken |
    | feasible         | is known to meet all constraints                                      |

    Attributes:
        allowed: The points that may be proposed, if the user has given a rule.
        moved_limits: By constraint, the first trial under its latest limit, if that has moved.
        points: In the unit box, shape (n, d); NaN for a variable that a trial does not use.
        values: Lower is better, shape (n, objectives); finite, or NaN.
        forecasts: Those of the pruned and running trials, before any floor.
        forecast_noise: The variance of a forecast, as a share of that among all values; (n,).
        excesses: Shape (n, constraints); feasible at 0 or below, finite, or NaN if unknown.
        scaled_excesses: The same, with all on one scale and large values compressed.
        violations: The sum of the positive scaled excesses, shape (n,).
        chance_not_lost: Shape (n,). A trial is *lost* if it would have mattered and gave no result.
            So this is 1 if it has a result, is at work, or was stopped because it would lose.
        tried: The points that are not to be proposed again.
        overdue_trials: How long the running trials have been out.
    """

    def __init__(
        self,
        space: Space,
        records: Sequence[Record],
        allowed: AllowedSet | None = None,
        limits_can_move: bool = True,
    ) -> None:
        self.space = space
        self.allowed = allowed
        self.moved_limits = moved_limits(space, records) if limits_can_move else {}
        self.records = records = under_todays_limits(records, self.moved_limits)
        self.numbers = np.array([record.number for record in records], dtype=int)
        self.points = space.encode([record.params for record in records])
        self.keys = space.keys(self.points)
        states = np.array([record.state for record in records], dtype="U8")
        outdated = np.array([record.outdated for record in records], dtype=bool)
        # A trial far from the box, or with none of its variables, is irrelevant: it tells nothing.
        outside = self._distances_outside()
        relevant = (outside <= FARTHEST_OUTSIDE) & ~np.isnan(self.points).all(axis=1)
        in_box = (outside <= 1e-9) & ~outdated
        forbidden = self._forbidden(in_box & relevant)
        # The rule explains why a forbidden trial gave no value.
        relevant &= ~forbidden | (states == "complete")

        self._read_values(relevant)
        self._sort_by_outcome(states, relevant)
        self._read_constraints(relevant)
        self.inside = in_box & ~forbidden
        if not self.inside[self.has_value].any():  # some trial must lead
            self.inside = relevant
        self._weigh_losses(relevant)
        self.tried = TriedPoints(
            space,
            records,
            self.points,
            self.keys,
            failed=self.failed,
            worked=self.has_value | self.pruned,
            outdated=outdated | (self.numbers < max(self.moved_limits.values(), default=0)),
        )

    def _distances_outside(self) -> Floats:
        """How far each trial lies outside the box, in widths of it. A fixed value is inside."""
        space = self.space
        beyond = np.abs(self.points - 0.5) - 0.5
        as_fixed = self.points[:, space.fixed_columns] == np.clip(space.fixed_units, -9, 9)
        beyond[:, space.fixed_columns] *= ~as_fixed
        return np.asarray(np.fmax.reduce(beyond, axis=1, initial=-1))

    def _forbidden(self, among: Mask) -> Mask:
        """Which of the rows `among` break the rule. It may never have been meant for the others."""
        forbidden = np.zeros(len(self), dtype=bool)
        if self.allowed is not None:
            accepts = self.allowed.accepts
            rows = np.flatnonzero(among).tolist()
            forbidden[rows] = [not accepts(self.records[row].params) for row in rows]
        return forbidden

    def _read_values(self, relevant: Mask) -> None:
        results = objective_values(self.records)
        self.forecasts = forecast(self.records, results[:, 0])
        self.values, self.forecast_noise = with_forecasts(results, self.forecasts)
        self.precise = self.forecast_noise <= PRECISE_NOISE
        self.has_value = relevant & ~np.isnan(self.values[:, 0])

    def _read_constraints(self, relevant: Mask) -> None:
        constraints = [record.constraints for record in self.records]
        for row in np.flatnonzero(~relevant).tolist():
            constraints[row] = dict.fromkeys(constraints[row], np.nan)
        found = Excesses.of(constraints, self.complete)
        self.constraint_names = found.names
        self.excesses = found.capped
        self.scaled_excesses = found.scaled
        self.violations = found.violations
        self.undecided = found.undecided
        self.feasible = found.feasible
        self.has_excess = ~np.isnan(self.scaled_excesses).all(axis=1)

    def _sort_by_outcome(self, states: NDArray[np.str_], relevant: Mask) -> None:
        """Set the masks of the first table, `rejected` and `failed_by_chance`."""
        unfinished = states == "running"
        self.complete = self.has_value & (states == "complete")
        self.pruned = relevant & (states == "pruned")
        stopped = np.flatnonzero(self.pruned).tolist()
        self.pruned[stopped] = [self.records[row].has_valid_curve for row in stopped]
        self.failed = relevant & ~unfinished & ~self.has_value & ~self.pruned
        unreported = np.array([not record.reports for record in self.records], dtype=bool)
        self.rejected = self.failed & (states == "pruned") & unreported
        self.failed_by_chance = self.failed.copy()
        if self.failed.any():
            self.failed_by_chance &= np.isin(self.keys, self.keys[self.complete | self.pruned])
            self.failed &= ~self.failed_by_chance
        self.overdue_trials = OverdueTrials(self.records)
        self.running = relevant & unfinished & ~self.overdue_trials.overdue

    def _weigh_losses(self, relevant: Mask) -> None:
        """A trial that seems lost cannot be shipped, so it is not the one to beat."""
        self.chance_not_lost = np.where(relevant, self.overdue_trials.chance_if_alive, 1.0)
        self.chance_not_lost[self.failed | self.failed_by_chance] = 0
        results = np.where(self.complete & self.feasible, self.values[:, 0], np.inf)
        if self.pruned.any() and results.min() < np.inf:
            # Each is held to the best result before it, or else to the first.
            to_beat = np.minimum(np.minimum.accumulate(results), results[results < np.inf][0])
            self.chance_not_lost[self.pruned] = (
                1 - relative_chance(self.forecasts, to_beat)[self.pruned]
            )
            # Our own pruner has weighed that chance already.
            self.chance_not_lost[self.pruned & [r.is_stopped_by_forecast for r in self.records]] = 1
        self.chance_not_lost[self.pruned & (self.violations > 0)] = (
            0  # the objective may have refused it
        )
        self.precise &= (self.chance_not_lost > 0.5) & ~self.overdue_trials.overdue

    def without_values(self, rows: Sequence[int]) -> History:
        """A copy in which these rows have told nothing. They are still not repeated."""
        other = copy.copy(self)
        kept = ~np.isin(np.arange(len(self)), rows)
        other.has_value = self.has_value & kept
        other.complete = self.complete & kept
        other.ranking = self.ranking[kept[self.ranking]]
        vars(other).pop("front", None)  # it is cached
        return other

    def without_rule(self) -> History:
        """The same trials, with any untried point open to a proposal."""
        other = copy.copy(self)
        other.allowed = None
        return other

    def __len__(self) -> int:
        return len(self.records)

    @property
    def n_objectives(self) -> int:
        return int(self.values.shape[1])

    def features(self, rows: Ints | Mask, limit: int | None = None) -> Floats:
        """The embedded points of `rows`, or of the last `limit` of them."""
        return self.space.embed(self.points[rows][-(limit or 0) :])

    @cached_property
    def last_steps(self) -> Floats:
        """The step of each trial's last finite report, or minus infinity; shape (n,)."""
        return np.array([r.curve[0, -1] if r.curve.size else -np.inf for r in self.records])

    @cached_property
    def losses(self) -> Floats:
        """One value a trial, NaN if it has none.

        Several objectives become the weighted Chebyshev norm of their ranks, with weights that
        change as the history grows, so that a one-objective step travels along the front.
        """
        losses = np.full(len(self), np.nan)
        values = self.values[self.has_value]
        if self.n_objectives == 1:
            losses[self.has_value] = values[:, 0]
        elif len(values):
            ranks = np.column_stack([np.searchsorted(np.sort(v), v) for v in values.T])
            weights = np.random.default_rng(len(self) // 3).dirichlet([1] * self.n_objectives)
            losses[self.has_value] = (ranks * weights).max(axis=1) + 0.05 * ranks @ weights
        return losses

    @cached_property
    def ranking(self) -> Ints:
        """The rows with a value, best first: by inside, then feasible, precise, and low loss."""
        return self.ranked_by(self.losses)

    def ranked_by(self, losses: Floats) -> Ints:
        """Like `ranking`, for other losses of shape (n,)."""
        order = np.lexsort((losses, ~self.precise, self.violations, self.undecided, ~self.inside))
        return np.asarray(order[self.has_value[order]])

    @cached_property
    def front(self) -> Ints:
        """The best rows: the complete, feasible ones that no other such row dominates."""
        rows = np.flatnonzero(self.complete & self.feasible & self.inside)
        return np.asarray(rows[on_front(self.values[rows])])
