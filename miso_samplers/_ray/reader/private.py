"""What Tune does not tell a searcher. All of Ray's private names are here."""

from __future__ import annotations

import copy
import inspect
import math
from collections.abc import Iterator, Mapping
from types import FrameType
from typing import Any

from ray.tune import ResultGrid
from ray.tune.impl.placeholder import resolve_placeholders
from ray.tune.search import ConcurrencyLimiter, Repeater

OBJECT_TOKEN = "__ref_ph"
FUNCTION_TOKEN = "__fn_ph"
VARIABLES = ("placeholder_resolvers", "scheduler", "search_alg", "metric", "mode")
SPEC = ("num_samples", "stop")


def is_placeholder(value: Any, token: str | None = None) -> bool:
    tagged = type(value) is tuple and len(value) == 2 and isinstance(value[0], str)
    return tagged and value[0] in ([token] if token else [OBJECT_TOKEN, FUNCTION_TOKEN])


class TuneRun:
    """A run, from the variables of its `tune.run`.

    Attributes:
        trials: The run's own list, which grows as it goes on.
        missing: The names that this version of Ray does not have.
    """

    def __init__(self, variables: Mapping[str, Any], started: bool = False) -> None:
        self._resolvers = variables.get("placeholder_resolvers") or {}
        self.scheduler = variables.get("scheduler")
        self.metric = variables.get("metric")
        self.mode = variables.get("mode")
        self.spec = {name: variables.get(name) for name in SPEC}
        self.trials: list[Any] = getattr(variables.get("runner"), "_trials", [])
        wrappers = []
        searcher = variables.get("search_alg")
        while searcher := getattr(searcher, "searcher", None):
            wrappers.append(searcher)
        self.repeated = any(isinstance(wrapper, Repeater) for wrapper in wrappers)
        limited = any(isinstance(wrapper, ConcurrencyLimiter) for wrapper in wrappers)
        self.unlimited = bool(wrappers) and not limited

        self.missing = [name for name in (*VARIABLES, *SPEC) if name not in variables]
        if started and not hasattr(variables.get("runner"), "_trials"):
            self.missing.append("runner._trials")

    @classmethod
    def calling(cls, started: bool = True) -> TuneRun | None:
        """None if the searcher is called by hand, or by Tune's wrappers alone."""
        unknown = None
        for frame in frames():
            module = frame.f_globals.get("__name__", "")
            if module == "ray.tune.tune" and frame.f_code.co_name == "run":
                return cls(frame.f_locals, started)
            if module.startswith("ray.tune.") and not module.startswith("ray.tune.search."):
                unknown = unknown or cls({})
                unknown.missing = ["the frame of tune.run"]
        return unknown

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


def frames() -> Iterator[FrameType]:
    frame = inspect.currentframe()
    while frame is not None:
        yield frame
        frame = frame.f_back


def called_by_batching_limiter() -> bool:
    callers = (frame.f_locals.get("self") for frame in frames())
    return next((bool(c.batch) for c in callers if isinstance(c, ConcurrencyLimiter)), False)


def schedule_of(scheduler: Any) -> tuple[str | None, float, float]:
    """Its `time_attr`, `max_t` and `reduction_factor`; or else None, infinity and 1."""

    def option(kind: Any, default: Any, *names: str) -> Any:
        found = (getattr(scheduler, name, None) for name in names)
        return next((value for value in found if isinstance(value, kind)), default)

    clock = option(str, None, "_time_attr", "time_attr")
    max_t = option(int | float, math.inf, "_max_t", "_max_t_attr", "max_t") if clock else math.inf
    return clock, max_t, option(int | float, 1, "_eta")


def leaves_done_to_tune(result: Mapping[str, Any]) -> bool:
    """Whether it is from a function that did not report `done` itself.

    Tune adds its own keys after the user's, and a function's begin with the checkpoint's name.
    """
    keys = [key for key in result if key in ("checkpoint_dir_name", "done")]
    return keys == ["checkpoint_dir_name", "done"]


def analysis_of(results: ResultGrid) -> Any:
    return results._experiment_analysis


def config_run_by(trial: Any) -> dict[Any, Any]:
    """A restore draws `trial.config` anew, but the last result keeps the one that was run."""
    return dict(trial.last_result.get("config") or trial.config)
