"""The processor time of a suggestion, Optuna's own cost included."""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import optuna
from optuna.trial import TrialState

from benchmarks.problems import problem_named
from benchmarks.runs.run import Outcome, Run

MakeSampler = Callable[..., optuna.samplers.BaseSampler]
PROBLEM = "p5-moved"  # 5 integers and 5 reals
WARM_UP = 3
TIMED_TRIALS = {"gp": 4}
USUAL_TIMED_TRIALS = 30


def milliseconds_per_trial(run: Run, make_sampler: MakeSampler) -> float:
    """After `run.budget` random trials. The objective itself takes microseconds."""
    study = random_study(run.budget - WARM_UP)
    study.sampler = make_sampler()
    count = TIMED_TRIALS.get(run.method, USUAL_TIMED_TRIALS)
    return timed(study, problem_named(PROBLEM).objective(run.seed), count)


def timed(study: optuna.Study, objective: Any, count: int) -> float:
    study.optimize(objective, n_trials=WARM_UP)
    start = time.process_time()
    study.optimize(objective, n_trials=count)
    return 1000 * (time.process_time() - start) / count


def with_reports(run: Run, make_sampler: MakeSampler) -> float:
    """The trials so far have up to 200 reports each, and every second one was pruned."""
    objective, rng = problem_named(PROBLEM).objective(run.seed), np.random.default_rng(0)
    study = optuna.create_study(sampler=make_sampler())
    for trial in random_study(run.budget).trials:
        last = 200 if trial.number % 2 else int(rng.integers(100, 200))
        trial.intermediate_values = {step: trial.value + 50 / step for step in range(1, last + 1)}
        trial.value = trial.intermediate_values[last]
        trial.state = TrialState.COMPLETE if last == 200 else TrialState.PRUNED
        study.add_trial(trial)
    return timed(study, objective, USUAL_TIMED_TRIALS)


def with_flags(run: Run, make_sampler: MakeSampler) -> float:
    def objective(trial: optuna.Trial) -> float:
        return sum((i % 3 - 1) * trial.suggest_categorical(f"f{i}", [0, 1]) for i in range(2000))

    study = optuna.create_study(sampler=make_sampler())
    study.optimize(objective, n_trials=run.budget - WARM_UP)
    return timed(study, objective, 5)


def optional_blocks(trial: optuna.Trial) -> float:
    used = (i for i in range(12) if trial.suggest_categorical(f"block{i}", [False, True]))
    return sum((trial.suggest_int(f"width{i}", 1, 8) - i % 8) ** 2 - 4 for i in used)


def computed_ranges(trial: optuna.Trial) -> float:
    """Integers that each lie above the one before, and shares that add up to at most 1."""
    depth, left, loss = 0, 1.0, 0.0
    for i in range(3):
        depth = trial.suggest_int(f"depth{i}", depth + 1, 20 + 10 * i)
        share = trial.suggest_float(f"share{i}", 0, left)
        left, loss = left - share, loss + (depth - 9 * i - 5) ** 2 / 100 + (share - 0.25) ** 2
    return loss


def with_space(objective: Any, run: Run, make_sampler: MakeSampler) -> float:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(0))
    study.optimize(objective, n_trials=run.budget - WARM_UP)
    study.sampler = make_sampler()
    return timed(study, objective, USUAL_TIMED_TRIALS)


def with_warm_start(run: Run, make_sampler: MakeSampler) -> float:
    """TPE has none, so its time is that of a plain study."""
    if run.method == "miso":
        make_sampler = partial(make_sampler, warm_start=warm_sources())
    return milliseconds_per_trial(run, make_sampler)


@cache
def warm_sources() -> list[optuna.Study]:
    return [random_study(500, seed) for seed in range(20)]


def random_study(count: int, seed: int = 0) -> optuna.Study:
    study = optuna.create_study(sampler=optuna.samplers.RandomSampler(seed))
    study.optimize(problem_named(PROBLEM).objective(seed), n_trials=count)
    return study


CASES = {
    "timing": milliseconds_per_trial,
    "timing-reports": with_reports,
    "timing-flags": with_flags,
    "timing-blocks": partial(with_space, optional_blocks),
    "timing-ranges": partial(with_space, computed_ranges),
    "timing-warm": with_warm_start,
}


def outcome(run: Run, make_sampler: MakeSampler) -> Outcome:
    """The time stands for the trials, since even a refactoring can change it."""
    milliseconds = CASES[run.problem](run, make_sampler)
    return Outcome([milliseconds], measures={"milliseconds": milliseconds})
