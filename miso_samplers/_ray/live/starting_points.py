"""The points that the user gives a searcher, to run or with their results."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from miso_samplers._formats.records import Record, State
from miso_samplers._ray.reader import matching
from miso_samplers._ray.reader.matching import Fault, match
from miso_samplers._ray.reader.state import SearchState
from miso_samplers._ray.reader.template import Template
from miso_samplers._space.choices import choice_key


def checked_points(points: Any, rewards: Any) -> list[Any]:
    listed = isinstance(points, list | tuple) and all(isinstance(p, Mapping) for p in points)
    if points is not None and not listed:
        raise TypeError(f"points_to_evaluate must be a list of dicts, got {points!r}")
    if rewards is not None and not isinstance(rewards, list | tuple):
        raise TypeError(f"evaluated_rewards must be a list, got {rewards!r}")
    if rewards and len(rewards) != len(points or ()):
        raise ValueError(
            "evaluated_rewards must have one entry for each of points_to_evaluate, "
            f"got {len(rewards)} for {len(points or ())}"
        )
    return [dict(point) for point in points or ()]


def admit_points(state: SearchState) -> None:
    """Check the user's points against the space, as early as it is known."""
    if state.template is None:
        return
    try:
        matches = [match(state.template, point, matching.TO_RUN) for point in state.to_run]
    except ValueError as error:
        raise ValueError(f"points_to_evaluate: {error}") from None
    for remark in {remark for found in matches for remark in found.objections(Fault(0))}:
        warnings.warn(f"points_to_evaluate {remark}.", stacklevel=2)
    state.queue = state.queue + [found.params for found in matches]
    state.to_run = []
    while state.to_record and state.goal.mode:
        add_result(state, state.template, **state.to_record[0])
        state.to_record.pop(0)


def add_result(
    state: SearchState, template: Template, config: Any, value: Any, pruned: bool, reports: Any
) -> None:
    """Add a result from elsewhere.

    `value` is a list of objectives, or a dict of metrics. `reports` is a list, or is by time.
    """
    goal = state.goal
    params = match(template, config, matching.EVALUATED).params
    if not params:
        raise ValueError(f"an evaluated point must set a searched parameter, got {config!r}")
    metrics = value if isinstance(value, dict) else dict(zip(goal.names, value, strict=False))
    if value and not isinstance(value, dict) and len(value) != len(goal.signs):
        raise ValueError(f"value must have one entry for each metric of {goal.names}: {value}")
    for message in goal.complaints(metrics).values() if metrics and not pruned else ():
        warnings.warn(message.partition(" The trial reported")[0], stacklevel=2)
    if not template.is_whole(params):
        lacking = [n for n in template.space.names if n not in params]
        warnings.warn(f"An evaluated point has no value for some of {lacking}.", stacklevel=2)
    values = goal.signed(goal.raw_values(metrics))
    timed = reports.items() if isinstance(reports, dict) else enumerate(reports, start=1)
    steps = {float(time): goal.signs[0] * y for time, y in timed}
    if pruned:
        steps = steps or dict(zip([0.0], values, strict=False))
        values = ()
    outcome: State = "pruned" if pruned else "complete" if values else "failed"
    state.log.add(Record(0, params, outcome, values, goal.excesses(metrics), steps, is_given=True))


def keep_points_of(state: SearchState, other: SearchState) -> None:
    """Keep the points that a searcher was given before a restore, unless they are here."""
    stored = [*state.queue, *(trial.record.params for trial in state.log.trials)]
    waiting = {choice_key(item) for item in (*state.to_run, *state.to_record)}

    def is_here(params: Mapping[str, float]) -> bool:
        return any(params.items() <= known.items() for known in stored)

    def is_new(item: Any, config: Any) -> bool:
        if choice_key(item) in waiting or state.template is None:
            return choice_key(item) not in waiting
        found = match(state.template, config, matching.BEFORE_EDIT)
        for objection in found.objections(~Fault.UNREADABLE) if is_here(found.params) else ():
            warnings.warn(f"A point given to MisoSearch no longer fits: {objection}", stacklevel=2)
        return not is_here(found.params)

    state.queue += [params for params in other.queue if not is_here(params)]
    for trial in other.log.trials:
        if trial.status == "given" and trial.record.params not in stored:
            state.log.add(trial.record)
    state.to_run += [point for point in other.to_run if is_new(point, point)]
    state.to_record += [entry for entry in other.to_record if is_new(entry, entry["config"])]
    admit_points(state)
