"""One run on a real task. "lcbench/3+median" names a task and its pruner or warm start."""

from __future__ import annotations

import heapq
import math
import zlib
from collections.abc import Iterable, Iterator
from functools import partial
from types import SimpleNamespace

import numpy as np
import optuna
from optuna.samplers import BaseSampler

from benchmarks import studies, warm_starts
from benchmarks.cache import Run
from benchmarks.problems import PROBLEMS, TASKS
from benchmarks.problems.base import TRUTH
from benchmarks.problems.task import Task

# For each epoch that is trained, the final loss if that epoch completes a training, or else inf.
Epochs = Iterator[float]
PRUNERS = {
    "median": lambda epochs: optuna.pruners.MedianPruner(),
    "hyperband": lambda epochs: optuna.pruners.HyperbandPruner(1, epochs),
}


def own_seed(run: Run) -> int:
    """Tasks of one family share a space, so one seed would give them all one lucky design."""
    name = run.problem.partition("+")[0]
    return run.seed + (zlib.crc32(name.encode()) % 10**6 * 1000 if name in TASKS else 0)


def curve(run: Run, sampler: BaseSampler) -> list[float]:
    """The best final loss after each full training's worth of epochs."""
    name, _, variant = run.problem.partition("+")
    task, seed = TASKS[name], own_seed(run)
    if variant == "asha":
        return by_trainings(asha_epochs(task, run), task, run.budget)
    if variant in warm_starts.KINDS:
        study = warm_starts.warm_study(name, variant, seed)
        study.optimize(task.objective, n_trials=run.budget)
        return studies.best_so_far(study.trials)
    return by_trainings(pruned_epochs(task, sampler, variant, seed), task, run.budget)


def by_trainings(epochs: Iterable[float], task: Task, budget: int) -> list[float]:
    losses = np.fromiter(epochs, float, count=budget * task.epochs)
    return np.fmin.accumulate(np.append(math.inf, losses))[task.epochs :: task.epochs].tolist()


def pruned_epochs(task: Task, sampler: BaseSampler, pruner: str, seed: int) -> Epochs:
    study = optuna.create_study(
        study_name=f"seed-{seed}", sampler=sampler, pruner=PRUNERS[pruner](task.epochs)
    )
    while True:
        study.optimize(partial(task.objective, reporting=True), n_trials=1)
        trial = study.get_trials(deepcopy=False)[-1]
        yield from [math.inf] * (len(trial.intermediate_values) - 1)
        yield trial.value if trial.state == optuna.trial.TrialState.COMPLETE else math.inf


def asha_epochs(task: Task, run: Run) -> Epochs:
    """Tune's own scheduler and searchers, called as Tune calls them, on simulated workers."""
    from ray.tune.schedulers import ASHAScheduler
    from ray.tune.search.optuna import OptunaSearch

    from miso_samplers import MisoSearch

    kind = OptunaSearch if run.method == "tune-optuna" else MisoSearch
    searcher = kind(task.tune_space(), metric="loss", mode="min", seed=own_seed(run))
    scheduler = ASHAScheduler(metric="loss", mode="min", max_t=task.epochs)
    paces, trials, events, now = studies.durations(own_seed(run)), [], [], 0.0
    while True:
        while len(events) < run.workers:
            trial = SimpleNamespace(trial_id=str(len(trials)), pace=next(paces), epoch=0)
            trial.losses = task.train(searcher.suggest(trial.trial_id))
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


def random_median(run: Run) -> float:
    """The value at which regret is 1. A failed training counts as the worst."""
    objective = PROBLEMS[run.problem].objective(run.seed)
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(own_seed(run)))
    study.optimize(objective, n_trials=run.budget)
    values = [trial.user_attrs.get(TRUTH, trial.value) for trial in study.trials]
    return float(np.median([math.inf if value is None else value for value in values]))
