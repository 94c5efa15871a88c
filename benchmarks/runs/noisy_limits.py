"""Whether the pick of `recommend` meets a limit on a cost that is measured with noise."""

from __future__ import annotations

import math

import numpy as np
import optuna
from optuna.samplers import BaseSampler

import miso_samplers
from benchmarks.problems import task_named
from benchmarks.runs import costs
from benchmarks.runs.run import Outcome, Run

# By variant, the standard deviation of a measurement as a share of the true cost.
NOISE = {"noisy-limit": 0.1, "exact-limit": 0.0}


def study_of(run: Run, sampler: BaseSampler) -> optuna.Study:
    """Each trial keeps its loss and its true cost as the attribute "result"."""
    task, rng = task_named(run.problem), np.random.default_rng([run.own_seed, 3])
    limit = costs.limit_met_by(costs.LIMIT_PERCENT, costs.random_results(run.problem))

    def objective(trial: optuna.Trial) -> float:
        loss, cost = costs.loss_and_cost(task, task.suggest(trial))
        trial.set_user_attr("result", (loss, cost))
        if not math.isnan(loss):
            trial.set_constraint("cost", cost * rng.normal(1, NOISE[run.variant]) - limit)
        return loss

    study = optuna.create_study(sampler=sampler)
    study.optimize(objective, n_trials=run.budget)
    return study


def judged(study: optuna.Study, problem: str) -> Outcome:
    """For the pick, the best trial and the best that truly meets the limit: its regret, whatever it
    costs, and whether its true cost meets the limit. A study with no feasible trial has neither."""
    feasible = [t for t in study.trials if t.value is not None and t.constraints["cost"] <= 0]
    if not feasible:
        return Outcome([])
    random = costs.random_results(problem)
    limit = costs.limit_met_by(costs.LIMIT_PERCENT, random)
    results = np.array([trial.user_attrs["result"] for trial in study.trials])
    numbers = {
        "pick": miso_samplers.recommend(study).number,
        "best": min(feasible, key=lambda trial: trial.value).number,
    }
    measures = {"ideal_regret": costs.regret_within(results, random, limit)[-1]}
    for name, number in numbers.items():
        loss, cost = results[number]
        measures[f"{name}_regret"] = costs.regret_within(np.array([[loss, limit]]), random, limit)[
            0
        ]
        measures[f"{name}_meets"] = float(cost <= limit)
    return Outcome(
        list(measures.values()), measures={k: round(float(v), 4) for k, v in measures.items()}
    )


def outcome(run: Run, sampler: BaseSampler) -> Outcome:
    return judged(study_of(run, sampler), run.problem)
