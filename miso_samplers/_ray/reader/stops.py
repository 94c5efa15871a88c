"""What could have cut a trial short in one run of Tune. The trials themselves show what did."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from ray.tune.schedulers import create_scheduler

from miso_samplers._ray.reader import private
from miso_samplers._ray.reader.shells import Shell, shells_in

NO_SCHEDULER = ("NoneType", "FIFOScheduler")
HYPERBANDS = {"HyperBandScheduler", "HyperBandForBOHB"}
WALL_CLOCKS = ("time_total_s", "time_since_restore")


class Stops(NamedTuple):
    """By default the run is unknown, and anything could have.

    Attributes:
        scheduler: There is one, which may stop a trial at any report.
        stopper: There is a `Stopper` or a function as `stop`, which may do so too.
        between_reports: HyperBand, a time budget, a stopper or `fail_fast` may end a trial there.
        time_attr: The scheduler's clock.
        end: From this time on, the scheduler cuts no trial short.
    """

    scheduler: bool = True
    stopper: bool = True
    between_reports: bool = True
    time_attr: str | None = None
    end: float = math.inf

    @classmethod
    def of(cls, scheduler: Any, stop: Any, may_end_all: bool = True) -> Stops:
        """From the scheduler, the shell of a stored one, or its name; and the option `stop`."""
        if isinstance(scheduler, str):
            scheduler = create_scheduler(scheduler)
        scheduler = innermost(scheduler)
        classes = [scheduler] if isinstance(scheduler, Shell) else type(scheduler).__mro__
        names = [kind.__name__ for kind in classes]
        stopper = not isinstance(stop, Mapping | None)
        clock, end, factor = private.schedule_of(scheduler)
        if is_hyperband := not HYPERBANDS.isdisjoint(names):
            end = first_end_of_a_bracket(end, factor)
        if clock in WALL_CLOCKS and end == math.inf and "MisoScheduler" not in names:
            clock = None  # trials end by themselves, and their seconds do not say how far they are
        between_reports = is_hyperband or stopper or may_end_all
        return cls(names[0] not in NO_SCHEDULER, stopper, between_reports, clock, end)

    @classmethod
    def stored(cls, tuner: bytes) -> Stops:
        """From the pickle that a `Tuner` leaves."""
        found = shells_in(tuner)
        if not hasattr(tuning := found.get("TuneConfig"), "scheduler"):
            return cls()
        time_budget = getattr(tuning, "time_budget_s", None)
        fail_fast = getattr(found.get("FailureConfig"), "fail_fast", False)
        stop = getattr(found.get("RunConfig"), "stop", None)
        return cls.of(found["TuneConfig"].scheduler, stop, bool(time_budget or fail_fast))

    def has_stopped(self, result: Mapping[str, Any]) -> bool:
        """Whether only the scheduler can have ended a trial with this result, before its end."""
        return self.end < math.inf and not self.stopper and private.leaves_done_to_tune(result)


def first_end_of_a_bracket(max_t: float, factor: float) -> float:
    """HyperBand rounds its rungs down, so that most of its brackets end before `max_t`."""
    ends = [max_t]
    while factor > 1 and max_t < math.inf and (time := int(max_t * factor ** -len(ends))):
        for _ in ends:
            time = int(min(time * factor, max_t))
        ends.append(time)
    return min(ends)


def innermost(scheduler: Any) -> Any:
    """A wrapper such as `ResourceChangingScheduler` leaves the stops to the one that it holds."""
    for name, inner in getattr(scheduler, "__dict__", {}).items():
        is_scheduler = isinstance(inner, Shell) or hasattr(inner, "on_trial_result")
        if name.endswith("scheduler") and is_scheduler:
            return innermost(inner)
    return scheduler
