"""The Ray Tune scheduler."""

from __future__ import annotations

import math
import numbers
from typing import Any

from ray.tune.schedulers import FIFOScheduler

from miso_samplers._any_search import unwrapped
from miso_samplers._formats import files
from miso_samplers._ray.live.pruning import RunPruner
from miso_samplers._ray.reader.goal import Goal, as_list
from miso_samplers._ray.reader.private import TuneRun
from miso_samplers._ray.reader.run_setup import RunSetup, goals_in
from miso_samplers._ray.searcher import MisoSearch

OPTIONS = ("time_attr", "max_t", "grace_period")


class MisoScheduler(FIFOScheduler):
    """A Ray Tune scheduler that stops a trial once it is unlikely to beat the best.

    It makes the decision of `MisoPruner`, and replaces `ASHAScheduler`. It learns from the trials'
    own curves how early it can tell, needs no checkpoints, and works with any searcher or none.
    It follows the constraints, the rule and the scope of a `MisoSearch`.

    Args:
        metric: By default that of `TuneConfig`, or else of the searcher.
        mode: "min" or "max". By default likewise.
        time_attr: The result key that measures a trial's progress.
        max_t: Every trial ends when it gets there. By default trials end by themselves.
        grace_period: No trial is stopped before it gets there.

    Raises:
        TypeError, ValueError: For a bad option. The message names it. A searcher with several
            objectives is refused before the first trial starts.

    Example:
        >>> from ray import tune
        >>> from miso_samplers import MisoScheduler, MisoSearch
        >>> config = tune.TuneConfig(
        ...     search_alg=MisoSearch(), scheduler=MisoScheduler(), metric="loss", mode="min"
        ... )
    """

    _supports_buffered_results = False  # a stop would come late

    def __init__(
        self,
        *,
        metric: str | None = None,
        mode: str | None = None,
        time_attr: str = "training_iteration",
        max_t: float | None = None,
        grace_period: float = 0,
    ) -> None:
        super().__init__()  # type: ignore[no-untyped-call]
        self._own_goal = Goal.checked(metric, mode, None)
        if len(self._own_goal.names) > 1:
            raise several_objectives(self._own_goal.names)
        if not isinstance(time_attr, str):
            raise TypeError(f"time_attr must be a string, got {time_attr!r}")
        self.time_attr = time_attr
        self.max_t = None if max_t is None else checked_time("max_t", max_t)
        self.grace_period = checked_time("grace_period", grace_period)
        if self.max_t is not None and not 0 < self.max_t >= self.grace_period:
            raise ValueError(f"max_t must be above 0 and at least grace_period, got {max_t!r}")
        self._take(self._own_goal)
        self._pruner: RunPruner | None = None

    def __getstate__(self) -> dict[str, Any]:
        goal = {"metric": self._own_goal.metric, "mode": self._own_goal.mode}
        return files.stamped("scheduler", goal | {name: getattr(self, name) for name in OPTIONS})

    def __setstate__(self, state: dict[str, Any]) -> None:
        files.check_stamp("scheduler", state, "the pickle")
        with files.reading("scheduler", "the pickle"):
            options = {name: state[name] for name in ("metric", "mode", *OPTIONS)}
            MisoScheduler.__init__(self, **options)

    def save(self, checkpoint_path: str) -> None:
        """Write its options. The curves are the searcher's to keep."""
        files.write(checkpoint_path, self.__getstate__())

    def restore(self, checkpoint_path: str) -> None:
        self.__setstate__(files.read("scheduler", checkpoint_path))

    def _take(self, goal: Goal) -> None:
        self._goal = goal
        # Tune checks that each result has the metric, and its wrappers read both.
        self._metric: Any = goal.metric
        self._mode = goal.mode

    def set_search_properties(self, metric: str | None, mode: str | None, **spec: Any) -> bool:
        """Tune calls this at the start of each `fit`."""
        self._take(self._own_goal.completed_by(metric, mode, "MisoScheduler"))
        self._pruner = None
        return True

    def on_trial_add(self, tune_controller: Any, trial: Any) -> None:
        self._joined(tune_controller)

    def on_trial_result(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> str:
        return self.CONTINUE if self._joined(tune_controller).goes_on(trial, result) else self.STOP

    def on_trial_complete(self, tune_controller: Any, trial: Any, result: dict[str, Any]) -> None:
        self._joined(tune_controller).ended(trial, result)

    def on_trial_error(self, tune_controller: Any, trial: Any) -> None:
        self._joined(tune_controller).failed(trial)

    def debug_string(self) -> str:
        return "Using MisoScheduler."

    def _joined(self, controller: Any) -> RunPruner:
        """Only now has Tune set the searcher up, and restored it."""
        if self._pruner is None:
            searcher = unwrapped(getattr(controller, "search_alg", None))
            self._take(self._goal_beside(searcher))
            run = TuneRun.calling() or TuneRun({})
            setup = RunSetup(
                may_stop_early=run.has_stopper,
                time_attr=self.time_attr,
                max_t=self.max_t or math.inf,
                stop=goals_in(run.spec.get("stop")),
            )
            ours = searcher if isinstance(searcher, MisoSearch) else None
            self._pruner = RunPruner(self._goal, setup, self.grace_period, ours)
        return self._pruner

    def _goal_beside(self, searcher: Any) -> Goal:
        """Our own goal, with what it leaves open taken from the searcher's."""
        names, modes = (as_list(getattr(searcher, name, None)) for name in ("metric", "mode"))
        if len(names) > 1:
            raise several_objectives(names)
        goal = self._goal
        if names and modes and goal.metric in (None, names[0]):
            goal = goal.completed_by(names[0], modes[0], "MisoScheduler", "the searcher")
        if not goal.mode:
            raise ValueError(
                "MisoScheduler has no mode. Pass metric and mode to TuneConfig or to MisoScheduler."
            )
        return goal


def several_objectives(names: list[str]) -> ValueError:
    return ValueError(
        f"MisoScheduler cannot serve the several objectives {names}, since a trial that is behind "
        "in one may lead in another. Leave the scheduler out, or search for one of them and give "
        "MisoSearch constraints on the others."
    )


def checked_time(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not float(value) >= 0:
        raise ValueError(f"{name} must be 0 or more, got {value!r}")
    return float(value)
