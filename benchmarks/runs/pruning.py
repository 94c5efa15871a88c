"""Runs under a pruner. Their budget is in full trainings, and only those count as results."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import islice
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna import pruners
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

import miso_samplers
from benchmarks.problems import task_named
from benchmarks.problems.task import Task, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

OUR_PRUNER = "miso"
PRUNERS: dict[str, Callable[[int], pruners.BasePruner]] = {
    "none": lambda epochs: pruners.NopPruner(),
    "median": lambda epochs: pruners.MedianPruner(),
    "hyperband": lambda epochs: pruners.HyperbandPruner(1, epochs),
    "halving": lambda epochs: pruners.SuccessiveHalvingPruner(),
    "wilcoxon": lambda epochs: pruners.WilcoxonPruner(p_threshold=0.3),
    OUR_PRUNER: lambda epochs: miso_samplers.MisoPruner(),
}
TAKE_EACH_FOLD = ("wilcoxon", OUR_PRUNER)  # the others are given the running mean
FIXED_TRIALS = (30, 100)


class Epoch(NamedTuple):
    """One that was trained. `result` is infinite unless it completes a training."""

    ends_trial: bool
    result: float = math.inf


class Training:
    """A trial of an Optuna study, trained an epoch at a time."""

    def __init__(self, study: optuna.Study, task: Task, rng: np.random.Generator) -> None:
        self._study, self._task, self._trial = study, task, study.ask()
        config = task.suggest(self._trial)
        self._length = task.epochs_of(config)
        self._coming = task.train(config, rng)
        self._losses: list[float] = []

    def next_epoch(self, pruner: str) -> Epoch:
        trial, losses = self._trial, self._losses
        losses.append(next(self._coming))
        result = self._task.result(losses)
        trial.report(losses[-1] if pruner in TAKE_EACH_FOLD else result, len(losses))
        if math.isnan(result):
            self._study.tell(trial, state=TrialState.PRUNED)
        elif len(losses) == self._length:
            self._study.tell(trial, result)
            return Epoch(True, result)
        elif trial.should_prune():
            self._study.tell(trial, state=TrialState.PRUNED)
        else:
            return Epoch(False)
        return Epoch(True)


def under_pruner(run: Run, sampler: BaseSampler) -> Outcome:
    task = task_named(run.problem)
    return by_trainings(pruned_epochs(task, sampler, run), task, run.budget)


def under_asha(run: Run, make_searcher: Callable[..., Any]) -> Outcome:
    task = task_named(run.problem)
    return by_trainings(asha_epochs(task, make_searcher(task.tune_space()), run), task, run.budget)


def by_trainings(epochs: Iterator[Epoch], task: Task, budget: int) -> Outcome:
    """The measures say how things stood after a fixed number of trials, if it got that far."""
    ends, results = np.array(list(islice(epochs, budget * task.epochs))).T
    best = np.minimum.accumulate(results)
    last_epochs, measures = np.flatnonzero(ends), {}
    for count in FIXED_TRIALS:
        if count <= len(last_epochs):
            measures[f"best_of_{count}"] = float(f"{best[last_epochs[count - 1]]:.10g}")
            measures[f"cost_of_{count}"] = round((last_epochs[count - 1] + 1) / task.epochs, 2)
    curve = best[task.epochs - 1 :: task.epochs]
    return Outcome(results.tolist(), curve.tolist(), measures=measures)


def pruned_epochs(task: Task, sampler: BaseSampler, run: Run) -> Iterator[Epoch]:
    """On simulated workers. Each trial has a pace of its own."""
    study = optuna.create_study(
        study_name=f"seed-{run.own_seed}", sampler=sampler, pruner=PRUNERS[run.variant](task.epochs)
    )
    rng, paces = noise(run.own_seed), enumerate(studies.durations(run.own_seed))
    events: list[tuple[float, int, float, Training]] = []
    now = 0.0
    while True:
        while len(events) < run.workers:
            number, pace = next(paces)
            heapq.heappush(events, (now + pace, number, pace, Training(study, task, rng)))
        now, number, pace, training = heapq.heappop(events)
        epoch = training.next_epoch(run.variant)
        if not epoch.ends_trial:
            heapq.heappush(events, (now + pace, number, pace, training))
        yield epoch


def asha_epochs(task: Task, searcher: Any, run: Run) -> Iterator[Epoch]:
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
        is_complete = trial.epoch == task.epochs and not math.isnan(result["loss"])
        yield Epoch(len(events) < run.workers, result["loss"] if is_complete else math.inf)
