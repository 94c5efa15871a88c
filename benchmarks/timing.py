"""The processor time of a suggestion in 10 dimensions, Optuna's own cost included."""

from __future__ import annotations

import time

import optuna

from benchmarks.cache import Run
from benchmarks.problems import PROBLEMS

PROBLEM = "p5-moved"  # 5 integers and 5 reals
WARM_UP = 3
TIMED_TRIALS = {"gp": 4}
USUAL_TIMED_TRIALS = 30


def milliseconds_per_trial(run: Run, sampler: optuna.samplers.BaseSampler) -> float:
    """After `run.budget` random trials. The objective itself takes microseconds."""
    objective = PROBLEMS[PROBLEM].objective(run.seed)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(run.seed))
    study.optimize(objective, n_trials=run.budget - WARM_UP)
    study.sampler = sampler
    study.optimize(objective, n_trials=WARM_UP)
    count, start = TIMED_TRIALS.get(run.method, USUAL_TIMED_TRIALS), time.process_time()
    study.optimize(objective, n_trials=count)
    return 1000 * (time.process_time() - start) / count
