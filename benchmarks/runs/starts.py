"""Runs whose first trial is given: the settings that a team runs today."""

from __future__ import annotations

import math

import numpy as np
import optuna
from optuna.samplers import BaseSampler, RandomSampler

from benchmarks.problems import task_named
from benchmarks.problems.task import Config, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

CANDIDATES = 10
KINDS = {
    "defaults": "The library's defaults",
    "good-start": "The best of ten random points",
    "random-start": "A random point",
    "bad-start": "The worst of ten random points",
}


def start_of(run: Run) -> Config:
    """It is the same for every method."""
    task = task_named(run.problem)
    if run.variant == "defaults":
        return task.defaults
    seed = run._replace(seed=999 - run.seed).own_seed  # no run has such a seed
    study, rng = optuna.create_study(sampler=RandomSampler(seed)), noise(seed)
    configs = [task.suggest(study.ask()) for _ in range(CANDIDATES)]
    if run.variant == "random-start":
        return configs[0]
    losses = [task.result(list(task.train(config, rng))) for config in configs]
    order = np.argsort(np.nan_to_num(losses, nan=math.inf))
    return configs[order[0 if run.variant == "good-start" else -1]]


def outcome(run: Run, sampler: BaseSampler) -> Outcome:
    return studies.outcome(run, sampler, [start_of(run)])
