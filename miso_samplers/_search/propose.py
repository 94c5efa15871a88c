"""A proposal as a function of the space, the history, the running points and the seed."""

from __future__ import annotations

import logging
from dataclasses import replace

import numpy as np

from miso_samplers._acquisition.context import Context, Proposal
from miso_samplers._acquisition.predictions import prediction_note
from miso_samplers._formats.records import Note
from miso_samplers._history.history import History
from miso_samplers._history.overdue import ENDED
from miso_samplers._search.settings import Settings
from miso_samplers._search.steps.repeat import repeat_step
from miso_samplers._search.steps.spread import (
    branch_step,
    design_step,
    safe_spread_step,
    spread_step,
)
from miso_samplers._search.steps.start import near_start_step, size_after_good_start
from miso_samplers._search.steps.warm_start import design_is_short, warm_start_step
from miso_samplers._search.strategies import STRATEGIES
from miso_samplers._surrogates.threads import one_thread

# Tuned.
FEWEST_VALUES = 2
SPREAD_EVERY = 3  # trials, while nothing finishes
MOST_UNFINISHED = 40  # after so many, the objective is taken to stop every trial


logger = logging.getLogger("miso_samplers")


def propose(
    settings: Settings, history: History, number: int, used_up: bool = False
) -> tuple[dict[str, float], Note]:
    """The raw values and the note for trial `number`, given the other trials.

    A host that knows the space better than `history.space` does can say that it is `used_up`.

    Raises:
        NothingAllowedError: If `history.allowed` seems to hold no point.
    """
    space = history.space
    design_size = settings.design_size(space.dimension)
    shortened = shortened_design(settings, history, design_size)
    with one_thread():
        context = Context(
            space,
            history,
            settings.strategy,
            settings.seed,
            number,
            shortened or design_size,
            settings.inset_design,
            settings.max_evals,
            np.random.default_rng([settings.seed, number, len(history)]),
            settings.warm_start or (),
            has_good_start=shortened is not None,
        )
        found = None if used_up else choose_allowed(context)
        proposal = found or repeat_step(context)
    note: Note = {"strategy": settings.strategy, "step": proposal.step, **proposal.note}
    note[ENDED] = history.overdue_trials.newly_ended
    if proposal.predicted:
        note |= prediction_note(history, proposal.step, proposal.predicted)
    if context.fitted:
        note["fitted"] = context.fitted
    return space.decode(proposal.point), note


def shortened_design(settings: Settings, history: History, size: int) -> int | None:
    """The size of the default design, if a good starting point has brought it below `size`."""
    if not settings.inset_design or settings.n_startup_trials is not None:
        return None
    needed = size_after_good_start(history)
    return needed if needed and needed < size and can_be_modelled(history) else None


def choose_allowed(context: Context) -> Proposal | None:
    """A new point that the user's rule allows, or None if there is none.

    A step has thousands of candidates, and the rule is called for one at a time. So the step first
    runs without it, and again with it only if its choice is forbidden.
    """
    history = context.history
    if history.allowed is None:
        return choose_safely(context) or spread_step(context)
    unruled = replace(context, history=history.without_rule())
    found = choose_safely(unruled) or spread_step(unruled)
    if found is None or history.allowed.contains(found.point[None])[0]:
        return found
    found = choose_safely(context)
    if found is not None and history.allowed.contains(found.point[None])[0]:
        return found
    return spread_step(context)


def choose_safely(context: Context) -> Proposal | None:
    try:
        return choose(context)
    except np.linalg.LinAlgError as error:
        logger.warning("Trial %d is placed without a model: %s.", context.number, error)
        return None


def choose(context: Context) -> Proposal | None:
    history = context.history
    if not context.space.movable.any():
        return None
    if context.sources and (old := warm_start_step(context)):
        return old
    if design_is_short(context):
        return near_start_step(context) or design_step(context, context.number)
    if branch := branch_step(context):
        return branch
    if context.number % SPREAD_EVERY == 0 and nothing_finishes(context):
        return safe_spread_step(context)
    return (STRATEGIES[context.strategy] if can_be_modelled(history) else safe_spread_step)(context)


def nothing_finishes(context: Context) -> bool:
    """Whether a design's worth of trials have reported, and none is complete or on its way there.

    Their forecasts may lead ever deeper into a region that cannot finish.
    """
    history = context.history
    reported = history.has_value.sum()
    if history.complete.any() or not context.n_startup_trials <= reported < MOST_UNFINISHED:
        return False
    if not history.pruned.any():
        return True
    farthest_stop = history.last_steps[history.pruned].max()
    return not (history.last_steps[history.running] > farthest_stop).any()


def can_be_modelled(history: History) -> bool:
    """Whether the trials with a value differ in it, or in how far they are from feasible."""
    if history.has_value.sum() < FEWEST_VALUES:
        return False
    flat = (history.values[history.has_value] == history.values[history.ranking[0]]).all()
    violations = history.violations[history.has_value & ~history.undecided]
    if not len(violations):
        return False
    return bool(violations.min() < violations.max() or (violations.max() == 0 and not flat))
