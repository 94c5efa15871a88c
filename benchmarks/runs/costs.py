"""Runs that weigh a loss against a cost: the loss alone, under a limit, or as a front.

All three are judged by the best loss within limits on the cost. A limit is named by the share of
random points that meet it, so the cost needs no scale.
"""

from __future__ import annotations

import math
from functools import cache, partial

import numpy as np
import optuna
from optuna import Trial
from optuna.samplers import BaseSampler, RandomSampler

from benchmarks.problems import task_named
from benchmarks.problems.base import Problem, Vector
from benchmarks.problems.task import Config, Task, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run

LIMIT_PERCENT = 20
# For each kind of study, the limits by which it is judged.
PERCENTS = {"alone": (100,), "limit": (LIMIT_PERCENT,), "front": (5, 10, 20, 40, 100)}
RANDOM_POINTS = 200
SHARE_OF_TABLE = 5  # a study ends when it has run one row in this many


def measure_name(percent: int) -> str:
    return f"within-{percent}"


def loss_and_cost(task: Task, config: Config) -> tuple[float, float]:
    """These tasks have no noise. One without a cost has the same at every point."""
    *_, loss = task.train(config, noise(0))
    return loss, task.cost(config) if task.cost else 0.0


@cache
def random_results(name: str) -> Vector:
    """The loss and cost of random points that work, shape (n, 2). A table gives all its rows."""
    task = task_named(name)
    study = optuna.create_study(sampler=RandomSampler(0))
    configs = task.table or [task.suggest(study.ask()) for _ in range(RANDOM_POINTS)]
    results = np.array([loss_and_cost(task, config) for config in configs])
    return results[~np.isnan(results[:, 0])]


def limit_met_by(percent: int, random: Vector) -> float:
    if percent == 100:
        return math.inf
    return float(np.quantile(random[:, 1], percent / 100, method="lower"))


def objective(name: str, kind: str, trial: Trial) -> float | tuple[float, float]:
    task = task_named(name)
    loss, cost = loss_and_cost(task, task.suggest(trial))
    trial.set_user_attr("result", (loss, cost))
    if kind == "limit" and not math.isnan(loss):
        trial.set_constraint("cost", cost - limit_met_by(LIMIT_PERCENT, random_results(name)))
    return (loss, cost) if kind == "front" else loss


def outcome(run: Run, sampler: BaseSampler) -> Outcome:
    table = task_named(run.problem).table
    budget = min(run.budget, len(table) // SHARE_OF_TABLE) if table else run.budget
    problem = Problem(
        lambda seed: partial(objective, run.problem, run.variant),
        n_objectives=2 if run.variant == "front" else 1,
    )
    trials = studies.run_study(run._replace(budget=budget), sampler, problem=problem)
    results = np.array([trial.user_attrs["result"] for trial in trials])
    return judged(results, random_results(run.problem), run.variant)


def judged(results: Vector, random: Vector, kind: str) -> Outcome:
    """`results` holds the loss and the cost of each trial, shape (n, 2)."""
    curves = {
        measure_name(percent): regret_within(results, random, limit_met_by(percent, random))
        for percent in PERCENTS[kind]
    }
    return Outcome(results.ravel().tolist(), regrets=curves)


def regret_within(results: Vector, random: Vector, limit: float) -> Vector:
    """The best loss so far within `limit`: 0 at the best of the random points within it, and 1 at
    their median or beyond. Where those two tie, the median of all random points gives the scale."""
    within = random[random[:, 1] <= limit, 0]
    best = within.min()
    scale = (np.median(within) - best) or abs(np.median(random[:, 0]) - best) or 1.0
    losses = np.where(results[:, 1] <= limit, results[:, 0], math.inf)
    return np.fmin.accumulate(np.fmin((losses - best) / scale, 1))
