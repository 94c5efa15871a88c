"""What the scheduler knows of one run of Tune, and its decisions there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

from ray.tune.utils import flatten_dict

from miso_samplers._formats.records import Record
from miso_samplers._history.feasibility import incumbent
from miso_samplers._history.moved_limits import moved_limits, under_todays_limits
from miso_samplers._pruning.first_trials import Rivals
from miso_samplers._pruning.settings import with_settings
from miso_samplers._pruning.stopping import StopDecision, StoppingRule
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Goal, Result, lookup, reported
from miso_samplers._ray.reader.run_setup import RunSetup
from miso_samplers._ray.reader.trial_log import TrialLog
from miso_samplers._ray.reader.tune_trial import TuneTrial
from miso_samplers._ray.searcher import MisoSearch
from miso_samplers._warn_once import WarnOnce

# Bounds on time. A decision reads the whole curve, so a long one waits until it has grown by this.
GROWTH_BETWEEN_DECISIONS = 0.02


class RunPruner:
    """It keeps a log of its own, since the searcher may be another's or go by another metric.

    Args:
        setup: Its `may_stop_early` says whether a stopper may, since we know our own stops.
    """

    def __init__(
        self, goal: Goal, setup: RunSetup, grace_period: float, searcher: MisoSearch | None
    ) -> None:
        self._setup = setup
        self._grace_period = grace_period
        self._log = TrialLog()
        self._points: list[Mapping[str, float]] = []  # in the searcher's terms, if it has them
        self._stops: dict[str, StopDecision] = {}
        self._next_decisions: dict[str, float] = {}  # in reports
        self._joined_midway: set[int] = set()  # trials whose first reports are lost
        self._reruns: set[int] = set()
        self._baselines: set[int] = set()
        self._stopping_rule: StoppingRule | None = None
        self._warn_once = WarnOnce()
        self._searcher = searcher
        self._is_allowed = cache(self._meets_rule)
        self._shares_metric = False
        if searcher is not None:
            state = searcher._state
            goal = replace(goal, constraints=state.goal.constraints, scope=state.goal.scope)
            self._shares_metric = goal.names == state.goal.names
            if self._shares_metric and setup.time_attr == (state.time_attr or TRAINING_ITERATION):
                self._learn_from(searcher)
        self._goal = goal

    def _learn_from(self, searcher: MisoSearch) -> None:
        """Tune restores a searcher, but no scheduler."""
        snapshot = searcher._snapshot()
        self._log = searcher._state.copy().log
        for record, trial in zip(snapshot.records, self._log.trials, strict=True):
            config = snapshot.config_of(record.number) if snapshot.config_of else {}
            self._points.append(record.params)
            trial.record = with_config(trial.record, config)

    def goes_on(self, trial: Any, result: Result) -> bool:
        trial_id = trial.trial_id
        own = self._entry(trial, result)
        time = self._setup.time(result)
        if time is None and own.time is None:
            self._warn_once(
                "time_attr",
                f"A result has no number for time_attr={self._setup.time_attr!r}, so "
                f"MisoScheduler cannot compare it. The trial reported: {reported(result)}.",
            )
        self._log.reported(trial_id, result, self._goal, self._setup)
        if time is None or time < self._grace_period:
            return True
        if time >= self._setup.max_t:
            return False
        if own.report_count < self._next_decisions.get(trial_id, 0):
            return True
        self._next_decisions[trial_id] = own.report_count * (1 + GROWTH_BETWEEN_DECISIONS)
        if (stop := self._should_stop(own, time)) is not None:
            self._stops[trial_id] = stop
        return stop is None

    def ended(self, trial: Any, result: Result) -> None:
        trial_id = trial.trial_id
        own = self._entry(trial, result)
        self._stopping_rule = None
        stop = self._stops.pop(trial_id, None)
        is_halted = result.get("done") is False  # someone called `stop_trial`
        setup = self._setup._replace(may_stop_early=True) if is_halted else self._setup
        self._log.ended(trial_id, result, self._goal, setup, None if stop is None else "stopped")
        if self._searcher is not None and own.status != "error":
            band = stop.band if stop is not None and self._shares_metric else None
            self._searcher._events.scheduler_says(trial_id, result, own.status, band)

    def failed(self, trial: Any) -> None:
        self._stops.pop(trial.trial_id, None)
        if trial.trial_id in self._log.numbers:
            self._log.failed(trial.trial_id)
            self._stopping_rule = None

    def _entry(self, trial: Any, result: Result) -> TuneTrial:
        """That of a trial which is at work."""
        trial_id = trial.trial_id
        if trial_id not in self._log.numbers:
            known = self._searcher._state.log if self._searcher else TrialLog()
            self._points.append(known[trial_id].record.params if trial_id in known.numbers else {})
            self._log.add(with_config(Record(0, {}), trial.config), trial_id)
        own = self._log[trial_id]
        if own.status != "running":  # a retry or a restore has brought it back
            own.status = "running"
            self._stopping_rule = None
        number = self._log.numbers[trial_id]
        if not own.report_count and self._searcher and self._searcher._is_rerun(trial_id):
            self._reruns.add(number)
        if not own.report_count and self._searcher and self._searcher._is_baseline(trial_id):
            self._baselines.add(number)
        if not own.report_count and own.time is None:
            earlier = getattr(trial, "last_result", {})
            has_reported = TRAINING_ITERATION in earlier and not earlier.get("done")
            if has_reported or (lookup(result, TRAINING_ITERATION) or 0) > 1:
                self._joined_midway.add(number)
        return own

    def _should_stop(self, trial: TuneTrial, time: float) -> StopDecision | None:
        record = trial.record
        if record.number in self._joined_midway or record.number in self._baselines:
            return None
        # A curve holds the last report of each time, and more may come before the clock moves on.
        counts_reports = self._setup.time_attr == TRAINING_ITERATION
        if not counts_reports and not 1 < trial.report_count <= len(record.reports):
            record = replace(record, reports={t: y for t, y in record.reports.items() if t < time})
        if not record.feasible:
            has_seen_enough = any(t.status == "finished" and t.worst for t in self._log.trials)
            sure = self._log.with_lasting_excesses(record)
            record = sure if has_seen_enough else replace(record, constraints={})

        def rivals() -> Rivals:
            others = [other for other in self._records() if other.number != record.number]
            return Rivals(others, self._may_lead)

        is_rerun = record.number in self._reruns
        return self._current_stopping_rule().should_stop(record, is_rerun, rivals)

    def _current_stopping_rule(self) -> StoppingRule:
        if self._stopping_rule is None:
            finished = [record for record in self._records() if record.state != "running"]
            finished = under_todays_limits(finished, self._moved_limits(finished))
            best = incumbent(finished, lambda record: self._is_allowed(record.number))
            self._stopping_rule = StoppingRule(finished, best)
            if self._stopping_rule.reports_are_useless:
                self._warn_once(
                    "useless",
                    "The values that trials report do not go with those that they return, so "
                    "MisoScheduler stops a trial only for NaN or a broken constraint.",
                )
        return self._stopping_rule

    def _moved_limits(self, records: list[Record]) -> dict[str, int]:
        """A trainable may report an excess over a limit of its own."""
        if self._searcher is None or (template := self._searcher._state.template) is None:
            return {}
        located = [
            replace(r, params=dict(self._points[r.number])) for r in records if r.constraints
        ]
        return moved_limits(template.space, located)

    def _records(self) -> list[Record]:
        """Half a curve would make its trial seem to have started well, so it counts as none."""
        return [
            replace(record, reports={})
            if record.number in self._joined_midway
            else self._log.with_lasting_excesses(record)
            for record in self._log.records()
        ]

    def _may_lead(self, record: Record) -> bool:
        """Under constraints, only a complete trial is known to meet them."""
        is_feasible = record.state == "complete" and record.feasible
        has_limits = bool(self._goal.constraints)
        return (is_feasible or not has_limits) and self._is_allowed(record.number)

    def _meets_rule(self, number: int) -> bool:
        return self._searcher is None or self._searcher._rule_on_points()(self._points[number])


def with_config(record: Record, config: Mapping[Any, Any]) -> Record:
    return with_settings(record, flatten_dict(dict(config)))
