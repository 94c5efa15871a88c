"""The default strategy: a global and a local step in turn, and coordinate moves when they stall."""

from __future__ import annotations

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.progress import successes
from miso_samplers._steps.coordinate import single_coordinate_step
from miso_samplers._steps.improvement import global_step, zoom_step

CYCLE = (global_step, zoom_step)
STALLED_CYCLE = (global_step, single_coordinate_step, zoom_step, single_coordinate_step)
STALL_LENGTH = 6
EARLIEST_STALL = 30


def auto(context: Context) -> Proposal | None:
    history = context.history
    if history.n_objectives > 1:  # a front has no one point to zoom in on
        return global_step(context)
    stalled = history.valued.sum() >= EARLIEST_STALL
    stalled = stalled and not successes(context)[history.valued][-STALL_LENGTH:].any()
    cycle = STALLED_CYCLE if stalled else CYCLE
    return cycle[context.number % len(cycle)](context) or global_step(context)
