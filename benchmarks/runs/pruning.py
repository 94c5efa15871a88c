"""Runs under a pruner. Their budget is in full trainings, and only those count as results."""

from __future__ import annotations

import heapq
import math
from collections.abc import Callable, Iterator
from itertools import count, islice
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import optuna
from optuna import pruners
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

import miso_samplers
from benchmarks.problems import task_named
from benchmarks.problems.task import Config, Task, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run
from benchmarks.runs.wilcoxon import WilcoxonPruner

OUR_PRUNER = "miso"
PRUNERS: dict[str, Callable[[int], pruners.BasePruner]] = {
    "none": lambda epochs: pruners.NopPruner(),
    "median": lambda epochs: pruners.MedianPruner(),
    "hyperband": lambda epochs: pruners.HyperbandPruner(1, epochs),
    "halving": lambda epochs: pruners.SuccessiveHalvingPruner(),
    "wilcoxon": lambda epochs: WilcoxonPruner(p_threshold=0.3),
    OUR_PRUNER: lambda epochs: miso_samplers.MisoPruner(),
}
TAKE_EACH_FOLD = ("wilcoxon", OUR_PRUNER)  # the others are given the running mean
FIXED_TRIALS = (30, 100)


class Epoch(NamedTuple):
    """One that was trained. `result` is infinite unless it completes a training."""

    ends_trial: bool
    result: float = math.inf


def under_pruner(run: Run, sampler: BaseSampler) -> Outcome:
    task = task_named(run.problem)
    return by_trainings(pruned_epochs(task, sampler, run), task, run.budget)


def pruned_epochs(task: Task, sampler: BaseSampler, run: Run) -> Iterator[Epoch]:
    rng = noise(run.own_seed)
    study = optuna.create_study(
        study_name=f"seed-{run.own_seed}", sampler=sampler, pruner=PRUNERS[run.variant](task.epochs)
    )

    def epochs(trial: optuna.Trial, config: Config) -> Iterator[Epoch]:
        losses = []
        for loss in task.train(config, rng):
            losses.append(loss)
            result = task.result(losses)
            trial.report(loss if run.variant in TAKE_EACH_FOLD else result, len(losses))
            if len(losses) == task.epochs_of(config) and not math.isnan(result):
                study.tell(trial, result)
                yield Epoch(True, result)
            elif math.isnan(result) or trial.should_prune():
                study.tell(trial, state=TrialState.PRUNED)
                yield Epoch(True)
            else:
                yield Epoch(False)

    def start() -> Iterator[Epoch]:
        trial = study.ask()
        return epochs(trial, task.suggest(trial))

    return on_workers(start, run)


def under_scheduler(run: Run, make_searcher: Callable[..., Any]) -> Outcome:
    """Tune's schedulers and searchers, called as Tune calls them for a function."""
    task, rng = task_named(run.problem), noise(run.own_seed)
    searcher = make_searcher(task.tune_space())
    scheduler = scheduler_named(run.variant, task.epochs)
    controller, ids = SimpleNamespace(search_alg=searcher), map(str, count())

    def epochs(trial: SimpleNamespace) -> Iterator[Epoch]:
        for step, loss in enumerate(task.train(trial.config, rng), start=1):
            if math.isnan(loss):
                scheduler.on_trial_error(controller, trial)
                searcher.on_trial_complete(trial.trial_id, error=True)
                yield Epoch(True)
            result = {"loss": loss, "training_iteration": step}
            is_stopped = scheduler.on_trial_result(controller, trial, result) == scheduler.STOP
            if not is_stopped:
                searcher.on_trial_result(trial.trial_id, result)
            if is_stopped or step == task.epochs:
                scheduler.on_trial_complete(controller, trial, {**result, "done": True})
                searcher.on_trial_complete(trial.trial_id, result={**result, "done": True})
            yield Epoch(True, loss) if step == task.epochs else Epoch(is_stopped)

    def start() -> Iterator[Epoch]:
        trial_id = next(ids)
        trial = SimpleNamespace(trial_id=trial_id, config=searcher.suggest(trial_id))
        scheduler.on_trial_add(controller, trial)
        return epochs(trial)

    return by_trainings(on_workers(start, run), task, run.budget)


def scheduler_named(name: str, epochs: int) -> Any:
    """Only ASHA is told the last epoch. Ray is loaded late, since few runs need it."""
    from ray.tune.schedulers import ASHAScheduler, FIFOScheduler

    if name == "asha":
        return ASHAScheduler(metric="loss", mode="min", max_t=epochs)
    return miso_samplers.MisoScheduler() if name == OUR_PRUNER else FIFOScheduler()


def by_trainings(epochs: Iterator[Epoch], task: Task, budget: int) -> Outcome:
    """The measures say how things stood after a fixed number of trials, if it got that far."""
    ends, results = np.array(list(islice(epochs, budget * task.epochs))).T
    best = np.minimum.accumulate(results)
    last_epochs, measures = np.flatnonzero(ends), {}
    for trials in FIXED_TRIALS:
        if trials <= len(last_epochs):
            measures[f"best_of_{trials}"] = float(f"{best[last_epochs[trials - 1]]:.10g}")
            measures[f"cost_of_{trials}"] = round((last_epochs[trials - 1] + 1) / task.epochs, 2)
    curve = best[task.epochs - 1 :: task.epochs]
    return Outcome(results.tolist(), curve.tolist(), measures=measures)


def on_workers(start: Callable[[], Iterator[Epoch]], run: Run) -> Iterator[Epoch]:
    """The epochs of the trials that `start` begins, in turn. Each trial has a pace of its own."""
    paces = enumerate(studies.durations(run.own_seed))
    events: list[tuple[float, int, float, Iterator[Epoch]]] = []
    now = 0.0
    while True:
        while len(events) < run.workers:
            number, pace = next(paces)
            heapq.heappush(events, (now + pace, number, pace, start()))
        now, number, pace, epochs = heapq.heappop(events)
        epoch = next(epochs)
        if not epoch.ends_trial:
            heapq.heappush(events, (now + pace, number, pace, epochs))
        yield epoch
