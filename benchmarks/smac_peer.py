"""SMAC's facade for hyperparameter optimization, on its defaults, as a peer."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path
from typing import Any

import optuna
from optuna.distributions import CategoricalDistribution, IntDistribution

from benchmarks.cache import Run
from benchmarks.problems import PROBLEMS, TASKS
from benchmarks.problems.base import TRUTH
from benchmarks.real_runs import own_seed


def configuration_space(name: str) -> Any:
    import ConfigSpace

    if name in TASKS:
        distributions, used_if = TASKS[name].space, TASKS[name].used_if
    else:
        trial = optuna.create_study(sampler=optuna.samplers.RandomSampler(0)).ask()
        PROBLEMS[name].objective(0)(trial)
        distributions, used_if = trial.distributions, {}
    space, levels = ConfigSpace.ConfigurationSpace(), {}
    for key, d in distributions.items():
        if isinstance(d, CategoricalDistribution):
            space.add(ConfigSpace.Categorical(key, d.choices))
            levels[key] = list(d.choices)
        elif isinstance(d, IntDistribution):
            space.add(ConfigSpace.Integer(key, (d.low, d.high), log=d.log))
            levels[key] = list(range(d.low, d.high + 1))
        else:
            space.add(ConfigSpace.Float(key, (d.low, d.high), log=d.log))
    firsts = {key: values[0] for key, values in levels.items()}
    for child, is_used in used_if.items():  # each depends on one discrete parent
        for parent, values in levels.items():
            active = [value for value in values if is_used({**firsts, parent: value})]
            if 0 < len(active) < len(values):
                space.add(ConfigSpace.InCondition(space[child], space[parent], active))
    return space


def run_smac(run: Run) -> list[float]:
    from smac import HyperparameterOptimizationFacade, Scenario

    name, curve, observed = run.problem, [], []
    objective = PROBLEMS[name].objective(run.seed)

    def cost(config: Any, seed: int = 0) -> float:
        trial = optuna.trial.FixedTrial(dict(config))
        value = objective(trial)
        if value < min(observed, default=math.inf):
            curve.append(trial.user_attrs.get(TRUTH, value))
        else:
            curve.append(curve[-1] if curve else math.inf)
        # SMAC's forest needs a finite cost, so a failure counts as the worst so far.
        observed.append(value if math.isfinite(value) else max(observed, default=1e6))
        return observed[-1]

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            configuration_space(name),
            deterministic=True,
            n_trials=run.budget,
            seed=own_seed(run),
            output_directory=Path(folder),
        )
        HyperparameterOptimizationFacade(scenario, cost, logging_level=False).optimize()
    return curve
