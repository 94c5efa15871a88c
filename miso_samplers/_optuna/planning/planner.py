"""Turns Optuna's requests, which may come one parameter at a time, into whole proposals."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._formats.records import Note
from miso_samplers._history.history import History
from miso_samplers._history.overdue import ENDED
from miso_samplers._optuna.planning.enforcement import (
    check_complete_trial,
    give_up_rule,
    hold_to_rule,
    store_verdicts,
)
from miso_samplers._optuna.planning.plan import Plan, Request
from miso_samplers._optuna.planning.study_view import StudyView
from miso_samplers._optuna.planning.study_warnings import StudyWarnings
from miso_samplers._optuna.planning.trial_tree import TrialTree
from miso_samplers._optuna.planning.warm_start import SharedWarmStart
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.discovery import InferredSpace, discover
from miso_samplers._optuna.reader.distributions import to_axis, to_value
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._optuna.reader.rule import ParameterRule
from miso_samplers._search.propose import propose
from miso_samplers._search.settings import Settings
from miso_samplers._space.allowed import NothingAllowedError
from miso_samplers._space.box import check_dimension
from miso_samplers._space.design import first_value

STARTING_STEPS = ("design", "warm-start")
KEPT_WHEN_MOVED = ("strategy", "phase", "fitted", ENDED)  # of a note
CLASH_ATTEMPTS = 6
# Trials that have this many values from the design differ, so they need not look at each other.
SURELY_DISTINCT = 32
CROWDED = 0.02  # in the unit box, in every variable
CLASH_PAUSE = 0.1  # seconds


class Planner:
    """Serves one study. It holds caches and the plans of this process's running trials."""

    def __init__(
        self, settings: Settings, allowed: Callable[[dict[str, Any]], bool] | None
    ) -> None:
        self._settings = settings
        self._rule = None if allowed is None else ParameterRule(allowed)
        self._warm_start = SharedWarmStart(settings.warm_start)
        self._plans: dict[int, Plan] = {}
        self.has_begun_first_trial = False
        self._view = StudyView(self._plans)
        self._warn = StudyWarnings(has_rule=allowed is not None)

    def stable_distributions(self, study: Study, number: int) -> dict[str, BaseDistribution]:
        return self._view.stable_distributions(study, number)

    def values(
        self, study: Study, trial: FrozenTrial, asked: Mapping[str, BaseDistribution], alone: bool
    ) -> dict[str, Any]:
        axes = {name: to_axis(name, distribution) for name, distribution in asked.items()}
        plan = self._plans.setdefault(trial.number, Plan(obeys_rule=self._rule is not None))
        request = Request(study, trial, asked, axes, alone)
        if alone and private.loses_order(study):
            plan.order = [*trial.distributions, *asked]
        unforeseen = [n for n, axis in axes.items() if axis.size > 1 and not plan.foresaw(n, axis)]
        if unforeseen:
            for name in unforeseen:  # Optuna has discarded any value that we gave for these
                plan.given.pop(name, None)
                plan.given_axes.pop(name, None)
            check_dimension(len(plan.given) + len(unforeseen))
            try:
                self._plan(request, plan)
            except NothingAllowedError:
                give_up_rule(request, plan, our_fault=bool(plan.given))
                self._plan(request, plan)
        if alone and self._rule and plan.obeys_rule:
            hold_to_rule(self._rule, request, plan)
        return {n: to_value(asked[n], axis, plan.give(n, axis)) for n, axis in axes.items()}

    def has_refused(self, trial: FrozenTrial) -> bool:
        return trial.number in self._plans and self._plans[trial.number].is_refused

    def finish(self, study: Study, trial: FrozenTrial) -> None:
        plan = self._plans.pop(trial.number, None)
        self._view.forget()
        if plan is not None and plan.published and plan.published != plan.whole_note:
            plan.publish(study, trial)

    def check_rule(self, study: Study, trial: FrozenTrial, state: TrialState) -> None:
        """At the end of `trial`."""
        if self._rule:
            store_verdicts(self._rule, study, trial, self._view.reader)
            if state == TrialState.COMPLETE:
                check_complete_trial(self._rule, study, trial, self._warn.once)

    def begin(self, study: Study, trial: FrozenTrial) -> None:
        self._plans.pop(trial.number, None)  # a deleted study's id and numbers can come again
        self.has_begun_first_trial |= trial.number == 0
        self._warm_start.share(study, trial.number)

    def _plan(self, request: Request, plan: Plan) -> None:
        study, trial, asked, axes, alone = request
        if alone and len(plan.given) >= SURELY_DISTINCT and plan.known.isdisjoint(axes):
            self._from_design(request, plan)
            return
        trials = self._view.trials(study, trial.number)
        if self._rule:
            self._rule.learn(trials, asked)
        others, own = self._view.others(request, trials), self._view.own(request, trials)
        layouts = {id(other.axes): other.axes for other in others}.values()
        known = {name: axis for layout in layouts for name, axis in layout.items()}
        plan.known = set(known)
        self._warn.if_rule_is_lost(others)
        sources = self._warm_start.sources(study, others, {**known, **axes})
        self._settings = replace(self._settings, warm_start=sources)
        if alone and plan.known.isdisjoint(axes):
            self._from_design(request, plan)
        elif plan.published:
            self._propose(request, plan, others, own)
        else:
            self._propose_apart(request, plan, others, own)

    def _from_design(self, request: Request, plan: Plan) -> None:
        """No trial has had this parameter, so no model knows it and no point can repeat."""
        ((name, axis),) = request.axes.items()
        settings = self._settings
        number = request.trial.number
        size = settings.design_size(len(plan.given) + 1)
        step = "warm-start"
        raw = self._warm_start.first_value(name, axis, number)
        if raw is None:
            step = "design"
            raw = first_value(name, axis, settings.seed, number, size, settings.inset_design)
        plan.point[name] = raw
        plan.axes[name] = axis
        plan.bounds.pop(name, None)
        if not plan.note or plan.note["step"] == "design":
            plan.note = {ENDED: [], **plan.note, "strategy": settings.strategy, "step": step}
        if not plan.published:
            plan.publish(request.study, request.trial)

    def _propose_apart(
        self, request: Request, plan: Plan, others: list[Observation], own: Observation
    ) -> None:
        """A trial's first plan, made again while it clashes with that of another process."""
        study, trial = request[:2]
        for attempt in range(CLASH_ATTEMPTS):
            found = self._propose(request, plan, others, own)
            plan.publish(study, trial)
            if plan.note["step"] == "repeat" or not private.other_processes_possible(study):
                break
            crowding = attempt == 0 and plan.note["step"] not in STARTING_STEPS
            newer = self._clash(request, found, others, CROWDED if crowding else 1e-12)
            if newer is None:
                break
            others = newer
        imposed = any(n not in own.axes or own.axes[n].size > 1 for n in own.record.params)
        if plan.note["step"] == "repeat" and not imposed:
            self._warn.of_used_up_space(others, plan.note.get("missing", 0))

    def _propose(
        self, request: Request, plan: Plan, others: list[Observation], own: Observation
    ) -> InferredSpace:
        """Put a proposal into `plan`, and return the space that it was made for.

        The engine proposes in a guessed space. The tree of real trials then moves any point
        that would repeat one.
        """
        number = request.trial.number
        so_far = request.so_far()
        axes = {**so_far, **own.axes, **request.axes}
        own = Observation(replace(own.record, note={"asked": plan.order}), axes)
        found = discover([*others, own], certain=axes)
        *others, own = found.trials
        space = found.space.fixing(own.record.params)
        allowed = None
        if self._rule and plan.obeys_rule:
            is_whole = any(other.asked_all for other in others)
            allowed = self._rule.within(space, request.settled(), is_whole)
        history = History(space, [other.record for other in others], allowed)
        self._warn.of_dead(history.overdue_trials.seem_dead)
        self._warn.of_moved_limits(history)
        point, note = propose(self._settings, history, number)
        tree = TrialTree(
            others,
            history.tried.spent.tolist(),
            so_far,
            own.record.params,
            found.space.axes,
            allowed,
        )
        changes = {} if note["step"] == "retry" else tree.way_out(point, found.settled)
        if changes is None and found.edited:  # at worst, a repeat shows that there was no edit
            changes = tree.way_out(point, found.edited)
        if changes is None:
            point, note = propose(self._settings, history, number, used_up=True)
        elif changes or note["step"] == "repeat":
            point = {**point, **changes}
            kept: Note = {key: note[key] for key in KEPT_WHEN_MOVED if key in note}
            note = {**kept, "step": "spread" if note["step"] == "repeat" else note["step"]}
        plan.adopt(history.space, point, note)
        return found

    def _clash(
        self, request: Request, found: InferredSpace, seen: list[Observation], distance: float
    ) -> list[Observation] | None:
        """The trials now, if another process has published about the same point meanwhile.

        Each process writes before it looks, so at least one of two sees the other. The one with
        the higher number gives way at once; the other gives it time to.
        """
        number = request.trial.number
        before = {observation.record.number: observation.record.params for observation in seen}
        own = np.nan_to_num(found.space.encode([self._plans[number].point]), nan=-1)
        for pause in (CLASH_PAUSE, 0):
            trials = private.all_trials(request.study)
            if self._rule:
                self._rule.learn(trials, request.asked)
            others = self._view.others(request, trials)
            fresh = [s.record for s in others if before.get(s.record.number) != s.record.params]
            points = np.nan_to_num(found.space.encode([record.params for record in fresh]), nan=-1)
            near = np.flatnonzero(np.abs(points - own).max(axis=1) < distance)
            if not len(near):
                return None
            if fresh[near[0]].number < number:
                break
            time.sleep(pause)
        return others
