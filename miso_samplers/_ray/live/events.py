"""What Tune says about its running trials, and what it leaves unsaid, entered into the log."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from miso_samplers._ray.live.edits import is_located, locate
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Goal, Result, reported
from miso_samplers._ray.reader.matching import nested
from miso_samplers._ray.reader.private import TuneRun
from miso_samplers._ray.reader.results import LIVE_STATES
from miso_samplers._ray.reader.run_setup import RunSetup, goals_in
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.tune_trial import Status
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
        self._setup = RunSetup()
        self._is_following = False  # a run that is not over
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

    @property
    def setup(self) -> RunSetup:
        return self._setup._replace(time_attr=self.state.time_attr)

    def expect_stop(self, stop: Any) -> None:
        """For a searcher that is called by hand. A run of Tune shows its own."""
        self.catch_up()
        self._setup = self._setup._replace(stop=goals_in(stop))

    def take_over(self, state: SearchState) -> None:
        self.state = state
        self.run = None
        self._leave()

    def follow(self) -> None:
        """Tune sets a searcher up only if `param_space` is not empty, and never names its clock."""
        self.catch_up()
        run = self.calling_run()
        if run is not None and not self._is_following:
            self._join(run)
            self.catch_up()

    def _join(self, run: TuneRun) -> None:
        state = self.state
        setup = (
            RunSetup()
            if run.scheduler is None
            else RunSetup.of(run.scheduler, run.spec.get("stop"))
        )
        if run.repeated:
            check_repeater(state.goal, run.scheduler is not None and setup.may_stop_early)
        self.run = run
        self._setup = setup
        self._is_following = True
        # After a restore, Tune's number of samples is always 1.
        is_known = state.log.numbers or state.num_samples
        state.set_goal(run.metric, run.mode, {} if is_known else run.spec)
        if state.time_attr and setup.time_attr not in (None, state.time_attr):
            message = (
                f"time_attr is {state.time_attr!r}, but the scheduler's is {setup.time_attr!r}."
            )
            self.warn_once("clock", message)
        state.time_attr = state.time_attr or setup.time_attr
        state.repeated = run.repeated

        restored = [trial for trial in run.trials if trial.trial_id in state.log.numbers]
        if not restored and not run.missing:  # so the earlier trials will never end
            state.log.cut_off()
            state.log.run += 1
            self.live = set()
        for trial in restored:
            if trial.status not in ENDED:
                state.log[trial.trial_id].status = "running"

    def _leave(self) -> None:
        self._is_following = False
        self._setup = RunSetup()
        self.live = set()
        self.paused = set()
        self._entered = {}

    def catch_up(self) -> None:
        """Tune does not announce the ends by a time budget, nor that of the run."""
        if self.run is None or not self._is_following or not self.run.trials:
            return
        LIVE_STATES[self.run.trials[0]] = self.state
        if not self.state.repeated:
            self._read_statuses(self.run.trials)
        if self.run.is_over():
            self.state.log.cut_off()
            self._leave()

    def _read_statuses(self, trials: Sequence[Any]) -> None:
        self.live = {trial.trial_id for trial in trials if trial.status not in ENDED}
        for trial in trials:
            if self._entered.get(trial.trial_id) != trial.status:
                self._entered[trial.trial_id] = trial.status
                # After a restore, the config of a trial that has ended is not what it ran with.
                over = trial.status in ENDED and trial.trial_id in self.state.log.numbers
                if over or self._locate(trial.trial_id, trial.config):
                    self.state.log.read_status(trial, self.state.goal, self.setup)

    def reported(self, trial_id: str, result: Result) -> None:
        if self._admits(trial_id, result):
            self.state.log.reported(trial_id, result, self.state.goal, self.setup)

    def ended(self, trial_id: str, result: Result | None, error: bool) -> None:
        """Under Repeater, `error` with a result describes only the last repeat."""
        is_known = self._admits(trial_id, result or {})
        self.live.discard(trial_id)
        if not is_known:
            return
        log, goal = self.state.log, self.state.goal
        if error and not result:
            log.failed(trial_id)
            return
        log.ended(trial_id, result or {}, goal, self.setup)
        trial = log[trial_id]
        if result and trial.status != "stopped":
            for name, message in goal.complaints({**result, **trial.metrics.latest()}).items():
                self.warn_once(name, message)

    def scheduler_says(
        self, trial_id: str, result: Result, status: Status, band: Sequence[float] | None
    ) -> None:
        """Our scheduler knows whether it stopped the trial, and with which forecast."""
        if self._admits(trial_id, result):
            self.state.log.ended(trial_id, result, self.state.goal, self.setup, status)
            if band is not None:
                trial = self.state.log[trial_id]
                note = {**trial.record.note, "forecast": list(band)}
                trial.record = replace(trial.record, note=note)

    def _admits(self, trial_id: str, result: Result) -> bool:
        """Whether the trial is in the log, or can be entered by the config in its result."""
        if not self._is_following:
            self.follow()
        state = self.state
        # Most reports are of a known trial, and need no search for their config.
        if not is_located(state, trial_id) and not self._locate(
            trial_id, nested(result, {"config": None}).get("config")
        ):
            return False
        lacks_clock = TRAINING_ITERATION in result and self.setup.time(result) is None
        if lacks_clock and state.time_attr and state.log[trial_id].time is None:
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


def check_repeater(goal: Goal, has_scheduler: bool) -> None:
    """It would hand us a mean of trials that were stopped, or lose a metric."""
    needs = {
        "a scheduler": has_scheduler,
        "several metrics": len(goal.names) > 1,
        "constraints": bool(goal.constraints),
        "scope='all'": goal.scope == "all",
    }
    for name in filter(needs.get, needs):
        raise ValueError(
            f"MisoSearch with {name} cannot work under Repeater, which passes on only the mean of "
            "one metric's last values. Leave Repeater out, or average over seeds in the trainable."
        )
