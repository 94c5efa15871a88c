"""The default strategy: the longer nothing is gained, the more kinds of step take turns."""

from __future__ import annotations

from dataclasses import replace

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.progress import successes
from miso_samplers._history.neighbours import contradicted, count_in_use
from miso_samplers._search.steps.coordinate import single_coordinate_step
from miso_samplers._search.steps.density import density_step
from miso_samplers._search.steps.improvement import global_step, zoom_step
from miso_samplers._search.steps.rival import rival_step
from miso_samplers._search.steps.spread import safe_spread_step

IMPROVING = (global_step, zoom_step)
STALLED = (*IMPROVING, single_coordinate_step, density_step)
CONVERGED = (*STALLED, rival_step, safe_spread_step, rival_step)

# Tuned.
STALL_LENGTH = 6
EARLIEST_STALL = 30
EARLIEST_CONVERGENCE = 50


def auto(context: Context) -> Proposal | None:
    """The proposal of the step whose turn it is, or else that of the global step.

    The steps come from IMPROVING, STALLED or CONVERGED, by the number of results since a gain.
    """
    history = context.history
    if suspects := contradicted(history):
        history = history.without_values(suspects)
        context = replace(context, history=history)
    gains = successes(context)[history.has_value]
    idle = int(gains[::-1].argmax()) if gains.any() else len(gains)
    cycle = IMPROVING if idle < STALL_LENGTH or len(gains) < EARLIEST_STALL else STALLED
    # With more variables, a basin takes longer to use up, and another is harder to find.
    patience = max(count_in_use(history, history.ranking[:1])[0] ** 2, STALL_LENGTH)
    steps = CONVERGED if idle >= patience and len(gains) >= EARLIEST_CONVERGENCE else cycle
    return steps[context.number % len(steps)](context) or global_step(context)
