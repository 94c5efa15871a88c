"""Whether to stop a running trial: a function of its reports and of the finished trials.

A trial is worth more steps if they buy as much chance of a new best as those of a fresh trial
would. So it is stopped once

    its chance to beat the best / its stake  <  BAR × a fresh chance / what a fresh trial costs.

Its stake is what going on would cost: the rest of its training, but at most twice its steps so far,
since it will be judged again by then. So where trials cost much, a second look comes cheap.

The fresh chance and cost are the means over the latest trials, by the same forecast at the same
rung. If reports tell nothing, all chances are equal, and no trial falls below that bar.

Stopped trials cannot prove the forecast wrong, as it is after an edit to the objective. So whenever
they have used several trainings' worth of steps since the last complete trial, one gets a pass.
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
from miso_samplers._pruning.metric import Metric
from miso_samplers._pruning.rungs import Ladder, Standing
from miso_samplers._space.arrays import bounded

# Tuned.
FEWEST_PEERS = 3
BAR = 0.45
LOOK_AHEAD = 2.0  # the largest stake, as a multiple of a trial's steps so far
HOPEFUL_FACTOR = 0.5  # on the bar, for a trial that would win at its own pace
UNKNOWN_LENGTH_FACTOR = 0.5  # on the bar, since a long schedule starts slowly
STEADINESS_POWER = 2  # the bar falls with this power of the curves' steadiness
LATEST_TRIALS = 100  # that give the fresh chance
TRAININGS_UNTIL_A_PASS = 6.0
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


class Stop(NamedTuple):
    """`band` is the low, middle and high forecast; None for a trial that has diverged."""

    band: tuple[float, ...] | None = None


class Judge:
    """Judges running trials by the `finished` ones. Making one costs a fit; a verdict costs little.

    Args:
        best: The row of the trial to beat, if there is one.
        caution: Divides the bar.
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
        self._lead: Standing | None = None
        self._has_pass: int | None = None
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
        metric = Metric.of_study(finished, results, rows)
        self._forecaster = forecaster = Forecaster(peers, results[rows], stopped, metric)
        ladder = forecaster.ladder
        self._ends = set(map(ladder.clock.now, peers))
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
            self._lead = ladder.standing(finished[best])
        self._has_pass = number_with_a_pass(finished, ladder)

        fitted = [*peers, *stopped]
        is_latest = np.array([record.number >= latest[0].number for record in fitted])
        # An infeasible trial had no chance, and nor had one that did better by breaking the rule.
        had_chance = np.array([record.feasible for record in fitted])
        had_chance[: len(peers)] &= results[rows] >= self._to_beat
        chances = forecaster.chances_by_rung(self._to_beat)[is_latest & had_chance]
        fresh_chances = chances.sum(axis=0) / max(is_latest.sum(), 1)
        times = np.array([ladder.standing(record).time for record in fitted])[is_latest]
        fresh_cost = times.mean() / ladder.rungs[-1] if len(times) else 1.0
        stakes = np.minimum(forecaster.left, LOOK_AHEAD * (1 - forecaster.left))
        bar = BAR * metric.is_linked * forecaster.steadiness**STEADINESS_POWER / caution
        if len(self._ends) > 1 and ladder.clock.parameter is None:
            bar *= UNKNOWN_LENGTH_FACTOR
        self._bars = bar * stakes * fresh_chances / fresh_cost
        self._bars[forecaster.reached[: len(peers)].sum(axis=0) < 2] = 0  # one peer shows no spread

    def verdict(self, trial: Record, is_rerun: bool = False) -> Stop | None:
        """None if the trial should go on.

        If it `is_rerun` on purpose, it goes on unless it diverges. Or only lucky reruns would end.
        """
        forecaster = self._forecaster
        if forecaster is None or self._is_warming_up(trial):
            return None
        ladder = forecaster.ladder
        metric = ladder.metric
        time = ladder.clock.now(trial)
        is_nearly_through = time >= (1 - 2 * LENGTH_TOLERANCE) * ladder.rungs[-1]
        if time in self._ends or (is_nearly_through and ladder.clock.parameter is not None):
            return None  # this may be its last step
        if metric.summary == "best" and self._has_won(trial, metric, by_lowest=True):
            return None
        if self._has_diverged(trial):
            return Stop()
        if is_rerun or is_nearly_through or self._to_beat == math.inf or not trial.has_valid_curve:
            return None
        if metric.summary == "last" and self._has_won(trial, metric, self._no_curve_has_turned):
            return None
        standing = ladder.standing(trial)
        may_go_on = trial.number == self._has_pass or not self._is_hopeless(forecaster, standing)
        if may_go_on and trial.feasible:
            return None
        return Stop(tuple(forecaster.band(standing).tolist()))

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

    def _has_won(self, trial: Record, metric: Metric, by_lowest: bool) -> bool:
        """Whether it would be the best trial if it ended now."""
        if not (metric.is_result and trial.feasible and trial.curve.size):
            return False
        return (trial.summaries.lowest if by_lowest else trial.summaries.last) <= self._to_beat

    def _is_hopeless(self, forecaster: Forecaster, standing: Standing) -> bool:
        rung = standing.passed - 1
        if rung < 0 or not self._bars[rung]:
            return False
        if self._lead and standing.values[rung] <= self._lead.values[rung]:
            return False  # the best trial itself stood no better here
        bar = self._bars[rung]
        if self._lead and standing.hopes[rung] < self._lead.values[-1] < standing.values[rung]:
            bar *= HOPEFUL_FACTOR
        return bool(forecaster.chance(standing, self._to_beat) < bar)


def number_with_a_pass(finished: Sequence[Record], ladder: Ladder) -> int | None:
    """The first unfinished trial after the one with which a pass last fell due."""
    since = list(takewhile(lambda record: record.state != "complete", reversed(finished)))[::-1]
    stopped = [record for record in since if record.state == "pruned" and record.has_valid_curve]
    spent = np.cumsum([ladder.standing(record).time for record in stopped]) / ladder.rungs[-1]
    passes = spent // TRAININGS_UNTIL_A_PASS
    if not passes.any():
        return None
    taken = {record.number for record in since}
    return next(n for n in count(stopped[int(passes.argmax())].number) if n not in taken)
