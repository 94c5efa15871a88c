"""What could have cut a trial short in one run of Tune. The trials themselves show what did."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

from ray.tune.schedulers import create_scheduler

from miso_samplers._tune_reader.private import clock_of
from miso_samplers._tune_reader.shells import Shell, shells_in

NO_SCHEDULER = ("NoneType", "FIFOScheduler")
HYPERBANDS = {"HyperBandScheduler", "HyperBandForBOHB"}


class Stops(NamedTuple):
    """By default the run is unknown, and anything could have.

    Attributes:
        scheduler: There is one, which may stop a trial at any report.
        brackets: It is HyperBand, which also stops paused trials, and whose brackets end apart.
        whole_run: A time budget, a stopper or `fail_fast` may end all trials at once.
        time_attr: The scheduler's clock.
    """

    scheduler: bool = True
    brackets: bool = False
    whole_run: bool = True
    time_attr: str | None = None

    @classmethod
    def of_scheduler(cls, scheduler: Any) -> Stops:
        """From the object, the shell of a stored one, or its name."""
        if isinstance(scheduler, str):
            scheduler = create_scheduler(scheduler)
        scheduler = innermost(scheduler)
        classes = [scheduler] if isinstance(scheduler, Shell) else type(scheduler).__mro__
        names = [kind.__name__ for kind in classes]
        return cls(
            scheduler=names[0] not in NO_SCHEDULER,
            brackets=not HYPERBANDS.isdisjoint(names),
            time_attr=clock_of(scheduler),
        )

    @classmethod
    def stored(cls, tuner: bytes) -> Stops:
        """From the pickle that a `Tuner` leaves."""
        found = shells_in(tuner)
        if not hasattr(found.get("TuneConfig"), "scheduler"):
            return cls()
        tuning = found["TuneConfig"]
        goals_only = isinstance(getattr(found.get("RunConfig"), "stop", None), Mapping | None)
        time_budget = getattr(tuning, "time_budget_s", None)
        fail_fast = getattr(found.get("FailureConfig"), "fail_fast", False)
        whole_run = bool(time_budget or fail_fast or not goals_only)
        return cls.of_scheduler(tuning.scheduler)._replace(whole_run=whole_run)


def innermost(scheduler: Any) -> Any:
    """A wrapper such as `ResourceChangingScheduler` leaves the stops to the one that it holds."""
    for name, inner in getattr(scheduler, "__dict__", {}).items():
        is_scheduler = isinstance(inner, Shell) or hasattr(inner, "on_trial_result")
        if name.endswith("scheduler") and is_scheduler:
            return innermost(inner)
    return scheduler
