"""Runs on random points, which describe a problem and not a method."""

from __future__ import annotations

import math

import numpy as np
from optuna.samplers import RandomSampler
from optuna.trial import FrozenTrial

from benchmarks.problems import is_task, problem_named, task_named
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run


def random_trials(run: Run) -> tuple[list[FrozenTrial], list[float]]:
    """The trials, and their values judged afresh if the problem can."""
    trials = studies.run_study(run, RandomSampler(run.own_seed))
    afresh = problem_named(run.problem).afresh
    return trials, [afresh(trial.params) for trial in trials] if afresh else []


def median(run: Run) -> Outcome:
    """The values at which regret is 1."""
    trials, afresh = random_trials(run)
    found = {"median": studies.values_of(trials), "median_afresh": afresh}
    medians = {name: typical(values) for name, values in found.items() if values}
    return Outcome(found["median"], measures=medians)


def typical(values: list[float]) -> float:
    """The median. A failed training counts as the worst, unless most of them fail."""
    middle = float(np.median(np.nan_to_num(values, nan=math.inf, posinf=math.inf)))
    return middle if middle < math.inf else float(np.nanmedian(values))


def probe(run: Run) -> Outcome:
    """All that the problem asks and answers, so that a change to it shows."""
    trials, numbers = random_trials(run)
    cost = task_named(run.problem).cost if is_task(run.problem) else None
    for trial in trials:
        numbers += [cost(trial.params)] if cost else []
        numbers += [d.to_internal_repr(trial.params[n]) for n, d in trial.distributions.items()]
        numbers += [*trial.intermediate_values.values(), *trial.constraints.values()]
    return Outcome(numbers + studies.values_of(trials))
