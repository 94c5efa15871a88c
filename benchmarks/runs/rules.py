"""Runs on a table whose missing rows break a rule that the user knows beforehand.

Such a point can also crash and cost a run, which is the study "alone" of costs.py.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import optuna
from optuna.samplers import BaseSampler

from benchmarks.problems import task_named
from benchmarks.problems.task import Config
from benchmarks.runs import costs
from benchmarks.runs.run import Outcome, Run

# The objective prunes a forbidden point at once; or the sampler is also given the rule.
WAYS = ("rejected", "allowed")
MOST_TRIALS_PER_RUN = 20  # a sampler that keeps to forbidden points ends its study early


def peers_way(way: str) -> str:
    """No peer can be given a rule, so its users prune the forbidden points."""
    return "rejected" if way == "allowed" else way


def outcome(run: Run, make_sampler: Callable[..., BaseSampler]) -> Outcome:
    """Pruned trials do not count as runs. Their number is the measure "rejected"."""
    task = task_named(run.problem)
    rows = {tuple(config.values()) for config in task.table}
    results: list[tuple[float, float]] = []

    def has_row(config: Config) -> bool:
        return tuple(config[name] for name in task.space) in rows

    def objective(trial: optuna.Trial) -> float:
        if not has_row(config := task.suggest(trial)):
            raise optuna.TrialPruned
        results.append(costs.loss_and_cost(task, config))
        return results[-1][0]

    sampler = make_sampler(allowed=has_row) if run.variant == "allowed" else make_sampler()
    study, trials = optuna.create_study(sampler=sampler), 0
    while len(results) < run.budget and trials < MOST_TRIALS_PER_RUN * run.budget:
        study.optimize(objective, n_trials=1)
        trials += 1
    ran = np.array(results or [(np.nan, np.nan)])
    judged = costs.judged(ran, costs.random_results(run.problem), "alone")
    return replace(judged, measures={"rejected": trials - len(results)})
