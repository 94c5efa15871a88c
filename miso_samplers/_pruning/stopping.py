"""Whether to stop a running trial: a function of its reports and of the finished trials.

A trial is worth more steps if they buy as much chance of a new best as those of a new trial would.
So it is stopped once

    chance to beat the best / remaining cost  <  THRESHOLD × a new trial's chance / its cost.

The remaining cost is the rest of its training, but at most twice its steps so far, since it is
checked again by then. A new trial's chance and cost are the means over the latest trials, by the
same forecast at the same rung. If reports tell nothing, all chances are equal, and none is stopped.

Stopped trials cannot prove the forecast wrong, as it is after an edit to the objective. So after
several trainings' worth of stopped steps, one trial runs to its end as an *audit*.
"""

from __future__ import annotations

import math
import numbers
from collections.abc import Sequence
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np

from miso_samplers._formats.records import Record, objective_values
from miso_samplers._pruning.clock import LENGTH_TOLERANCE
from miso_samplers._pruning.forecaster import Forecaster, peer_rows
from miso_samplers._pruning.metric import ReportedMetric
from miso_samplers._pruning.rungs import CurveAtRungs, Rungs
from miso_samplers._space.arrays import bounded

# Tuned.
FEWEST_PEERS = 3
THRESHOLD = 0.45
LOOK_AHEAD = 2.0  # the largest remaining cost, as a multiple of a trial's steps so far
ON_COURSE_FACTOR = 0.5  # on the threshold, for a trial that would win at its own pace
UNKNOWN_LENGTH_FACTOR = 0.5  # on the threshold, since a long schedule starts slowly
AUTOCORRELATION_POWER = 2  # the threshold falls with this power of the curves' autocorrelation
LATEST_TRIALS = 100  # that give the fresh chance
TRAININGS_PER_AUDIT = 6.0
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
    """`band` is the low, middle and high forecast; None for a trial that has diverged."""

    band: tuple[float, ...] | None = None


class StoppingRule:
    """Fitted to the `finished` trials. Making one costs a fit; a decision costs little.

    Args:
        best: The row of the trial to beat, if there is one.
        caution: Divides the threshold.
        warm_up: No trial is stopped before this step.

    Attributes:
        has_enough_peers: Until then, it stops only a trial that has diverged; and with no peer,
            none.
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
        self._forecaster: Forecaster | None = None
        self._to_beat = math.inf
        self._best_curve: CurveAtRungs | None = None
        self._audited: int | None = None
        self.reports_are_useless = False
        results = bounded(objective_values(finished)[:, 0])
        rows = peer_rows(finished, results)
        self.has_enough_peers = len(rows) >= FEWEST_PEERS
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

        if best is None or not self.has_enough_peers:
            return
        self._to_beat = float(results[best])
        if finished[best].curve.size:
            self._best_curve = rungs.read(finished[best])
        self._audited = trial_to_audit(finished, rungs)

        fitted = [*peers, *stopped]
        is_latest = np.array([record.number >= latest[0].number for record in fitted])
        # An infeasible trial had no chance, and nor had one that did better by breaking the rule.
        had_chance = np.array([record.feasible for record in fitted])
        had_chance[: len(peers)] &= results[rows] >= self._to_beat
        chances = forecaster.chances_by_rung(self._to_beat)[is_latest & had_chance]
        fresh_chances = chances.sum(axis=0) / max(is_latest.sum(), 1)
        times = np.array([rungs.read(record).time for record in fitted])[is_latest]
        fresh_cost = times.mean() / rungs.times[-1] if len(times) else 1.0
        remaining_costs = np.minimum(forecaster.left, LOOK_AHEAD * (1 - forecaster.left))
        threshold = (
            THRESHOLD
            * metric.is_linked
            * forecaster.autocorrelation**AUTOCORRELATION_POWER
            / caution
        )
        if len(self._ends) > 1 and rungs.clock.parameter is None:
            threshold *= UNKNOWN_LENGTH_FACTOR
        self._thresholds = threshold * remaining_costs * fresh_chances / fresh_cost
        self._thresholds[forecaster.reached[: len(peers)].sum(axis=0) < 2] = (
            0  # one peer shows no spread
        )

    def should_stop(self, trial: Record, is_rerun: bool = False) -> StopDecision | None:
        """None if the trial should go on.

        If it `is_rerun` on purpose, it goes on unless it diverges. Or only lucky reruns would end.
        """
        forecaster = self._forecaster
        if forecaster is None or self._is_warming_up(trial):
            return None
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
        may_go_on = trial.number == self._audited or not self._is_unlikely_to_win(forecaster, curve)
        if may_go_on and trial.feasible:
            return None
        return StopDecision(tuple(forecaster.band(curve).tolist()))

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

    def _is_unlikely_to_win(self, forecaster: Forecaster, curve: CurveAtRungs) -> bool:
        rung = curve.reached - 1
        if rung < 0 or not self._thresholds[rung]:
            return False
        if self._best_curve and curve.values[rung] <= self._best_curve.values[rung]:
            return False  # the best trial itself stood no better here
        threshold = self._thresholds[rung]
        if (
            self._best_curve
            and curve.extrapolated[rung] < self._best_curve.values[-1] < curve.values[rung]
        ):
            threshold *= ON_COURSE_FACTOR
        return bool(forecaster.chance(curve, self._to_beat) < threshold)


def trial_to_audit(finished: Sequence[Record], rungs: Rungs) -> int | None:
    """The number of the trial that is to run to its end, or None if no audit is due.

    One falls due for each TRAININGS_PER_AUDIT of stopped steps since the last complete trial, and
    goes to the next trial that has not finished.
    """
    since = list(takewhile(lambda record: record.state != "complete", reversed(finished)))[::-1]
    stopped = [record for record in since if record.state == "pruned" and record.has_valid_curve]
    spent = np.cumsum([rungs.read(record).time for record in stopped]) / rungs.times[-1]
    audits_due = spent // TRAININGS_PER_AUDIT
    if not audits_due.any():
        return None
    taken = {record.number for record in since}
    return next(n for n in count(stopped[int(audits_due.argmax())].number) if n not in taken)
