"""What Tune does not tell a searcher. All of Ray's private names are here."""

from __future__ import annotations

import copy
import inspect
import math
import sys
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

from ray.tune import ResultGrid
from ray.tune.impl.placeholder import resolve_placeholders
from ray.tune.search import ConcurrencyLimiter, Repeater
from ray.tune.search import searcher as searcher_module
from ray.tune.stopper import NoopStopper, TimeoutStopper

OBJECT_TOKEN = "__ref_ph"
FUNCTION_TOKEN = "__fn_ph"
VARIABLES = ("placeholder_resolvers", "scheduler", "search_alg", "metric", "mode", "experiments")
WALL_CLOCKS = ("time_total_s", "time_since_restore")
# Ray has a second class of that name, in an older place.
LIMITERS = (ConcurrencyLimiter, getattr(searcher_module, "ConcurrencyLimiter", ConcurrencyLimiter))


def is_placeholder(value: Any, token: str | None = None) -> bool:
    tagged = type(value) is tuple and len(value) == 2 and isinstance(value[0], str)
    return tagged and value[0] in ([token] if token else [OBJECT_TOKEN, FUNCTION_TOKEN])


class TuneRun:
    """A run, from the variables of its `tune.run`.

    Attributes:
        trials: The run's own list, which grows as it goes on.
        spec: The options `stop` and `num_samples`.
        missing: The names that this version of Ray does not have.
    """

    def __init__(self, variables: Mapping[str, Any], started: bool = False) -> None:
        self._resolvers = variables.get("placeholder_resolvers") or {}
        self.scheduler = variables.get("scheduler")
        self.metric = variables.get("metric")
        self.mode = variables.get("mode")
        experiment = next(iter(variables.get("experiments") or ()), None)
        self.spec: Mapping[str, Any] = getattr(experiment, "public_spec", {})
        self.has_stopper = stops_single_trials(getattr(experiment, "stopper", None))
        self.trials: list[Any] = getattr(variables.get("runner"), "_trials", [])
        wrappers = []
        searcher = variables.get("search_alg")
        while searcher := getattr(searcher, "searcher", None):
            wrappers.append(searcher)
        self.repeated = any(isinstance(wrapper, Repeater) for wrapper in wrappers)
        limited = any(isinstance(wrapper, LIMITERS) for wrapper in wrappers)
        self.unlimited = bool(wrappers) and not limited

        self.missing = [name for name in VARIABLES if name not in variables]
        if started and not hasattr(variables.get("runner"), "_trials"):
            self.missing.append("runner._trials")

    @classmethod
    def calling(cls, started: bool = True) -> TuneRun | None:
        """None if the searcher is called by hand, or by Tune's wrappers alone."""
        unknown = None
        for frame in frames(inspect.currentframe()):
            module = frame.f_globals.get("__name__", "")
            if is_tune_run(frame):
                return cls(frame.f_locals, started)
            if module.startswith("ray.tune.") and not module.startswith("ray.tune.search."):
                unknown = unknown or cls({})
                unknown.missing = ["the frame of tune.run"]
        return unknown

    def is_over(self) -> bool:
        """Tune tells a searcher nothing when `fit` returns, or when it is interrupted."""
        stacks = (frames(top) for top in sys._current_frames().values())
        runners = (f.f_locals.get("runner") for stack in stacks for f in stack if is_tune_run(f))
        return not any(getattr(runner, "_trials", None) is self.trials for runner in runners)

    def hidden_objects(self) -> dict[str, Any]:
        """The objects that Tune has replaced with placeholders, by the placeholder's hash."""
        return {
            resolver.hash: resolver.resolve()
            for resolvers in self._resolvers.values()
            for resolver in resolvers
            if resolver.TOKEN == OBJECT_TOKEN
        }

    def resolved(self, config: dict[Any, Any]) -> dict[Any, Any]:
        """The config as the trainable would get it, with new draws of its `sample_from`."""
        config = copy.deepcopy(config)
        resolve_placeholders(config, self._resolvers)  # type: ignore[arg-type]
        return config


def is_tune_run(frame: FrameType) -> bool:
    return frame.f_code.co_name == "run" and frame.f_globals.get("__name__") == "ray.tune.tune"


def frames(frame: FrameType | None) -> Iterator[FrameType]:
    while frame is not None:
        yield frame
        frame = frame.f_back


def called_by_batching_limiter() -> bool:
    callers = (frame.f_locals.get("self") for frame in frames(inspect.currentframe()))
    return next((bool(c.batch) for c in callers if isinstance(c, LIMITERS)), False)


def innermost(scheduler: Any) -> Any:
    """`ResourceChangingScheduler` leaves the stops to the one that it holds."""
    while hasattr(scheduler, "_base_scheduler"):
        scheduler = scheduler._base_scheduler
    return scheduler


def schedule_of(scheduler: Any) -> tuple[str | None, float]:
    """Its `time_attr` and `max_t`; or else None and infinity."""

    def option(kind: Any, default: Any, *names: str) -> Any:
        found = (getattr(scheduler, name, None) for name in names)
        return next((value for value in found if isinstance(value, kind)), default)

    clock = option(str, None, "_time_attr", "time_attr")
    max_t = option(int | float, math.inf, "_max_t", "_max_t_attr", "max_t") if clock else math.inf
    # As under the median rule, trials end by themselves, and seconds do not say how far they are.
    is_idle = option(str, None, "_time_attr") in WALL_CLOCKS and max_t == math.inf
    return None if is_idle else clock, max_t


def stops_single_trials(stopper: Any) -> bool:
    """A time budget is a stopper too, but ends all trials at once."""
    if hasattr(stopper, "_stoppers"):
        return any(map(stops_single_trials, stopper._stoppers))
    return not isinstance(stopper, TimeoutStopper | NoopStopper | None)


def configs_in(tuner: Mapping[str, Any]) -> tuple[Any, Any]:
    """The `TuneConfig` and the `RunConfig` in the state of a `Tuner`."""
    return tuner["_tune_config"], tuner["_run_config"]


def analysis_of(results: ResultGrid) -> Any:
    return results._experiment_analysis


def config_run_by(trial: Any) -> dict[Any, Any]:
    """A restore draws `trial.config` anew, but the last result keeps the one that was run."""
    return dict(trial.last_result.get("config") or trial.config)
