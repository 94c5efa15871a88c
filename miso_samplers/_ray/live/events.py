"""What Tune says about its running trials, and what it leaves unsaid, entered into the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ray.tune.schedulers import HyperBandForBOHB

from miso_samplers._ray.live.edits import is_located, locate
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, reported
from miso_samplers._ray.reader.matching import nested
from miso_samplers._ray.reader.private import TuneRun
from miso_samplers._ray.reader.results import LIVE_STATES
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.stops import Stops
from miso_samplers._ray.reader.trial_log import LogSettings, Result, Status
from miso_samplers._warn_once import WarnOnce

ENDED = ("TERMINATED", "ERROR")


class Events:
    """
    Attributes:
        run: The run of Tune that the searcher serves, unless it is called by hand.
        live: The ids of the trials that count towards a limit on concurrency.
        paused: Those that BOHB has paused, which do not count.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.run: TuneRun | None = None
        self.live: set[str] = set()
        self.paused: set[str] = set()
        self.warn_once = WarnOnce()
        self._stops = Stops()
        self._entered: dict[str, str] = {}  # Tune's status of each trial, so as to enter it once

    def calling_run(self, started: bool = True) -> TuneRun | None:
        if (run := TuneRun.calling(started)) and run.missing:
            self.warn_once(
                "missing",
                f"MisoSearch cannot find {', '.join(run.missing)} in this version of Ray. Trials "
                "that were stopped may count wrongly, and objects in the space may show as "
                "placeholders. Upgrade miso-samplers, or give it space, metric and time_attr.",
            )
        return run

    def follow(self) -> None:
        """Tune sets a searcher up only if `param_space` is not empty, and never names its clock."""
        run = self.calling_run()
        if run is not None and (self.run is None or self.run.trials is not run.trials):
            self._leave_run()
            self._join(run)
        self.catch_up()

    @property
    def _log_settings(self) -> LogSettings:
        return self.state.log_settings(self._stops if self.run else Stops())

    def _leave_run(self) -> None:
        """Trials that an interrupted run left behind will never end, and must not hold slots."""
        self.catch_up()
        for trial_id in self.live & self.state.log.numbers.keys() if self.run else ():
            self.state.log[trial_id].learn("abandoned")
        self.live = set()
        self.paused = set()
        self._entered = {}

    def _join(self, run: TuneRun) -> None:
        if run.repeated and isinstance(run.scheduler, HyperBandForBOHB):
            raise ValueError("HyperBandForBOHB cannot pause trials under Repeater; use ASHA.")
        state = self.state
        if run.repeated and state.goal.scope == "all":
            raise ValueError("scope='all' cannot work under Repeater, which passes on no reports.")
        self.run = run
        self._stops = (
            Stops() if run.scheduler is None else Stops.of(run.scheduler, run.spec["stop"])
        )
        # After a restore, Tune's number of samples is always 1.
        is_known = state.log.numbers or state.num_samples
        state.set_goal(
            run.metric, run.mode, {**run.spec, "num_samples": None} if is_known else run.spec
        )
        clock = self._stops.time_attr
        if state.time_attr and clock not in (None, state.time_attr):
            message = f"time_attr is {state.time_attr!r}, but the scheduler's is {clock!r}."
            self.warn_once("clock", message)
        state.time_attr = state.time_attr or clock
        state.repeated = run.repeated

    def catch_up(self) -> None:
        """Tune does not announce the ends by a time budget, nor what a restore does to trials."""
        if self.run is None or not self.run.trials:
            return
        LIVE_STATES[self.run.trials[0]] = self.state
        if self.state.repeated:
            return
        self.live = {trial.trial_id for trial in self.run.trials if trial.status not in ENDED}
        for trial in self.run.trials:
            if self._entered.get(trial.trial_id) != trial.status:
                self._entered[trial.trial_id] = trial.status
                # After a restore, the config of a trial that has ended is not what it ran with.
                over = trial.status in ENDED and trial.trial_id in self.state.log.numbers
                if over or self._locate(trial.trial_id, trial.config):
                    self.state.log.read_status(trial, self._log_settings)

    def passed_on(self, trial_id: str, result: Result) -> None:
        if self._admits(trial_id, result):
            self.state.log.passed_on(trial_id, result, self._log_settings)

    def ended(self, trial_id: str, result: Result | None, error: bool) -> None:
        """Under Repeater, `error` with a result describes only the last repeat."""
        is_known = self._admits(trial_id, result or {})
        self.live.discard(trial_id)
        if not is_known:
            return
        log = self.state.log
        if result is not None and result.get("done") is not False:
            advice = " Repeater passes on only the mean of the main metric." * self.state.repeated
            log.ended_with(trial_id, result, self._log_settings)
            if self.state.goal.scope == "last" or not log[trial_id].record.values:
                result = {**result, **log[trial_id].metrics.latest}
                for name, message in self.state.goal.complaints(result).items():
                    self.warn_once(name, message + advice)
            return
        if result:
            log.passed_on(trial_id, result, self._log_settings)
        if error:
            log[trial_id].learn("error")
        else:
            log.halted(trial_id, self._log_settings)

    def scheduler_says(
        self, trial_id: str, result: Result, status: Status, band: Sequence[float] | None
    ) -> None:
        """Our scheduler knows whether it stopped the trial, and with which forecast."""
        if not self.state.repeated and self._admits(trial_id, result):
            self.state.log.ended_with(trial_id, result, self._log_settings, status)
            if band is not None:
                trial = self.state.log[trial_id]
                note = {**trial.record.note, "forecast": list(band)}
                trial.record = replace(trial.record, note=note)

    def _admits(self, trial_id: str, result: Result) -> bool:
        """Whether the trial is in the log, or can be entered by the config in its result."""
        if self.run is None:
            self.follow()
        state = self.state
        # Most reports are of a known trial, and need no search for their config.
        if not is_located(state, trial_id) and not self._locate(
            trial_id, nested(result, {"config": None}).get("config")
        ):
            return False
        lacks_clock = TRAINING_ITERATION in result and self._log_settings.time(result) is None
        if lacks_clock and state.time_attr and not state.log[trial_id].record.reports:
            self.warn_once(
                "time_attr",
                f"A result has no number for time_attr={state.time_attr!r}, so MisoSearch cannot "
                f"place it on a learning curve. The trial reported: {reported(result)}.",
            )
        return True

    def _locate(self, trial_id: str, config: Any) -> bool:
        try:
            locate(self.state, trial_id, config)
        except ValueError as error:
            self.warn_once(trial_id, f"MisoSearch ignores the unknown trial {trial_id}: {error}")
        return trial_id in self.state.log.numbers
