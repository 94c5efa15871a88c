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
from miso_samplers._pruning.clock import possible_lengths
from miso_samplers._pruning.first_trials import is_behind_the_others
from miso_samplers._pruning.stopping import StopDecision, StoppingRule
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Goal, lookup, reported
from miso_samplers._ray.reader.stops import Stops
from miso_samplers._ray.reader.trial_log import (
    LogSettings,
    Result,
    TrialLog,
    TuneTrial,
)
from miso_samplers._ray.searcher import MisoSearch
from miso_samplers._warn_once import WarnOnce


class RunPruner:
    """It keeps a log of its own, since the searcher may be another's or go by another metric."""

    def __init__(
        self,
        goal: Goal,
        time_attr: str,
        grace_period: float,
        max_t: float,
        searcher: MisoSearch | None,
    ) -> None:
        self._grace_period = grace_period
        self._max_t = max_t
        self._log = TrialLog()
        self._points: list[Mapping[str, float]] = []  # in the searcher's terms, if it has them
        self._stops: dict[str, StopDecision] = {}
        self._joined_midway: set[int] = set()  # trials whose first reports are lost
        self._reruns: set[int] = set()
        self._stopping_rule: StoppingRule | None = None
        self._warn_once = WarnOnce()
        self._searcher = searcher
        self._is_allowed = cache(self._meets_rule)
        self._shares_metric = False
        if searcher is not None:
            state = searcher._state
            goal = replace(goal, constraints=state.goal.constraints, scope=state.goal.scope)
            self._shares_metric = goal.names == state.goal.names
            same_clock = time_attr == (state.time_attr or TRAINING_ITERATION)
            if self._shares_metric and same_clock and not state.repeated:
                self._learn_from(searcher)
        self._settings = LogSettings(goal, time_attr, {}, Stops(scheduler=False))

    def _learn_from(self, searcher: MisoSearch) -> None:
        """Tune restores a searcher, but no scheduler."""
        snapshot = searcher._snapshot()
        log = searcher._state.log
        for record, trial in zip(snapshot.records, log.trials, strict=True):
            config = snapshot.config_of(record.number) if snapshot.config_of else {}
            self._points.append(record.params)
            record = replace(record, params=numbers_in(config))
            self._log.trials.append(TuneTrial(record, trial.status, trial.last))
        self._log.numbers = dict(log.numbers)
        self._log.continued = log.continued
        self._log.recoveries = dict(log.recoveries)

    def goes_on(self, trial: Any, result: Result) -> bool:
        own = self._entry(trial, result)
        time = self._settings.time(result)
        if time is None and not own.record.reports:
            self._warn_once(
                "time_attr",
                f"A result has no number for time_attr={self._settings.time_attr!r}, so "
                f"MisoScheduler cannot compare it. The trial reported: {reported(result)}.",
            )
        self._log.passed_on(trial.trial_id, result, self._settings)
        if time is None or time < self._grace_period:
            return True
        if time >= self._max_t:
            return False
        if (stop := self._verdict(own, time)) is not None:
            self._stops[trial.trial_id] = stop
            own.passed_on.clear()  # or its end would read as a return
        return stop is None

    def ended(self, trial: Any, result: Result) -> None:
        trial_id = trial.trial_id
        own = self._entry(trial, result)
        self._stopping_rule = None
        stop = self._stops.pop(trial_id, None)
        if result.get("done") is False and stop is None:  # someone called `stop_trial`
            own.learn("abandoned")
            return
        status: Any = "finished" if stop is None else "stopped"
        self._log.ended_with(trial_id, result, self._settings, status)
        if self._searcher is not None:
            band = stop.band if stop is not None and self._shares_metric else None
            self._searcher._events.scheduler_says(trial_id, result, status, band)

    def failed(self, trial: Any) -> None:
        self._stops.pop(trial.trial_id, None)
        if trial.trial_id in self._log.numbers:
            self._log[trial.trial_id].learn("error")
            self._stopping_rule = None

    def _entry(self, trial: Any, result: Result) -> TuneTrial:
        """That of a trial which is at work."""
        if trial.trial_id not in self._log.numbers:
            known = self._searcher._state.log if self._searcher else TrialLog()
            is_known = trial.trial_id in known.numbers
            self._points.append(known[trial.trial_id].record.params if is_known else {})
            self._log.add(Record(0, numbers_in(trial.config)), trial.trial_id)
        own = self._log[trial.trial_id]
        if self._searcher and not own.record.reports and self._searcher._is_rerun(trial.trial_id):
            self._reruns.add(own.record.number)
        if own.status != "running":  # a retry or a restore has brought it back
            own.status = "running"
            own.last = None
            self._stopping_rule = None
        if not own.record.reports and not own.passed_on:
            earlier = getattr(trial, "last_result", {})
            has_reported = TRAINING_ITERATION in earlier and not earlier.get("done")
            if has_reported or (lookup(result, TRAINING_ITERATION) or 0) > 1:
                self._joined_midway.add(own.record.number)
        return own

    def _verdict(self, trial: TuneTrial, time: float) -> StopDecision | None:
        record = trial.record
        if record.number in self._joined_midway:
            return None
        # A curve holds the last report of each time, and more may come before the clock moves on.
        counts_reports = self._settings.time_attr == TRAINING_ITERATION
        is_last = counts_reports or 1 < len(trial.passed_on) <= len(record.reports)
        if not is_last or trial.time != time:  # reports of a later time predate a restart
            due = {t: y for t, y in record.reports.items() if t < time or (is_last and t == time)}
            record = replace(record, reports=due)
        if not record.feasible:
            has_seen_enough = any(t.status == "finished" and t.worst for t in self._log.trials)
            sure = self._log.with_lasting_excesses(record)
            record = sure if has_seen_enough else replace(record, constraints={})
        stopping_rule = self._current_stopping_rule()
        stop = stopping_rule.should_stop(record, record.number in self._reruns)
        if (
            stop is None
            and not stopping_rule.has_enough_peers
            and record.number not in self._reruns
        ):
            others = [other for other in self._records() if other.number != record.number]
            return StopDecision() if is_behind_the_others(record, others, self._may_lead) else None
        return stop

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
        has_limits = bool(self._settings.goal.constraints)
        return (is_feasible or not has_limits) and self._is_allowed(record.number)

    def _meets_rule(self, number: int) -> bool:
        return self._searcher is None or self._searcher._rule_on_points()(self._points[number])


def numbers_in(config: Mapping[Any, Any]) -> dict[str, float]:
    return possible_lengths(flatten_dict(dict(config)))
