"""The study as one proposal sees it: with the points that running trials are going to take."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from optuna import Study
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from miso_samplers._optuna.planning.plan import Plan, Request
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.observation import Observation
from miso_samplers._optuna.reader.trials import Reader, extended, raw_values, signs


class StudyView:
    """`plans` are those of this process's running trials, by number."""

    def __init__(self, plans: Mapping[int, Plan]) -> None:
        self._plans = plans
        self.reader = Reader()
        # The trials as read for one trial's search space; its first plan need not read them again.
        self._just_read: tuple[int, list[FrozenTrial]] | None = None

    def forget(self) -> None:
        self._just_read = None

    def trials(self, study: Study, number: int) -> list[FrozenTrial]:
        """All trials, for a plan of trial `number`."""
        just_read, self._just_read = self._just_read, None
        return just_read[1] if just_read and just_read[0] == number else private.all_trials(study)

    def stable_distributions(self, study: Study, number: int) -> dict[str, BaseDistribution]:
        """Those that every complete trial had, and that no trial had otherwise.

        Optuna could discard any other value, or take one that was cut to the wrong range.
        """
        self._just_read = number, private.all_trials(study)
        trials = self._just_read[1]
        latest = next((t for t in reversed(trials) if t.state == TrialState.COMPLETE), None)
        if latest is None:
            return {}
        directions = signs(study)
        stable = previous = self.reader.observation(latest, directions).axes
        for trial in trials:
            axes = self.reader.observation(trial, directions).axes
            if axes is not previous:
                if trial.state == TrialState.COMPLETE:
                    previous = axes
                else:  # it may not have got as far as some
                    axes = {**stable, **axes}
                stable = {n: v for n, v in stable.items() if axes.get(n) is v or axes.get(n) == v}
        return {n: latest.distributions[n] for n in sorted(stable) if stable[n].size > 1}

    def others(self, request: Request, trials: list[FrozenTrial]) -> list[Observation]:
        """The other trials that have a point. A running one has all that is planned for it."""
        directions = signs(request.study)
        others = []
        for trial in trials:
            if trial.number == request.trial.number:
                continue
            observation = self.reader.observation(trial, directions)
            if observation.record.state == "running":
                plan = self._plans.get(trial.number, Plan())
                fixed = fixed_raw_values(private.enqueued_params(trial), trials, request)
                params = {**plan.point, **plan.given, **fixed}
                observation = extended(observation, params, plan.given_axes)
            if observation.record.params:
                others.append(observation)
        return others

    def own(self, request: Request, trials: list[FrozenTrial]) -> Observation:
        """The trial that asks, with all that is fixed for it. What was merely proposed is not."""
        trial = next(t for t in reversed(trials) if t.number == request.trial.number)
        plan = self._plans[trial.number]
        record, axes = self.reader.observation(trial, signs(request.study))
        actual = raw_values(trial.params, trial.distributions)
        observation = Observation(replace(record, params=actual, unasked=frozenset()), axes)
        imposed = {**private.wrapper_params(request.study), **private.enqueued_params(trial)}
        fixed = fixed_raw_values(imposed, trials, request)
        return extended(observation, {**plan.given, **fixed}, plan.given_axes)


def fixed_raw_values(
    fixed: Mapping[str, Any], trials: list[FrozenTrial], request: Request
) -> dict[str, float]:
    return raw_values(fixed, {**latest_distributions(trials, fixed), **request.asked})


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
