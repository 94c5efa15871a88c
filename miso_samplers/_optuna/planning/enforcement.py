"""Holds a running trial to the rule where its plan could not: it asks for something unforeseen."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from optuna import Study, TrialPruned
from optuna.trial import FrozenTrial

from miso_samplers._optuna.planning.plan import Plan, Request
from miso_samplers._optuna.planning.trial_tree import outwards
from miso_samplers._optuna.reader import private
from miso_samplers._optuna.reader.distributions import to_value
from miso_samplers._optuna.reader.rule import ParameterRule, Violation
from miso_samplers._optuna.reader.trials import Reader, signs
from miso_samplers._optuna.reader.verdicts import Verdicts
from miso_samplers._space.allowed import AllowedSet, NothingAllowedError
from miso_samplers._space.axes import Axis
from miso_samplers._space.box import Space
from miso_samplers._warn_once import WarnOnce

MOST_LEVELS = 10_000  # of one parameter, tried for a value that mends a trial


def hold_to_rule(rule: ParameterRule, request: Request, plan: Plan) -> None:
    """Change the planned value of the one parameter that is asked for, if it breaks the rule."""
    ((name, axis),) = request.axes.items()
    rule.learn([request.trial], request.asked)
    wanted = axis.nearest(plan.point.get(name, axis.low))
    settled = {**rule.user_values(plan.given, plan.given_axes), **request.settled()}
    planned = rule.user_values({**plan.point, name: wanted}, {**plan.axes, name: axis})
    if rule.accepts({**planned, **settled}):
        return
    found = mend(rule, settled, name, axis, wanted)
    if not isinstance(found, Violation):
        plan.point[name] = found
    # Whether the trial will ask for more is unknown, so it counts on that only if it must.
    elif found.is_final or could_be_allowed(rule, request):
        enqueued = private.enqueued_params(request.trial)
        our_fault = not found.names.isdisjoint(plan.given) if enqueued else bool(plan.given)
        give_up_rule(request, plan, our_fault)


def mend(
    rule: ParameterRule, settled: Mapping[str, Any], name: str, axis: Axis, wanted: float
) -> float | Violation:
    """The raw value nearest to `wanted` that the rule accepts, or else all violations."""
    joined = Violation(True, set())
    for raw in nearest_first(axis, wanted):
        found = rule.violation({**settled, **rule.user_values({name: raw}, {name: axis})})
        if found is None:
            return raw
        joined = Violation(joined.is_final and found.is_final, joined.names | found.names)
    return joined


def nearest_first(axis: Axis, start: float) -> list[float]:
    """`start` and the other raw values of `axis`, or MOST_LEVELS of them, by their distance."""
    count = int(min(axis.size, MOST_LEVELS))
    raws = [
        *outwards(axis, start, count if axis.step else 0),
        *axis.from_unit(np.linspace(0, 1, count)),
    ]
    return sorted(dict.fromkeys(map(float, raws)), key=lambda raw: abs(raw / 2 - start / 2))


def could_be_allowed(rule: ParameterRule, request: Request) -> bool:
    """Whether other values of the trial's parameters so far would meet the rule."""
    space = Space(request.so_far())
    return not AllowedSet(
        space, lambda raws: rule.accepts(rule.user_values(raws, space.axes))
    ).seems_empty()


def give_up_rule(request: Request, plan: Plan, our_fault: bool) -> None:
    """No value is allowed any more. If the user's enqueued values are why, the trial goes on.

    Raises:
        TrialPruned: If values that the sampler has handed out are why.
        NothingAllowedError: If the trial has no values yet.
    """
    study = request.study
    trial = request.trial
    if our_fault:
        plan.is_refused = True
        # Later trials must know of this parameter, to choose it together with the others.
        for name, distribution in request.asked.items():
            axis = request.axes[name]
            value = to_value(distribution, axis, plan.give(name, axis))
            private.set_param(study, trial, name, distribution, value)
        raise TrialPruned(f"allowed is false for all {list(request.asked)} with {trial.params}.")
    if not (enqueued := private.enqueued_params(trial)):
        raise NothingAllowedError from None
    plan.obeys_rule = False
    message = f"No trial with {enqueued} is allowed. It runs all the same, since you enqueued it."
    warnings.warn(message, stacklevel=2)


def store_verdicts(rule: ParameterRule, study: Study, ending: FrozenTrial, reader: Reader) -> None:
    """Those on all trials that have ended or are `ending`."""
    trials = private.all_trials(study)
    rule.learn(trials, {})
    ended = [t for t in trials if t.state.is_finished() or t.number == ending.number]
    directions = signs(study)
    records = (reader.observation(trial, directions).record for trial in ended)
    unruled = [record.number for record in records if "allowed" not in record.note]
    forbidden = [trial.number for trial in ended if not rule.is_known_to_hold(trial.params)]
    Verdicts(sum(1 << n for n in forbidden), max(unruled, default=-1) + 1).store_in(study)


def check_complete_trial(
    rule: ParameterRule, study: Study, trial: FrozenTrial, warn_once: WarnOnce
) -> None:
    """Say so if the trial broke the rule, or if that reads a name which no trial has.

    No further parameter can come now, so an error of the rule that was held back is raised.
    """
    answer = rule.answer(trial.params)
    if answer.error:
        raise answer.error
    for name in answer.absent:
        if name not in rule.distributions:
            warn_once(
                name,
                f"allowed reads the parameter {name!r}, which no trial has asked for, so its "
                f"clauses on that did not apply to trial {trial.number}. Unless {name!r} belongs "
                "to a branch that has not run yet, it is misspelt. The trials have "
                f"{sorted(rule.distributions)}.",
            )
    is_imposed = private.enqueued_params(trial) or private.wrapper_params(study)
    if not answer.allows and not is_imposed:
        warnings.warn(
            f"Trial {trial.number} ran with {trial.params}, though allowed is false there. "
            "Optuna does not tell a sampler of a parameter that has one value, nor which "
            "parameter is a trial's last. Ask for those with one value first. recommend will "
            "not pick this trial, but study.best_trial may.",
            stacklevel=2,
        )
