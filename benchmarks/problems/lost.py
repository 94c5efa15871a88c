"""Studies in which trials give no result: they are killed, run out of time, or are unlucky.

Each has the optimum 0 among the trials that can finish.
"""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
from optuna import Trial, TrialPruned
from optuna.pruners import MedianPruner

from benchmarks.problems.base import SLOWDOWN, KilledError, Objective, Problem
from benchmarks.problems.traps import bowl, point

WIDEST = 128  # of the widths from 16 to 1,024
EPOCHS = 10
LAST_IN_TIME = 6  # the epoch at which a model that is too wide gives out


def width_and_loss(trial: Trial, widest: int = WIDEST) -> tuple[int, float]:
    """Wider is better."""
    width = trial.suggest_int("width", 16, 1024, log=True)
    return width, bowl(point(trial, 3), 0.35) + 2 / math.sqrt(width) - 2 / math.sqrt(widest)


def too_wide(ending: type[Exception], reports: bool) -> Problem:
    def objective(trial: Trial) -> float:
        width, loss = width_and_loss(trial)
        epochs = EPOCHS if width <= WIDEST else LAST_IN_TIME
        for epoch in range(1, epochs + 1) if reports else ():
            trial.report(loss + 1 / epoch - 1 / EPOCHS, epoch)
        if width > WIDEST:
            raise ending
        return loss

    return Problem(lambda seed: objective)


def slow_best(trial: Trial) -> float:
    """The wide models do finish, but take ten times as long."""
    width, loss = width_and_loss(trial, widest=1024)
    trial.set_user_attr(SLOWDOWN, 10 if width > WIDEST else 1)
    return loss


def unlucky_best(seed: int) -> Objective:
    """The first run of the best point fails, and nothing else does."""
    best = tuple(np.random.default_rng([seed, 1]).integers(6, size=4))
    runs: Counter[tuple[int, ...]] = Counter()

    def objective(trial: Trial) -> float:
        values = tuple(trial.suggest_int(name, 0, 5) for name in "abcd")
        runs[values] += 1
        return math.nan if values == best and runs[values] == 1 else bowl(np.array(values), best)

    return objective


def doomed_best(trial: Trial) -> float:
    """The heads must divide the width, and in the best-looking combinations they do not."""
    heads, width = trial.suggest_int("heads", 1, 12), trial.suggest_int("width", 32, 512, step=8)
    loss = (heads - 7) ** 2 / 50 + ((width - 300) ** 2 - 400) / 1e5 + bowl(point(trial, 2), 0.3)
    return math.nan if width % heads else loss


def preempted(seed: int, rate: float = 0.25) -> Objective:
    """A share of the trials fail, wherever they are. The loss has no local minimum to stick in."""
    rng = np.random.default_rng([seed, 1])
    centre = np.append(rng.integers(1, 7, 3) / 7, rng.uniform(0.2, 0.8, 3))

    def objective(trial: Trial) -> float:
        counts = [trial.suggest_int(f"n{i}", 0, 7) / 7 for i in range(3)]
        offsets = np.append(counts, point(trial, 3)) - centre
        loss = float(np.sum(np.abs(offsets) ** 1.5) + (offsets[0] + offsets[3]) ** 2)
        loss += 0.2 * (trial.suggest_categorical("kind", ["a", "b", "c"]) != "b")
        return math.nan if rng.random() < rate else loss

    return objective


def slow_starters(trial: Trial) -> float:
    """The slower a model starts, the better it ends."""
    slowness = trial.suggest_float("slowness", 0, 1)
    loss = bowl(point(trial, 3), 0.35) + (1 - slowness) / 2
    for epoch in range(1, EPOCHS + 1):
        trial.report(loss + 3 * slowness * (1 - epoch / EPOCHS), epoch)
        if epoch < EPOCHS and trial.should_prune():
            raise TrialPruned
    return loss


PROBLEMS = {
    "killed": too_wide(KilledError, reports=False),
    "killed-midway": too_wide(KilledError, reports=True),
    "timed-out": too_wide(TrialPruned, reports=True),
    "slow-best": Problem(lambda seed: slow_best),
    "unlucky-best": Problem(unlucky_best),
    "doomed-best": Problem(lambda seed: doomed_best),
    "preempted": Problem(preempted),
    "slow-starters": Problem(lambda seed: slow_starters, MedianPruner),
}
