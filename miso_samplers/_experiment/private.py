"""What Tune does not tell a searcher, read from the variables of the `tune.run` that calls it.

All of Ray's private names are here. Where one is missing, the searcher falls back on its options.
"""

from __future__ import annotations

import copy
import inspect
from collections.abc import Mapping
from typing import Any

from ray.tune import ResultGrid
from ray.tune.impl.placeholder import resolve_placeholders
from ray.tune.schedulers import FIFOScheduler, HyperBandScheduler
from ray.tune.search import ConcurrencyLimiter, Repeater

OBJECT_TOKEN, FUNCTION_TOKEN = "__ref_ph", "__fn_ph"


def is_placeholder(value: Any) -> bool:
    tagged = type(value) is tuple and len(value) == 2 and isinstance(value[0], str)
    return tagged and value[0] in (OBJECT_TOKEN, FUNCTION_TOKEN)


class TuneRun:
    """
    Attributes:
        trials: The run's own list, which grows as it goes on.
        scheduled: Whether a scheduler may stop trials.
    """

    def __init__(self, variables: Mapping[str, Any]) -> None:
        self._resolvers = variables.get("placeholder_resolvers") or {}
        self._scheduler = variables.get("scheduler")
        self.metric, self.mode = variables.get("metric"), variables.get("mode")
        self.spec = {name: variables.get(name) for name in ("num_samples", "stop")}
        self.trials: list[Any] = getattr(variables.get("runner"), "_trials", [])
        self.scheduled = type(self._scheduler) is not FIFOScheduler
        self.time_attr: str | None = getattr(self._scheduler, "_time_attr", None)
        wrappers, searcher = [], variables.get("search_alg")
        while searcher := getattr(searcher, "searcher", None):
            wrappers.append(searcher)
        self.repeated = any(isinstance(wrapper, Repeater) for wrapper in wrappers)
        self.limited = any(isinstance(wrapper, ConcurrencyLimiter) for wrapper in wrappers)

    @classmethod
    def calling(cls) -> TuneRun | None:
        frame = inspect.currentframe()
        while frame is not None:
            if frame.f_globals.get("__name__") == "ray.tune.tune" and frame.f_code.co_name == "run":
                return cls(frame.f_locals)
            frame = frame.f_back
        return None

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

    def finished_bracket(self, trial_id: str, time: float) -> bool:
        """Whether it has run as long as any trial in its bracket of HyperBand will."""
        return any(
            trial.trial_id == trial_id and bracket._halves == 0 and time >= bracket._cumul_r
            for trial, (bracket, _) in self._brackets.items()
        )

    @property
    def _brackets(self) -> dict[Any, Any]:
        synchronous = isinstance(self._scheduler, HyperBandScheduler)
        return getattr(self._scheduler, "_trial_info", {}) if synchronous else {}


def called_by_batching_limiter() -> bool:
    frame = inspect.currentframe()
    while frame is not None and not isinstance(frame.f_locals.get("self"), ConcurrencyLimiter):
        frame = frame.f_back
    return frame is not None and bool(frame.f_locals["self"].batch)


def analysis_of(results: ResultGrid) -> Any:
    return results._experiment_analysis
