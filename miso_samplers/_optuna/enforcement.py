"""Holds a running trial to the rule where its plan could not: it asks for something unforeseen."""

from __future__ import annotations

import warnings

from optuna import TrialPruned

from miso_samplers._optuna.allowed import Objection, ParameterRule
from miso_samplers._optuna.plan import Plan, Request
from miso_samplers._optuna_reader import private
from miso_samplers._optuna_reader.distributions import to_value
from miso_samplers._space.allowed import AllowedSet, NothingAllowedError
from miso_samplers._space.box import Space


def hold_to_rule(rule: ParameterRule, request: Request, plan: Plan) -> None:
    """Change the planned value of the one parameter that is asked for, if the rule objects."""
    ((name, axis),) = request.axes.items()
    rule.learn([request.trial], request.asked)
    wanted = axis.nearest(plan.point.get(name, axis.low))
    settled = {**rule.user_values(plan.given, plan.given_axes), **request.settled()}
    planned = rule.user_values({**plan.point, name: wanted}, {**plan.axes, name: axis})
    if rule.accepts({**planned, **settled}):
        return
    found = rule.mend(settled, name, axis, wanted)
    if not isinstance(found, Objection):
        plan.point[name] = found
    # Whether the trial will ask for more is unknown, so it counts on that only if it must.
    elif found.is_final or could_be_allowed(rule, request):
        enqueued = private.enqueued_params(request.trial)
        our_fault = not found.names.isdisjoint(plan.given) if enqueued else bool(plan.given)
        give_up_rule(request, plan, our_fault)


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
