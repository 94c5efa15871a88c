"""How a search follows an edit of its limits or its space."""

from __future__ import annotations

import reprlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from miso_samplers._formats.records import Record
from miso_samplers._ray.reader import matching
from miso_samplers._ray.reader.goal import Goal
from miso_samplers._ray.reader.matching import match
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.template import Template
from miso_samplers._ray.reader.tune_trial import TuneTrial


def set_limits(state: SearchState, goal: Goal) -> None:
    """Stored constraint values are relative to their limits, and must move with them."""
    old = state.goal
    state.goal = goal
    for trial in state.log.trials if old.constraints != goal.constraints else ():
        moved = goal.excesses(old.metrics_behind(trial.record.constraints))
        trial.record = replace(trial.record, constraints=moved)


def adopt(state: SearchState, new: Template) -> None:
    """Change the space. Trials and waiting points follow by their values."""
    old = state.template
    state.template = new
    if old is None or old.same_as(new):
        return
    lost: dict[str, list[Any]] = {}
    for number, trial in enumerate(state.log.trials):
        before = trial.record.params
        config = state.former[number][0] if number in state.former else old.described(before)
        params = match(new, config, matching.BEFORE_EDIT).params
        state.former.setdefault(number, (old.outline(before), old.user_params(before)))
        trial.record = replace(trial.record, params=params)
        for name in (before.keys() & old.labels.keys() & new.labels.keys()) - params.keys():
            lost.setdefault(name, []).append(old.labels[name][int(before[name])])
    warn_of_lost_options(lost)
    waiting = map(old.described, state.queue)
    state.queue = []
    for config in waiting:
        try:
            state.queue.append(match(new, config, matching.TO_RUN_AFTER_EDIT).params)
        except ValueError as error:
            warnings.warn(f"A point in points_to_evaluate no longer fits: {error}", stacklevel=2)


def is_located(state: SearchState, trial_id: str) -> bool:
    """Whether the trial is known, and no edit can have changed its config."""
    return trial_id in state.log.numbers and state.log.numbers[trial_id] not in state.former


def locate(state: SearchState, trial_id: str, config: Any) -> None:
    """Go by the config that a trial really runs with, where a restore may have changed it.

    `restart_errored` gives it a new id. And Tune finds the objects of a resumed trial by their
    places, so after an edit it may get other options.
    """
    if not config or not state.template or is_located(state, trial_id):
        return
    if (number := state.log.numbers.get(trial_id)) is None:
        if params := match(state.template, config, matching.EVALUATED).params:
            state.log.add(Record(0, params), trial_id)
        return
    params = match(state.template, config, matching.BEFORE_EDIT).params
    known = state.log[trial_id].record.params
    if any(params[name] != known.get(name) for name in params.keys() & state.template.labels):
        state.log.trials[number] = TuneTrial(Record(number, params), "running", state.log.run)
        state.former[number] = state.template.outline(params), state.template.user_params(params)


def warn_of_lost_options(lost: Mapping[str, Sequence[Any]]) -> None:
    """`lost` has, by parameter, the old option of each trial that fits none of the new ones."""
    for name, options in lost.items():
        shown = ", ".join(dict.fromkeys(map(reprlib.repr, options)))
        warnings.warn(
            f"{len(options)} earlier trials ran with an option of {name!r} that the space no "
            f"longer has, and count without that parameter: {shown}. Objects are recognized by "
            "their repr, so if you kept the option, give it one that is the same in every job.",
            stacklevel=3,
        )
