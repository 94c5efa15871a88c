"""Turns Optuna's requests, which may come one parameter at a time, into whole proposals."""

from __future__ import annotations

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._optuna import private
from miso_samplers._optuna.discovery import Discovery, Observation, discover
from miso_samplers._optuna.distributions import to_axis, to_value
from miso_samplers._optuna.reader import Reader, extended, raw_values, signs, write_note
from miso_samplers._space.axes import Axis
from miso_samplers._space.box import check_dimension
from miso_samplers._space.design import first_value
from miso_samplers._strategies.propose import propose
from miso_samplers._strategies.settings import Settings
from miso_samplers._trials.records import Note

CLASH_ATTEMPTS = 6
CROWDED = 0.02  # in the unit box, in every variable
CLASH_PAUSE = 0.1  # seconds


@dataclass
class Plan:
    """The proposal for one running trial, and the raw values already given to Optuna."""

    point: dict[str, float] = field(default_factory=dict)
    axes: dict[str, Axis] = field(default_factory=dict)
    dependent: frozenset[str] = frozenset()
    note: Note = field(default_factory=dict)
    stored_note: Note | None = None
    given: dict[str, float] = field(default_factory=dict)
    given_axes: dict[str, Axis] = field(default_factory=dict)

    def covers(self, name: str, axis: Axis) -> bool:
        return name in self.point and (name in self.dependent or self.axes[name] == axis)

    def give(self, name: str, axis: Axis, distribution: BaseDistribution) -> Any:
        raw = self.point.get(name, 0.0)
        if name in self.dependent or axis.size == 1:
            raw = float(axis.from_unit(np.array(raw)))
        self.given[name], self.given_axes[name] = raw, axis
        return to_value(distribution, axis, raw)


class Planner:
    """Serves one study. It holds caches and the plans of this process's running trials."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._reader = Reader()
        self._plans: dict[int, Plan] = {}
        self._warned = False
        # The trials as read for one trial's search space; its first plan need not read them again.
        self._just_read: tuple[int, list[FrozenTrial]] | None = None

    def stable_distributions(self, study: Study, number: int) -> dict[str, BaseDistribution]:
        """Those that every complete trial had, unchanged. Optuna could discard any other value."""
        self._just_read = number, private.all_trials(study)
        trials = [t for t in self._just_read[1] if t.state == TrialState.COMPLETE]
        if not trials:
            return {}
        directions = signs(study)
        stable = previous = self._reader.observation(trials[-1], directions).axes
        for trial in trials:
            axes = self._reader.observation(trial, directions).axes
            if axes is not previous:
                stable = {n: v for n, v in stable.items() if axes.get(n) == v}
                previous = axes
        return {n: trials[-1].distributions[n] for n in sorted(stable) if stable[n].size > 1}

    def values(
        self, study: Study, trial: FrozenTrial, asked: Mapping[str, BaseDistribution]
    ) -> dict[str, Any]:
        axes = {name: to_axis(name, distribution) for name, distribution in asked.items()}
        plan = self._plans.setdefault(trial.number, Plan())
        open_names = [n for n, v in axes.items() if v.size > 1 and not plan.covers(n, v)]
        if open_names:
            for name in open_names:  # Optuna has discarded any value that we gave for these
                plan.given.pop(name, None)
                plan.given_axes.pop(name, None)
            self._plan(study, trial, plan, asked, axes)
        return {name: plan.give(name, axes[name], asked[name]) for name in asked}

    def finish(self, study: Study, trial: FrozenTrial) -> None:
        plan, self._just_read = self._plans.pop(trial.number, None), None
        if plan is not None and plan.stored_note not in (None, plan.note):
            write_note(study, trial, plan.note, plan.point)

    def forget(self, trial: FrozenTrial) -> None:
        self._plans.pop(trial.number, None)

    def _observations(
        self, study: Study, own_number: int, asked: Mapping[str, BaseDistribution]
    ) -> tuple[list[Observation], Observation]:
        """The other trials that have a point, and this one with all that is fixed for it."""
        just_read, self._just_read, directions = self._just_read, None, signs(study)
        fresh = just_read is not None and just_read[0] == own_number
        trials = just_read[1] if just_read and fresh else private.all_trials(study)
        others = []
        for trial in trials:
            observation = self._reader.observation(trial, directions)
            if observation.record.state == "running" or trial.number == own_number:
                plan = self._plans.get(trial.number, Plan())
                fixed = private.enqueued_params(trial)
                if trial.number == own_number:
                    fixed = {**private.wrapper_params(study), **fixed}
                    # What was merely proposed is not fixed.
                    actual = raw_values(trial.params, trial.distributions)
                    observation = observation._replace(
                        record=replace(observation.record, params=actual)
                    )
                known = {**latest_distributions(trials, fixed), **asked}
                params = {**plan.given, **raw_values(fixed, known)}
                if trial.number != own_number:
                    params = {**plan.point, **params}
                observation = extended(observation, params, plan.given_axes)
            if trial.number == own_number:
                own = observation
            elif observation.record.params:
                others.append(observation)
        return others, own

    def _plan(
        self,
        study: Study,
        trial: FrozenTrial,
        plan: Plan,
        asked: Mapping[str, BaseDistribution],
        axes: Mapping[str, Axis],
    ) -> None:
        first = plan.stored_note is None
        others, own = self._observations(study, trial.number, asked)
        own = extended(own, {}, axes)
        check_dimension(len(own.axes))
        name, axis = next(iter(axes.items()))
        if len(axes) == 1 and not any(name in other.axes for other in others):
            # No trial has had this parameter, so no model knows it and no point can repeat.
            size = self._settings.design_size(len(own.axes))
            seed, inset = self._settings.seed, self._settings.inset_design
            plan.point[name] = first_value(name, axis, seed, trial.number, size, inset)
            plan.axes[name] = axis
            plan.note = plan.note or {"strategy": self._settings.strategy, "step": "design"}
            if first:
                self._publish(study, trial, plan)
            return

        for attempt in range(CLASH_ATTEMPTS):
            found = discover([*others, own], certain=list(own.axes))
            *records, fixed = found.records
            space = found.space.fixing(fixed.params)
            plan.point, plan.note = propose(self._settings, space, records, trial.number)
            plan.axes, plan.dependent = dict(space.axes), found.dependent
            if not first:
                break
            self._publish(study, trial, plan)
            if plan.note["step"] == "repeat" or not private.other_processes_possible(study):
                break
            distance = CROWDED if attempt == 0 and plan.note["step"] != "design" else 1e-12
            newer = self._clash(study, trial.number, found, others, distance)
            if newer is None:
                break
            others = newer
        if plan.note["step"] == "repeat" and not space.fixed:
            self._warn_used_up(others)

    def _publish(self, study: Study, trial: FrozenTrial, plan: Plan) -> None:
        write_note(study, trial, plan.note, plan.point)
        plan.stored_note = plan.note

    def _clash(
        self, study: Study, number: int, found: Discovery, seen: list[Observation], distance: float
    ) -> list[Observation] | None:
        """The trials now, if another process has published about the same point meanwhile.

        Each process writes before it looks, so at least one of two sees the other. The one with
        the higher number gives way at once; the other gives it time to.
        """
        before = {observation.record.number: observation.record.params for observation in seen}
        own = np.nan_to_num(found.space.encode([self._plans[number].point]), nan=-1)
        for pause in (CLASH_PAUSE, 0):
            others, _ = self._observations(study, number, {})
            fresh = [s.record for s in others if before.get(s.record.number) != s.record.params]
            points = np.nan_to_num(found.space.encode([record.params for record in fresh]), nan=-1)
            near = np.flatnonzero(np.abs(points - own).max(axis=1) < distance)
            if not len(near):
                return None
            if fresh[near[0]].number < number:
                break
            time.sleep(pause)
        return others

    def _warn_used_up(self, others: list[Observation]) -> None:
        # Until a trial is complete, the space may have parameters that nobody has asked for yet.
        if not self._warned and any(other.record.state == "complete" for other in others):
            self._warned = True
            warnings.warn(
                "MisoSampler has tried every point of the search space; "
                "further trials repeat the best ones.",
                stacklevel=2,
            )


def latest_distributions(
    trials: list[FrozenTrial], names: Mapping[str, Any]
) -> dict[str, BaseDistribution]:
    found: dict[str, BaseDistribution] = {}
    for trial in reversed(trials):
        if len(found) == len(names):
            break
        for name in names.keys() & trial.distributions.keys():
            found.setdefault(name, trial.distributions[name])
    return found
