"""What Tune says about its trials, and what it leaves unsaid, entered into the log."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from miso_samplers._experiment.goal import lookup, reported
from miso_samplers._experiment.matching import Matcher, nested
from miso_samplers._experiment.private import TuneRun
from miso_samplers._experiment.state import SearchState

TRAINING_ITERATION = "training_iteration"


class Events:
    """
    Attributes:
        run: The run of Tune that the searcher serves, if it can be seen.
        live: The ids of the trials that count towards a limit on concurrency.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.run: TuneRun | None = None
        self.live: set[str] = set()
        self._warned: set[str] = set()

    def warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, stacklevel=3)

    def report(self, trial_id: str, result: Mapping[str, Any]) -> None:
        if self._knows(trial_id, result):
            self.state.log.report(trial_id, result, self._time(result), self.state.goal)

    def complete(self, trial_id: str, result: Mapping[str, Any] | None, error: bool) -> None:
        self.live.discard(trial_id)
        if not self._knows(trial_id, result):
            return
        log, goal = self.state.log, self.state.goal
        if result is None and not error:
            log.interrupt(trial_id, self._finished_bracket(trial_id, log.last_seen.get(trial_id)))
            return
        # Under Repeater, `error` describes only the last repeat, so a value outranks it.
        for name, message in goal.complaints(result).items() if result is not None else ():
            repeated = (
                " Repeater passes on only the mean of the main metric."
                if self.run and self.run.repeated
                else ""
            )
            self.warn_once(name, message + repeated)
        result = result or {}
        time = self._time(result)
        reached = [(lookup(result, name), limit) for name, limit in self.state.stop_at.items()]
        final = any(value is not None and value >= limit for value, limit in reached)
        final = final or (self.run is not None and not self.run.scheduled)
        log.finish(trial_id, result, time, goal, final or self._finished_bracket(trial_id, time))

    def catch_up(self, trials: Iterable[Any] | None = None) -> None:
        """Enter the ends that Tune did not announce: those by a time budget, or after a restore."""
        if trials is None:
            if self.run is None or not self.run.trials or self.run.repeated:
                return
            trials = self.run.trials
            self.live = {t.trial_id for t in trials if t.status not in ("TERMINATED", "ERROR")}
        log = self.state.log
        for trial in trials:
            trial_id, result = trial.trial_id, trial.last_result
            known = log.record(trial_id).state if trial_id in log.numbers else None
            if trial.status == "ERROR" and known == "running":
                self.complete(trial_id, None, error=True)
            elif trial.status != "TERMINATED" or "__trial_index__" in trial.config:
                continue
            elif result.get("done") and known in (None, "running", "failed"):
                if known != "failed" or self.state.goal.signed(self.state.goal.raw_values(result)):
                    self.complete(trial_id, result, error=False)
            elif known == "running":
                log.abandon(trial_id)

    def _time(self, result: Mapping[str, Any]) -> float | None:
        clock = self.state.time_attr or TRAINING_ITERATION
        time = lookup(result, clock)
        if time is None and clock != TRAINING_ITERATION and TRAINING_ITERATION in result:
            message = (
                f"A result has no number for time_attr={clock!r}, so MisoSearch cannot place it "
                f"on a learning curve. The trial reported: {reported(result)}."
            )
            self.warn_once("time_attr", message)
        return time if time is not None and math.isfinite(time) else None

    def _finished_bracket(self, trial_id: str, time: float | None) -> bool:
        return (
            time is not None and self.run is not None and self.run.finished_bracket(trial_id, time)
        )

    def _knows(self, trial_id: str, result: Mapping[str, Any] | None) -> bool:
        """`restart_errored` reports under a new id; the config in the result names the point."""
        log, template = self.state.log, self.state.template
        if trial_id not in log.numbers and result and template:
            try:
                config = nested(result, {"config": None}).get("config", {})
                if params := Matcher(template, to_run=False).params(config):
                    log.start(trial_id, params, {})
            except ValueError as error:
                self.warn_once(
                    trial_id, f"MisoSearch ignores the unknown trial {trial_id}: {error}"
                )
        return trial_id in log.numbers
