"""Whether to stop a running trial: a function of its reports and of the other trials.

A trial is stopped if it is unlikely to win, and the shape of its curve promises no comeback
(leader.py). The first goes by the best evidence that the study has so far:

| Complete trials | A trial is unlikely to win if                                       |
| --------------- | ------------------------------------------------------------------- |
| None            | It trails the others that run beside it (first_trials.py)           |
| One or two      | That, or it trails the best one by more than the noise (leader.py)  |
| Three or more   | The forecast gives it too little chance for its cost, as follows    |

A trial is worth more steps if they buy as much chance of a new best as those of a new trial would:

    chance to beat the best / remaining cost  ≥  THRESHOLD × a new trial's chance / its cost.

The remaining cost is the rest of its training, but at most twice its steps so far, since it is
checked again by then. A new trial's chance and cost are the means over the latest trials, by the
same forecast at the same rung. If reports tell nothing, all chances are equal, and none is stopped.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record, objective_values
from miso_samplers._pruning.audit import trial_to_audit
from miso_samplers._pruning.clock import LENGTH_TOLERANCE
from miso_samplers._pruning.first_trials import Rivals, is_behind_the_others
from miso_samplers._pruning.forecaster import Forecaster, peer_rows
from miso_samplers._pruning.leader import Leader
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._pruning.rungs import CurveAtRungs, Rungs
from miso_samplers._space.arrays import bounded

# Tuned.
FEWEST_PEERS = 3  # for the regression
THRESHOLD = 0.45
LOOK_AHEAD = 2.0  # the largest remaining cost, as a multiple of a trial's steps so far
PAIRED_THRESHOLD = 0.3  # on the chance to catch up with the best, for each training of cost
PRIOR_COST = 0.05  # of a new trial, in trainings, since the first ones cost far more than it will
PRIOR_COST_WEIGHT = 10  # in trials
FIRST_TRIALS = 20  # each runs until the shape of its curve shows
UNKNOWN_LENGTH_FACTOR = 0.5  # on the threshold, since a long schedule starts slowly
AUTOCORRELATION_POWER = 2  # the threshold falls with this power of the curves' autocorrelation
LATEST_TRIALS = 100  # that give the fresh chance
LEAST_PATIENCE = 2  # reports in a row with no value, which never count as a divergence
PATIENCE_FACTOR = 2  # on the longest gap that any trial has got past
FIRST_VALUE_PATIENCE = 0.2  # of a training
PEERS_FOR_NO_LINK = 12  # with this many, reports that are not linked to results never will be


def checked_caution(caution: object) -> float:
    if isinstance(caution, bool) or not isinstance(caution, numbers.Real):
        raise TypeError(f"caution must be a number, got {caution!r}")
    if not 0 < float(caution) < math.inf:
        raise ValueError(f"caution must be above 0 and finite, got {caution!r}")
    return float(caution)


class StopDecision(NamedTuple):
    """`band` is the low, middle and high forecast; None if nothing gives one."""

    band: tuple[float, ...] | None = None


class StoppingRule:
    """Fitted to the `finished` trials. Making one costs a fit; a decision costs little.

    Args:
        best: The row of the trial to beat, if there is one.
        caution: Divides the threshold.
        warm_up: No trial is stopped before this step.

    Attributes:
        reports_are_useless: Enough trials are complete to say that their reports tell nothing.
    """

    def __init__(
        self,
        finished: Sequence[Record],
        best: int | None,
        caution: float = 1.0,
        warm_up: float = -math.inf,
    ) -> None:
        self._warm_up = warm_up
        self._warm_up_reports = max(warm_up, 0)  # until a peer shows how steps and reports relate
        self._caution = caution
        self._forecaster: Forecaster | None = None
        self._to_beat = math.inf
        self._leader: Leader | None = None
        self._is_young = sum(bool(record.reports) for record in finished) < FIRST_TRIALS
        self._audited: int | None = None
        self.reports_are_useless = False
        results = bounded(objective_values(finished)[:, 0])
        rows = peer_rows(finished, results)
        self._has_enough_peers = len(rows) >= FEWEST_PEERS
        if not rows:
            return
        peers = [finished[row] for row in rows]
        latest = finished[-LATEST_TRIALS:]
        stopped = [
            record for record in latest if record.state == "pruned" and record.has_valid_curve
        ]
        metric = ReportedMetric.of_study(finished, results, rows)
        self._forecaster = forecaster = Forecaster(peers, results[rows], stopped, metric)
        rungs = forecaster.rungs
        self._ends = set(map(rungs.clock.now, peers))
        gaps = [max(peer.gaps) for peer in peers] + [max(r.gaps[:2]) for r in latest]
        self._longest_gap = max(gaps)
        self._warm_up_reports = min(sum(s < warm_up for s in peer.reports) for peer in peers)
        self._fewest_reports = min(len(peer.reports) for peer in peers)
        # Until some curve has turned, the last report cannot be told from the best one.
        self._no_curve_has_turned = all(p.summaries.last == p.summaries.lowest for p in peers)
        self.reports_are_useless = len(peers) >= PEERS_FOR_NO_LINK and not metric.is_linked

        if best is None:
            return
        self._to_beat = float(results[best])
        if finished[best].curve.size:
            self._leader = Leader(finished[best], peers, rungs)
        self._audited = trial_to_audit(finished, rungs)

        remaining_costs = np.minimum(forecaster.left, LOOK_AHEAD * (1 - forecaster.left))
        if self._has_enough_peers:
            fitted = [*peers, *stopped]
            is_latest = np.array([record.number >= latest[0].number for record in fitted])
            # An infeasible trial had no chance, nor had one that did better by breaking the rule.
            had_chance = np.array([record.feasible for record in fitted])
            had_chance[: len(peers)] &= results[rows] >= self._to_beat
            chances = forecaster.chances_by_rung(self._to_beat)[is_latest & had_chance]
            fresh_chances = chances.sum(axis=0) / max(is_latest.sum(), 1)
            fresh_cost = mean_cost(list(compress(fitted, is_latest)), rungs)
            trust = metric.is_linked * forecaster.autocorrelation**AUTOCORRELATION_POWER
            per_cost = THRESHOLD * trust * fresh_chances / fresh_cost
            per_cost[forecaster.reached[: len(peers)].sum(axis=0) < 2] = 0  # one shows no spread
        else:
            per_cost = PAIRED_THRESHOLD * metric.is_result
        self._thresholds = per_cost * remaining_costs / caution
        if len(self._ends) > 1 and rungs.clock.parameter is None:
            self._thresholds *= UNKNOWN_LENGTH_FACTOR

    def should_stop(
        self, trial: Record, is_rerun: bool = False, rivals: Callable[[], Rivals] = Rivals
    ) -> StopDecision | None:
        """None if the trial should go on.

        Args:
            is_rerun: It repeats a point on purpose, and so goes on unless it diverges. Or only
                lucky reruns would end.
            rivals: Is called only while few trials are complete, since that reads every curve.
        """
        if self._is_warming_up(trial):
            return None
        forecaster = self._forecaster
        if forecaster is None:
            is_behind = not is_rerun and is_behind_the_others(trial, rivals, self._caution)
            return StopDecision() if is_behind else None
        rungs = forecaster.rungs
        metric = rungs.metric
        time = rungs.clock.now(trial)
        is_nearly_through = time >= (1 - 2 * LENGTH_TOLERANCE) * rungs.times[-1]
        if time in self._ends or (is_nearly_through and rungs.clock.parameter is not None):
            return None  # this may be its last step
        if metric.summary == "best" and self._has_won(trial, metric, by_lowest=True):
            return None
        if self._has_diverged(trial):
            return StopDecision()
        if is_rerun or is_nearly_through or self._to_beat == math.inf or not trial.has_valid_curve:
            return None
        if metric.summary == "last" and self._has_won(trial, metric, self._no_curve_has_turned):
            return None
        curve = rungs.read(trial)
        is_out = not trial.feasible or (
            trial.number != self._audited
            and self._is_unlikely_to_win(forecaster, trial, curve)
            and not self._may_come_back(metric, trial, curve)
        )
        if is_out:
            return StopDecision(tuple(forecaster.band(curve).tolist()))
        if self._has_enough_peers or not metric.is_result or metric.summary == "mean":
            return None
        return StopDecision() if is_behind_the_others(trial, rivals, self._caution) else None

    def _is_warming_up(self, trial: Record) -> bool:
        """Shuffled folds may begin with a late step, so the number of reports must do too."""
        return len(trial.reports) <= self._warm_up_reports or max(trial.reports) < self._warm_up

    def _has_diverged(self, trial: Record) -> bool:
        """Whether it has reported NaN or the worst infinity for longer than a sound trial does."""
        leading, inner, trailing = trial.gaps
        patience = max(PATIENCE_FACTOR * max(self._longest_gap, leading, inner), LEAST_PATIENCE)
        if not trial.curve.size:
            patience = max(patience, int(FIRST_VALUE_PATIENCE * self._fewest_reports))
        return trailing > patience and trial.reports[max(trial.reports)] != -math.inf

    def _has_won(self, trial: Record, metric: ReportedMetric, by_lowest: bool) -> bool:
        """Whether it would be the best trial if it ended now."""
        if not (metric.is_result and trial.feasible and trial.curve.size):
            return False
        return (trial.summaries.lowest if by_lowest else trial.summaries.last) <= self._to_beat

    def _is_unlikely_to_win(
        self, forecaster: Forecaster, trial: Record, curve: CurveAtRungs
    ) -> bool:
        leader = self._leader
        threshold = float(self._thresholds[curve.reached - 1]) if curve.reached else 0.0
        if not threshold or (leader and leader.gap(curve) <= 0):
            return False  # the best trial itself stood no better here
        if self._has_enough_peers:
            return forecaster.chance(curve, self._to_beat) < threshold
        return leader is not None and leader.chance_to_catch_up(trial, curve) < threshold

    def _may_come_back(self, metric: ReportedMetric, trial: Record, curve: CurveAtRungs) -> bool:
        leader = self._leader
        if leader is None or metric.summary == "mean":  # folds have no shape
            return False
        may_be_new = self._is_young or trial.choices != leader.choices
        if may_be_new and not leader.shows_its_shape(trial, curve):
            return True
        return leader.may_be_overtaken_by(trial, curve, is_cautious=not self._has_enough_peers)


def mean_cost(records: Sequence[Record], rungs: Rungs) -> float:
    """In trainings."""
    spent = sum(rungs.read(record).time for record in records) / float(rungs.times[-1])
    return (spent + PRIOR_COST * PRIOR_COST_WEIGHT) / (len(records) + PRIOR_COST_WEIGHT)
