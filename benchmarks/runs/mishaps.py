"""Real tasks on a shared machine, where some trials give no result."""

from __future__ import annotations

import math
from functools import partial
from itertools import islice

import numpy as np
from optuna import Trial, TrialPruned
from optuna.samplers import BaseSampler

from benchmarks.problems import task_named
from benchmarks.problems.base import KilledError, Problem
from benchmarks.problems.task import noise
from benchmarks.runs import costs, studies
from benchmarks.runs.run import Outcome, Run

# For each mishap, the share of random points that are cheap enough to finish.
PERCENTS = {"killed": 40, "timed-out": 40, "preempted": 100}
PREEMPTED_SHARE = 0.25


def objective(run: Run, rng: np.random.Generator, trial: Trial) -> float:
    task = task_named(run.problem)
    config = task.suggest(trial)
    loss, cost = costs.loss_and_cost(task, config)
    limit = costs.limit_met_by(PERCENTS[run.variant], costs.random_results(run.problem))
    if run.variant == "timed-out":
        epochs_in_time = int(task.epochs * limit / cost)
        for epoch, value in enumerate(islice(task.train(config, rng), epochs_in_time), start=1):
            trial.report(value, epoch)
    if cost > limit:
        raise TrialPruned if run.variant == "timed-out" else KilledError
    return math.nan if run.variant == "preempted" and rng.random() < PREEMPTED_SHARE else loss


def outcome(run: Run, sampler: BaseSampler) -> Outcome:
    problem = Problem(lambda seed: partial(objective, run, noise(seed)))
    trials = studies.run_study(run, sampler, problem=problem)
    losses = [math.nan if studies.is_lost(trial) else trial.value for trial in trials]
    random, percent = costs.random_results(run.problem), PERCENTS[run.variant]
    # Whatever has finished was within the limit.
    results = np.column_stack([losses, np.full(len(losses), -math.inf)])
    regret = costs.regret_within(results, random, costs.limit_met_by(percent, random))
    regrets = {costs.measure_name(percent): regret}
    return Outcome(losses, measures=studies.late_losses(trials), regrets=regrets)
