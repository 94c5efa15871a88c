"""Mishaps of real tuning that the real tasks are too tame to show. Each has the optimum 0."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from optuna import Trial

from benchmarks.problems.base import TRUTH, Objective, Problem, Vector


def point(trial: Trial, count: int, prefix: str = "x") -> Vector:
    return np.array([trial.suggest_float(f"{prefix}{i}", 0, 1) for i in range(count)])


def bowl(x: Vector, centre: Vector | float) -> float:
    return float(((x - centre) ** 2).sum())


def with_truth(trial: Trial, truth: float, seen: float) -> float:
    trial.set_user_attr(TRUTH, truth)
    return seen


def deeper_basin(seed: int) -> Objective:
    """A wide basin beside a narrow, deeper one."""
    rng = np.random.default_rng([seed, 1])
    wide, deep = rng.uniform(-0.05, 0.05, (2, 4)) + np.array([[0.3], [0.75]])

    def objective(trial: Trial) -> float:
        x = point(trial, 4)
        return 1 - max(0.8 * math.exp(-2 * bowl(x, wide)), math.exp(-8 * bowl(x, deep)))

    return objective


def late_bloomer(seed: int) -> Objective:
    """Of twelve models, the best one is poor until it is tuned."""
    rng = np.random.default_rng([seed, 1])
    peak, floors = rng.uniform(0.15, 0.85, 2), rng.permutation(np.linspace(0, 0.55, 12))

    def objective(trial: Trial) -> float:
        model = "abcdefghijkl".index(trial.suggest_categorical("model", list("abcdefghijkl")))
        x = point(trial, 2, f"{model}-")
        if floors[model]:
            return floors[model] + 0.05 + 0.05 * bowl(x, 0.4)
        return 0.4 - 0.4 * math.exp(-8 * bowl(x, peak))

    return objective


def one_of_seven(trial: Trial) -> int:
    return "abcdefg".index(trial.suggest_categorical("model", list("abcdefg")))


def flat_rivals(seed: int, suggest_model: Callable[[Trial], int] = one_of_seven) -> Objective:
    """Four noisy models are decent at any setting. The best of seven starts as the worst."""
    rng = np.random.default_rng([seed, 1])
    peak, floors = rng.uniform(0.15, 0.85, 2), [0.1, 0.11, 0.12, 0.13, 0.25, 0.35]

    def objective(trial: Trial) -> float:
        model = suggest_model(trial)
        x = point(trial, 2, f"{model}-")
        if model == len(floors):
            return 0.5 - 0.5 * math.exp(-12 * bowl(x, peak))
        return floors[model] + (0.02 if model < 4 else 0.3) * bowl(x, 0.4) + rng.normal(0, 0.002)

    return objective


def many_models(seed: int) -> Objective:
    """Too many for the design to try them all."""
    floors = np.random.default_rng([seed, 1]).permutation(np.linspace(0, 1, 16) ** 0.5)

    def objective(trial: Trial) -> float:
        model = trial.suggest_categorical("model", list("abcdefghijklmnop"))
        return floors[ord(model) - ord("a")] + bowl(point(trial, 2, f"{model}-"), 0.4) / 4

    return objective


def bug(seed: int) -> Objective:
    """One early trial returns a value that is too good. It counts as the worst."""
    rng = np.random.default_rng([seed, 1])
    centre, number = rng.uniform(0.2, 0.8, 5), rng.integers(3, 12)

    def objective(trial: Trial) -> float:
        loss = bowl(point(trial, 5), centre)
        return with_truth(trial, math.inf, -0.3) if trial.number == number else loss

    return objective


def divergence(seed: int) -> Objective:
    """One training in seven diverges by bad luck."""
    rng = np.random.default_rng([seed, 1])
    centre = rng.uniform(0.2, 0.8, 5)

    def objective(trial: Trial) -> float:
        return bowl(point(trial, 5), centre) + 3 * (rng.random() < 1 / 7)

    return objective


def plateau(seed: int) -> Objective:
    """Most settings predict the larger class. The rest are worse, but for a few."""
    centre = np.random.default_rng([seed, 1]).uniform([0.7, 0.2], [0.9, 0.8])

    def objective(trial: Trial) -> float:
        x = point(trial, 2)
        return 0.3 if x[0] < 0.6 else min(40 * bowl(x, centre), 0.5 + 0.1 * math.sin(25 * x[1]))

    return objective


def heads(trial: Trial) -> float:
    """The number of heads must divide the width."""
    count, width = trial.suggest_int("heads", 1, 8), trial.suggest_int("width", 32, 512, step=8)
    loss = (count - 7) ** 2 / 50 + (width - 280) ** 2 / 1e5 + bowl(point(trial, 2), 0.3)
    return math.nan if width % count else loss


def sizes(seed: int) -> Objective:
    """Sizes that are written as choices."""
    best = np.random.default_rng([seed, 1]).integers(1, 7, 4)

    def objective(trial: Trial) -> float:
        chosen = [trial.suggest_categorical(name, [2**k for k in range(8)]) for name in "abcd"]
        return bowl(np.log2(chosen) / 7, best / 7) + bowl(point(trial, 1), 0.3)

    return objective


TRAPS = {
    "deeper-basin": Problem(deeper_basin),
    "late-bloomer": Problem(late_bloomer),
    "flat-rivals": Problem(flat_rivals),
    "many-models": Problem(many_models),
    "bug": Problem(bug),
    "divergence": Problem(divergence),
    "plateau": Problem(plateau),
    "heads": Problem(lambda seed: heads),
    "sizes": Problem(sizes),
}
