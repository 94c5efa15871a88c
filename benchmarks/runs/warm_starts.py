"""Runs that start from TPE's studies of other tasks in the same family."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np
import optuna
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from benchmarks.problems import families, family_of, problem_named
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

SOURCE_TRIALS, SOURCES, SOURCE_SEED = 50, 5, 99
KINDS = {
    "warm5": "Five sources",
    "best-first": "No warm start; each source's best point enqueued",
    "warm1": "One source",
    "reversed": "Five sources, values reversed",
    "shuffled": "Five sources, values shuffled",
}


@cache
def source_study(name: str) -> optuna.Study:
    seed = Run("tpe", name, SOURCE_SEED, SOURCE_TRIALS).own_seed
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(problem_named(name).objective(seed), n_trials=SOURCE_TRIALS)
    return study


def relatives(name: str) -> list[str]:
    """Tuning tasks and published ones never meet."""
    tuning = families.tuning(family_of(name))
    tasks = tuning if name in tuning else families.published(family_of(name))
    return [other for other in tasks if other != name]


def spoilt(study: optuna.Study, kind: str, rng: np.random.Generator) -> optuna.Study:
    trials = study.get_trials(states=[TrialState.COMPLETE])
    values = np.array([trial.value for trial in trials])
    copy = optuna.create_study()
    for trial, value in zip(
        trials, -values if kind == "reversed" else rng.permutation(values), strict=True
    ):
        copy.add_trial(
            optuna.create_trial(params=trial.params, distributions=trial.distributions, value=value)
        )
    return copy


def outcome(run: Run, make_sampler: Callable[..., BaseSampler]) -> Outcome:
    rng, count = np.random.default_rng(run.own_seed), 1 if run.variant == "warm1" else SOURCES
    sources = [source_study(name) for name in rng.permutation(relatives(run.problem))[:count]]
    if run.variant == "best-first":
        return studies.outcome(run, make_sampler(), [source.best_params for source in sources])
    if run.variant in ("reversed", "shuffled"):
        sources = [spoilt(source, run.variant, rng) for source in sources]
    return studies.outcome(run, make_sampler(warm_start=sources))
