"""What Tune says about its running trials, and what it leaves unsaid, entered into the log."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from miso_samplers._experiment.goal import reported
from miso_samplers._experiment.matching import nested
from miso_samplers._experiment.private import TuneRun
from miso_samplers._experiment.state import SearchState
from miso_samplers._experiment.trial_log import TRAINING_ITERATION, Status

ENDED = ("TERMINATED", "ERROR")


class Events:
    """
    Attributes:
        run: The run of Tune that the searcher serves, unless it is called by hand.
        live: The ids of the trials that count towards a limit on concurrency.
    """

    def __init__(self, state: SearchState) -> None:
        self.state = state
        self.run: TuneRun | None = None
        self.live: set[str] = set()
        self._entered: dict[str, str] = {}  # Tune's status of each trial, so as to enter it once
        self._warned: set[str] = set()

    def warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, stacklevel=3)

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
        run, state = self.calling_run(), self.state
        if run is not None and (self.run is None or self.run.trials is not run.trials):
            self.catch_up()  # with the run before
            self.run, self._entered, budget = run, {}, state.num_samples
            state.set_goal(run.metric, run.mode, run.spec)
            state.num_samples = budget or state.num_samples  # after a restore, Tune's is always 1
            if state.time_attr and run.time_attr not in (None, state.time_attr):
                message = (
                    f"time_attr is {state.time_attr!r}, but the scheduler's is {run.time_attr!r}."
                )
                self.warn_once("clock", message)
            state.time_attr, state.repeated = state.time_attr or run.time_attr, run.repeated
        self.catch_up()

    def catch_up(self) -> None:
        """Tune does not announce the ends by a time budget, nor what a restore does to trials."""
        if self.run is None or not self.run.trials or self.state.repeated:
            return
        self.live = {trial.trial_id for trial in self.run.trials if trial.status not in ENDED}
        for trial in self.run.trials:
            if self._entered.get(trial.trial_id) != trial.status:
                self._entered[trial.trial_id] = trial.status
                # After a restore, the config of a trial that has ended is not what it ran with.
                over = trial.status in ENDED and trial.trial_id in self.state.log.numbers
                if over or self._locate(trial.trial_id, trial.config):
                    self.state.log.tell_status(trial, self.state.rules(self.run))

    def tell(self, trial_id: str, status: Status, result: Mapping[str, Any] | None) -> None:
        if self.run is None:
            self.follow()
        if status != "running":
            self.live.discard(trial_id)
        result = result or {}
        # Most reports are of a known trial, and need no search for their config.
        if self.state.is_located(trial_id) or self._locate(
            trial_id, nested(result, {"config": None}).get("config")
        ):
            self._check(result, status)
            self.state.log.tell(trial_id, status, result, self.state.rules(self.run))

    def _locate(self, trial_id: str, config: Any) -> bool:
        try:
            self.state.locate(trial_id, config)
        except ValueError as error:
            self.warn_once(trial_id, f"MisoSearch ignores the unknown trial {trial_id}: {error}")
        return trial_id in self.state.log.numbers

    def _check(self, result: Mapping[str, Any], status: Status) -> None:
        state = self.state
        advice = " Repeater passes on only the mean of the main metric." * state.repeated
        for name, message in state.goal.complaints(result).items() if status == "done" else ():
            self.warn_once(name, message + advice)
        if state.time_attr and TRAINING_ITERATION in result and state.rules().time(result) is None:
            self.warn_once(
                "time_attr",
                f"A result has no number for time_attr={state.time_attr!r}, so MisoSearch cannot "
                f"place it on a learning curve. The trial reported: {reported(result)}.",
            )
