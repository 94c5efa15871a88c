"""Runs that start from TPE's studies of the same problem before, or of others in its family."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from benchmarks.problems import families, family_of, task_named
from benchmarks.problems.task import Task
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

SOURCE_TRIALS, SOURCES, SOURCE_SEEDS = 50, 5, 4
AGAIN = {"again": "The same problem before", "again-enqueued": "Its best point enqueued instead"}
OTHERS = {
    "five": "Five other tasks",
    "five-enqueued": "Their best points enqueued instead",
    "reversed": "Five other tasks, values reversed",
}
KINDS = AGAIN | OTHERS


def source_study(name: str, task: Task, seed: int) -> optuna.Study:
    seed = Run("tpe", name, 999 - seed, SOURCE_TRIALS).own_seed  # no run has such a seed
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(task.problem().objective(seed), n_trials=SOURCE_TRIALS)
    return study


@cache
def earlier_study(name: str, seed: int) -> optuna.Study:
    family, _, key = name.partition("/")
    return source_study(name, families.FAMILIES[family].earlier(key), seed)


@cache
def other_study(name: str) -> optuna.Study:
    return source_study(name, task_named(name), 0)


def relatives(name: str) -> list[str]:
    """Tuning tasks and published ones never meet."""
    tuning = families.tuning(family_of(name))
    tasks = tuning if name in tuning else families.published(family_of(name))
    return [other for other in tasks if other != name]


def with_values_reversed(study: optuna.Study) -> optuna.Study:
    copy = optuna.create_study()
    copy.add_trials(
        optuna.create_trial(params=t.params, distributions=t.distributions, value=-t.value)
        for t in study.get_trials(states=[TrialState.COMPLETE])
    )
    return copy


def outcome(run: Run, make_sampler: Callable[..., BaseSampler]) -> Outcome:
    rng = np.random.default_rng(run.own_seed)
    if run.variant in AGAIN:
        sources = [earlier_study(run.problem, run.seed % SOURCE_SEEDS)]
    else:
        sources = list(map(other_study, rng.permutation(relatives(run.problem))[:SOURCES].tolist()))
    if run.variant.endswith("enqueued"):
        return studies.outcome(run, make_sampler(), [source.best_params for source in sources])
    if run.variant == "reversed":
        sources = list(map(with_values_reversed, sources))
    return studies.outcome(run, make_sampler(warm_start=sources))
