"""SMAC's facade for hyperparameter optimization, on its defaults, as a peer."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.problems import task_named
from benchmarks.problems.task import Task, noise
from benchmarks.runs import studies
from benchmarks.runs.run import Outcome, Run


def configuration_space(task: Task) -> Any:
    import ConfigSpace

    space, levels = ConfigSpace.ConfigurationSpace(), {}
    for key, d in task.space.items():
        if isinstance(d, CategoricalDistribution):
            space.add(ConfigSpace.Categorical(key, d.choices))
            levels[key] = list(d.choices)
        elif isinstance(d, IntDistribution):
            space.add(ConfigSpace.Integer(key, (d.low, d.high), log=d.log))
            levels[key] = list(range(d.low, d.high + 1))
        else:
            space.add(ConfigSpace.Float(key, (d.low, d.high), log=d.log))
    firsts = {key: values[0] for key, values in levels.items()}
    for child, is_used in task.used_if.items():  # each depends on one discrete parent
        for parent, values in levels.items():
            active = [value for value in values if is_used({**firsts, parent: value})]
            if 0 < len(active) < len(values):
                space.add(ConfigSpace.InCondition(space[child], space[parent], active))
    return space


def run_smac(run: Run) -> Outcome:
    from smac import HyperparameterOptimizationFacade, Scenario

    task, rng = task_named(run.problem), noise(run.own_seed)
    study = optuna.create_study()  # only keeps the trials
    costs: list[float] = []

    def cost(config: Any, seed: int = 0) -> float:
        study.enqueue_trial(dict(config))
        trial = study.ask()
        value = task.objective(rng, trial)
        study.tell(trial, value)
        # SMAC's forest needs a finite cost, so a failure counts as the worst so far.
        costs.append(value if math.isfinite(value) else max(costs, default=1e6))
        return costs[-1]

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            configuration_space(task),
            deterministic=True,
            n_trials=run.budget,
            seed=run.own_seed,
            output_directory=Path(folder),
        )
        HyperparameterOptimizationFacade(scenario, cost, logging_level=False).optimize()
    return studies.judged(run, study.trials, {})
