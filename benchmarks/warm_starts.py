"""Runs that start from TPE's studies of other tasks in the same family."""

from __future__ import annotations

from functools import cache

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems import PUBLISHED_TASKS, TASKS, TUNING_TASKS
from miso_samplers import MisoSampler

SOURCE_TRIALS, SOURCES = 50, 5
KINDS = {
    "warm5": "Five sources",
    "best-first": "No warm start; each source's best point enqueued",
    "warm1": "One source",
    "reversed": "Five sources, values reversed",
    "shuffled": "Five sources, values shuffled",
}


@cache
def source_study(name: str) -> optuna.Study:
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=list(TASKS).index(name)))
    study.optimize(TASKS[name].objective, n_trials=SOURCE_TRIALS)
    return study


def relatives(name: str) -> list[str]:
    """Tuning tasks and published ones never meet."""
    family = next(
        f for group in (TUNING_TASKS, PUBLISHED_TASKS) for f in group.values() if name in f
    )
    return [other for other in family if other != name and TASKS[other].space == TASKS[name].space]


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


def warm_study(name: str, kind: str, seed: int) -> optuna.Study:
    rng = np.random.default_rng(seed)
    names = rng.permutation(relatives(name))[: 1 if kind == "warm1" else SOURCES].tolist()
    sources = [source_study(other) for other in names]
    if kind in ("reversed", "shuffled"):
        sources = [spoilt(source, kind, rng) for source in sources]
    baseline = kind == "best-first"
    study = optuna.create_study(
        sampler=MisoSampler(seed=seed, warm_start=None if baseline else sources)
    )
    for source in sources if baseline else ():
        study.enqueue_trial(source.best_params)
    return study
