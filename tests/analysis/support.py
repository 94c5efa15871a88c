import numpy as np
import optuna
from optuna.samplers import RandomSampler

from miso_samplers import MisoPruner

UNIT = optuna.distributions.FloatDistribution(0, 1)


def floats(trial, names):
    return {name: trial.suggest_float(name, 0, 1) for name in names}


def from_start(objective, start, count, seed=0, **options):
    study = optuna.create_study(**{"sampler": RandomSampler(seed), **options})
    study.enqueue_trial(start)
    study.optimize(objective, count)
    return study


def reported(trial, scores, summary=np.mean):
    for step, score in enumerate(scores, start=1):
        trial.report(score, step)
        if step < len(scores) and trial.should_prune():
            raise optuna.TrialPruned
    return float(summary(scores))


def by_example(skill, seed, count=20, examples=20, pruner=MisoPruner):
    """Each trial has luck of its own on each example, and all share its difficulty."""
    rng = np.random.default_rng(seed)
    difficulty = rng.normal(0, 1, examples)

    def objective(trial):
        x = trial.suggest_float("x", 0, 1)
        return reported(trial, skill(x) + difficulty + rng.normal(0, 0.3, examples))

    return from_start(objective, {"x": 0.1}, count, seed, direction="maximize", pruner=pruner())


def by_epoch(loss, start, count=25, **options):
    def objective(trial):
        curve = loss(floats(trial, start)) + 1 / np.arange(1, 9)
        return reported(trial, curve, min)

    return from_start(objective, start, count, **{"pruner": MisoPruner(), **options})
