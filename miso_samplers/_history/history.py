"""The trials so far, as clean arrays."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from miso_samplers._formats.records import Record, objective_values
from miso_samplers._history.dead_ends import dead_ends
from miso_samplers._history.feasibility import Excesses
from miso_samplers._history.forecasts import Forecasts, converged, forecast, relative_chance
from miso_samplers._history.fronts import on_front
from miso_samplers._history.moved_limits import moved_limits, under_todays_limits
from miso_samplers._history.overdue import OverdueTrials
from miso_samplers._history.thinning import thinned
from miso_samplers._space.allowed import AllowedSet
from miso_samplers._space.arrays import Floats, Ints, Mask
from miso_samplers._space.box import Space

# Tuned.
NOISE_WEIGHT = 0.7  # a kernel's variance is larger than that of its values
PRECISE_NOISE = 0.02  # a forecast with less noise than this can be the point to beat
FORECAST_SHARE = 1 / 3  # of a full model's rows, if results could fill it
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
        overdue_trials: How long the running trials have been out.
    """

    def __init__(
        self, space: Space, records: Sequence[Record], allowed: AllowedSet | None = None
    ) -> None:
        self.space = space
        self.allowed = allowed
        self.moved_limits = moved_limits(space, records)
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
        relevant &= ~forbidden | (
            states == "complete"
        )  # the rule explains why the others gave no value

        self._read_values(relevant)
        self._sort_by_outcome(states, relevant)
        self._read_constraints(relevant)
        self.inside = in_box & ~forbidden
        if not self.inside[self.has_value].any():  # some trial must lead
            self.inside = relevant
        self._weigh_losses(relevant)
        self._mark_spent(outdated | (self.numbers < max(self.moved_limits.values(), default=0)))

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
        self.values = objective_values(self.records)
        self.forecast_noise = np.zeros(len(self))
        self.forecasts = forecast(self.records, self.values[:, 0])
        self._add_forecasts(self.forecasts)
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
            doubtful = np.flatnonzero(self.pruned & (self.chance_not_lost < 1))
            self.chance_not_lost[doubtful[converged(self.records, doubtful, self.complete)]] = 1
        self.chance_not_lost[self.pruned & (self.violations > 0)] = (
            0  # the objective may have refused it
        )
        self.precise &= (self.chance_not_lost > 0.5) & ~self.overdue_trials.overdue

    def _add_forecasts(self, forecasts: Forecasts) -> None:
        """Enter each forecast as a value with noise.

        Its variance is measured in ranks, so that it holds under any warp of the values.
        """
        rows = ~np.isnan(forecasts.middle)
        if not rows.any():
            return
        # Only the first objective is reported; the others are taken to be poor.
        self.values[rows, 1:] = np.fmax.reduce(self.values[:, 1:], axis=0, initial=-np.inf)
        middle, high = np.maximum([forecasts.middle, forecasts.high], forecasts.floor)
        self.values[rows, 0] = middle[rows]
        self.values[np.isneginf(self.values).any(axis=1)] = np.nan
        levels = np.unique(self.values[~np.isnan(self.values[:, 0]), 0])
        if len(levels):
            ranks = np.linspace(0, 1, len(levels))
            low, high = (np.interp(end[rows], levels, ranks) for end in (forecasts.low, high))
            # The band is two deviations wide, and uniform ranks have a variance of 1/12.
            share = np.minimum(3 * (high - low) ** 2, 3)
            self.forecast_noise[rows] = NOISE_WEIGHT * share

    def _mark_spent(self, outdated: Mask) -> None:
        """Set `spent`, and the keys of the points and dead ends that `untried` looks up."""
        space = self.space
        asked = ~np.isnan(self.points)
        for row, record in enumerate(self.records):
            for name in record.unasked and record.unasked & space.column.keys():
                asked[row, space.column[name]] = False
        self.spent = ~outdated & (~self.failed | asked[:, ~space.discrete].any(axis=1))
        self._dead_columns = np.empty((0, space.dimension), dtype=bool)
        if self.failed.any() and space.discrete.any():
            ends = dead_ends(space, self.points, asked, self.failed, self.has_value | self.pruned)
            self.spent |= ends
            self._dead_columns, which = np.unique(asked[ends], axis=0, return_inverse=True)
            keys = space.keys(self.points[ends], self._dead_columns)
            self._dead_keys = np.sort(keys[np.arange(len(keys)), which.ravel()])
        self._spent_keys = np.sort(self.keys[self.spent])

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

    def untried(self, points: Floats) -> Mask:
        """Whether each of `points` is new, shape (n,). It may still be forbidden."""
        tried = contains(self._spent_keys, self.space.keys(points))
        if len(self._dead_columns):
            tried |= contains(self._dead_keys, self.space.keys(points, self._dead_columns)).any(
                axis=1
            )
        return ~tried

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

    def nearest(self, rows: Ints, centre: int) -> Ints:
        """`rows` by their distance from row `centre`."""
        points = self.points[rows]
        origin = self.points[centre]
        offsets = np.where(np.isnan(points) == np.isnan(origin), 0, 0.5)
        np.subtract(points, origin, out=offsets, where=~np.isnan(points + origin))
        offsets[:, self.space.categorical] = offsets[:, self.space.categorical] != 0
        return np.asarray(rows[np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")])

    def thinned_around(self, rows: Ints, centre: int, limit: int) -> Ints:
        """At most `limit` of `rows`: the front, those nearest to row `centre`, and some others."""
        if len(rows) <= limit:
            return rows
        ordered = self.nearest(rows, centre)
        if self.n_objectives > 1:
            ordered = ordered[np.argsort(~np.isin(ordered, [centre, *self.front]), kind="stable")]
        return np.sort(thinned(ordered, limit, head=limit // 2))

    def thinned_for_objective(self, rows: Ints, centre: int, limit: int) -> Ints:
        """Likewise, but forecasts get only the room that results leave, or else a fixed share."""
        if len(rows) <= limit:
            return rows
        results, forecasts = rows[self.complete[rows]], rows[~self.complete[rows]]
        room = min(len(forecasts), max(limit - len(results), int(FORECAST_SHARE * limit)))
        kept = [(results, limit - room), (forecasts, room)]
        return np.sort(np.hstack([self.thinned_around(each, centre, most) for each, most in kept]))


def contains(ordered: Ints, keys: Ints) -> Mask:
    """Whether each of `keys`, of any shape, is in the sorted array `ordered`."""
    if not len(ordered):
        return np.zeros(keys.shape, dtype=bool)
    return np.asarray(ordered[np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)] == keys)
