"""How well `recommend` tells the gain over a starting point, in studies under our pruner.

A table's examples stand for all that there are, and a study draws its own from them. So the true
score of every configuration is known.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import optuna
from optuna.samplers import BaseSampler

import miso_samplers
from benchmarks.problems import matrices, task_named
from benchmarks.problems.task import Config, Task, noise
from benchmarks.runs import starts
from benchmarks.runs.run import Outcome, Run

EXAMPLES, FOLDS, FOLDED_EXAMPLES = 50, 5, 100
SEED_NOISE = 1.0  # in points of accuracy


def on_drawn_examples(run: Run, count: int, batches: int, has_gain: bool = True) -> Task:
    """Without gain, all configurations have one mean, and still share luck as the real ones do."""
    configs, losses = matrices.by_example(run.problem.partition("/")[2])
    if not has_gain:
        losses = losses - losses.mean(axis=1, keepdims=True)
    drawn = noise(run.own_seed).integers(losses.shape[1], size=count)
    truths = dict(zip(configs.itertuples(index=False, name=None), losses.mean(axis=1), strict=True))
    task = matrices.scored_on(configs, losses[:, drawn], batches)
    return replace(task, afresh=lambda config: truths[tuple(config[name] for name in configs)])


def with_seed_noise(run: Run, has_gain: bool = True) -> Task:
    """Each training is off by an amount of its own. Without gain, all have the same curve."""
    task = task_named(run.problem)
    start = start_of(run)

    def curve(config: Config) -> list[float]:
        return list(task.train(config if has_gain else start, noise(0)))

    def train(config: Config, rng: np.random.Generator) -> Iterator[float]:
        yield from np.add(curve(config), rng.normal(0, SEED_NOISE)).tolist()

    return replace(task, train=train, afresh=lambda config: curve(config)[-1])


KINDS: dict[str, Callable[[Run], Task]] = {
    "gain": lambda run: task_named(run.problem),
    "gain-curves": with_seed_noise,
    "gain-examples": lambda run: on_drawn_examples(run, EXAMPLES, EXAMPLES),
    "gain-folds": lambda run: on_drawn_examples(run, FOLDED_EXAMPLES, FOLDS),
    "no-gain-curves": lambda run: with_seed_noise(run, has_gain=False),
    "no-gain-examples": lambda run: on_drawn_examples(run, EXAMPLES, EXAMPLES, has_gain=False),
    "no-gain-folds": lambda run: on_drawn_examples(run, FOLDED_EXAMPLES, FOLDS, has_gain=False),
}


def start_of(run: Run) -> Config:
    return starts.start_of(run._replace(variant="good-start" if run.seed % 2 else "random-start"))


def study_of(run: Run, task: Task, sampler: BaseSampler) -> optuna.Study:
    rng = noise(run.own_seed)

    def objective(trial: optuna.Trial) -> float:
        losses: list[float] = []
        for loss in task.train(task.suggest(trial), rng):
            losses.append(loss)
            trial.report(loss, len(losses))
            if len(losses) < task.epochs and trial.should_prune():
                raise optuna.TrialPruned
        return task.result(losses)

    study = optuna.create_study(sampler=sampler, pruner=miso_samplers.MisoPruner())
    study.enqueue_trial(dict(start_of(run)))
    study.optimize(objective, n_trials=run.budget)
    return study


def judged(study: optuna.Study, truth: Callable[[Config], float]) -> Outcome:
    """There are no measures if the starting point failed."""
    advice, start = miso_samplers.recommend(study), study.trials[0]
    if advice.gain_range is None:
        return Outcome([])
    measures = {
        "gain": advice.gain,
        "low": advice.gain_range[0],
        "high": advice.gain_range[1],
        "measured_gain": start.value - advice.values[0],
        "true_gain": truth(start.params) - truth(advice.params),
        "simpler_gain": truth(start.params) - truth(advice.simpler),
        "changes": len(advice.changes),
        "simpler_changes": len(advice.simpler.items() - start.params.items()),
    }
    return Outcome(list(measures.values()), measures=measures)


def outcome(run: Run, sampler: BaseSampler) -> Outcome:
    task = KINDS[run.variant](run)
    return judged(study_of(run, task, sampler), task.afresh)
