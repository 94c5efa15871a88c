"""What could end a trial in one run of Tune."""

from __future__ import annotations

import math
import pickle
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from ray.tune.schedulers import FIFOScheduler, HyperBandScheduler, create_scheduler
from ray.tune.utils import flatten_dict

from miso_samplers._formats.files import MALFORMED
from miso_samplers._ray.reader import private
from miso_samplers._ray.reader.goal import TRAINING_ITERATION, Result, lookup


class RunSetup(NamedTuple):
    """By default the run is unknown, and anything could.

    Attributes:
        may_stop_early: There is a scheduler. With none, a stopper's word is final.
        ends_between_reports: HyperBand, a time budget, a stopper or `fail_fast` may end one there.
        time_attr: The scheduler's clock.
        max_t: Where it ends every trial.
        stop: The option of that name, if it is a dict of goals.
    """

    may_stop_early: bool = True
    ends_between_reports: bool = True
    time_attr: str | None = None
    max_t: float = math.inf
    stop: Mapping[str, float] = MappingProxyType({})

    @classmethod
    def of(cls, scheduler: Any, stop: Any = None, may_end_all: bool = True) -> RunSetup:
        """From the scheduler or its name, and the option `stop`."""
        scheduler = create_scheduler(scheduler) if isinstance(scheduler, str) else scheduler
        scheduler = private.innermost(scheduler)
        is_stopper = not isinstance(stop, Mapping | None)
        return cls(
            scheduler is not None and type(scheduler) is not FIFOScheduler,
            may_end_all or is_stopper or isinstance(scheduler, HyperBandScheduler),
            *private.schedule_of(scheduler),
            goals_in(stop),
        )

    @classmethod
    def stored(cls, tuner: bytes) -> RunSetup:
        """From the file that `Tuner.restore` reads too. It may name classes that are gone."""
        try:
            tuning, running = private.configs_in(pickle.loads(tuner))
        except (ImportError, KeyError, *MALFORMED):
            return cls()
        may_end_all = bool(tuning.time_budget_s or running.failure_config.fail_fast)
        return cls.of(tuning.scheduler, running.stop, may_end_all)

    def time(self, result: Result) -> float | None:
        time = lookup(result, self.time_attr or TRAINING_ITERATION)
        return time if time is not None and math.isfinite(time) else None

    def is_goal(self, result: Result, time: float | None) -> bool:
        """Whether it meets `stop` or `max_t`. No scheduler acts without a time."""
        values = ((lookup(result, name), goal) for name, goal in self.stop.items())
        meets_stop = any(value is not None and value >= goal for value, goal in values)
        return meets_stop or time is None or time >= self.max_t


def goals_in(stop: Any) -> dict[str, float]:
    return flatten_dict(dict(stop)) if isinstance(stop, Mapping) else {}
