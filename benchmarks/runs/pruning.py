"""Runs under a pruner. Their budget is in full trainings, and only those count as results."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
import optuna
from optuna.samplers import BaseSampler

from benchmarks.problems import task_named
from benchmarks.problems.task import Task, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

# For each epoch that is trained, the final loss if that epoch completes a training, or else inf.
Epochs = Iterator[float]
PRUNERS = {
    "median": lambda epochs: optuna.pruners.MedianPruner(),
    "hyperband": lambda epochs: optuna.pruners.HyperbandPruner(1, epochs),
}


def under_pruner(run: Run, sampler: BaseSampler) -> Outcome:
    task = task_named(run.problem)
    return by_trainings(pruned_epochs(task, sampler, run.variant, run.own_seed), task, run.budget)


def under_asha(run: Run, make_searcher: Callable[..., Any]) -> Outcome:
    task = task_named(run.problem)
    return by_trainings(asha_epochs(task, make_searcher(task.tune_space()), run), task, run.budget)


def by_trainings(epochs: Iterable[float], task: Task, budget: int) -> Outcome:
    losses = np.fromiter(epochs, float, count=budget * task.epochs)
    curve = np.fmin.accumulate(np.append(math.inf, losses))[task.epochs :: task.epochs]
    return Outcome(losses.tolist(), curve.tolist())


def pruned_epochs(task: Task, sampler: BaseSampler, pruner: str, seed: int) -> Epochs:
    study = optuna.create_study(
        study_name=f"seed-{seed}", sampler=sampler, pruner=PRUNERS[pruner](task.epochs)
    )
    objective = partial(task.objective, noise(seed), reporting=True)
    while True:
        study.optimize(objective, n_trials=1)
        trial = study.get_trials(deepcopy=False)[-1]
        yield from [math.inf] * (len(trial.intermediate_values) - 1)
        yield trial.value if trial.state == optuna.trial.TrialState.COMPLETE else math.inf


def asha_epochs(task: Task, searcher: Any, run: Run) -> Epochs:
    """Tune's own scheduler and searchers, called as Tune calls them, on simulated workers."""
    from ray.tune.schedulers import ASHAScheduler

    scheduler, rng = (
        ASHAScheduler(metric="loss", mode="min", max_t=task.epochs),
        noise(run.own_seed),
    )
    paces, trials, events, now = studies.durations(run.own_seed), [], [], 0.0
    while True:
        while len(events) < run.workers:
            trial = SimpleNamespace(trial_id=str(len(trials)), pace=next(paces), epoch=0)
            trial.losses = task.train(searcher.suggest(trial.trial_id), rng)
            scheduler.on_trial_add(None, trial)
            heapq.heappush(events, (now + trial.pace, len(trials)))
            trials.append(trial)
        now, number = heapq.heappop(events)
        trial = trials[number]
        trial.epoch += 1
        result = {"loss": next(trial.losses), "training_iteration": trial.epoch}
        if math.isnan(result["loss"]):
            searcher.on_trial_complete(trial.trial_id, error=True)
        elif scheduler.on_trial_result(None, trial, result) == scheduler.STOP:
            searcher.on_trial_complete(trial.trial_id, result={**result, "done": True})
            trial.losses.close()
        else:
            searcher.on_trial_result(trial.trial_id, result)
            heapq.heappush(events, (now + trial.pace, number))
        yield result["loss"] if trial.epoch == task.epochs else math.inf
