"""Every pair of the things that real studies have, in one study."""

import math
from functools import partial
from itertools import combinations

import numpy as np
import optuna
import pytest
from optuna.trial import TrialState

from benchmarks.problems.base import KilledError
from miso_samplers import MisoSampler
from tests.support import holds_for, needs_optuna_5

FEATURES = (
    "limit",
    "objectives",
    "pruner",
    "workers",
    "crashes",
    "unlucky",
    "kills",
    "penalty",
    "branches",
    "warm start",
)
LIMIT, TRIALS, EPOCHS = 0.4, 50, 4
CLOSE = 0.07  # random search leaves a regret of 0.2 to 0.5
pytestmark = needs_optuna_5


def training(trial, features, rng):
    """Yields after each epoch, and returns the values. The best loss at a cost of x is 1 - x."""
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    model = trial.suggest_categorical("model", list("abc")) if "branches" in features else "b"
    z = trial.suggest_float(f"z-{model}", 0, 1)
    loss = 1 - x + 4 * (y - 0.3) ** 2 + 4 * (z - 0.6) ** 2 + 0.5 * (model != "b")
    if "crashes" in features and (y > 0.75 or rng.random() < 0.05):
        return math.nan, math.nan
    if "penalty" in features and z > 0.8:
        loss = 1000
    if "unlucky" in features and rng.random() < 0.1:
        loss += 50
    for epoch in range(1, EPOCHS + 1):
        if "objectives" not in features:
            trial.report(loss + (1 / epoch - 1 / EPOCHS) / 10, epoch)
            is_stopped = epoch < EPOCHS and trial.should_prune()
        else:  # Optuna takes no reports then, so users write their own rule
            is_stopped = "pruner" in features and loss > 1.5
        if "kills" in features and y < 0.15 and epoch == 2:
            raise KilledError
        if is_stopped:
            raise optuna.TrialPruned
        yield
    if "limit" in features:
        trial.set_constraint("cost", x - LIMIT)
    return loss, x


def run(sampler, features, seed, goal=-math.inf):
    count = 2 if "objectives" in features else 1
    study = optuna.create_study(
        sampler=sampler,
        pruner=optuna.pruners.MedianPruner()
        if "pruner" in features
        else optuna.pruners.NopPruner(),
        directions=["minimize"] * count,
    )
    rng, running, started = np.random.default_rng(seed), [], 0
    while running or started < TRIALS:
        while len(running) < (4 if "workers" in features else 1) and started < TRIALS:
            trial, started = study.ask(), started + 1
            epochs = training(trial, features, rng)
            running.append((trial, epochs))
        place = rng.integers(len(running))
        try:
            next(running[place][1])
        except KilledError:
            running.pop(place)
        except optuna.TrialPruned:
            study.tell(running.pop(place)[0], state=TrialState.PRUNED)
        except StopIteration as end:
            study.tell(running.pop(place)[0], end.value[:count])
            if started > TRIALS / 3 and regret(study, features) < goal:
                break
    return study


def regret(study, features):
    """The mean gap to the best loss within each cost that the user may want."""
    highest = LIMIT if "limit" in features else 1
    limits = highest * np.array([0.25, 0.5, 0.75, 1] if "objectives" in features else [1])
    complete = study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
    best = [min((t.values[0] for t in complete if t.params["x"] <= c), default=2) for c in limits]
    return float(np.mean(best - (1 - limits)))


def gets_close(features, seed):
    sources = None
    if "warm start" in features:
        sources = run(optuna.samplers.RandomSampler(seed), features, seed + 100)
    study = run(MisoSampler(seed=seed, warm_start=sources), features, seed, CLOSE)
    return regret(study, features) < CLOSE


@pytest.mark.many_trials
@pytest.mark.filterwarnings("ignore:The value nan is not acceptable", "ignore:.*still RUNNING")
@pytest.mark.parametrize("features", list(combinations(FEATURES, 2)), ids="+".join)
def test_each_pair_gets_close_to_the_best(features):
    assert holds_for(2, 5, partial(gets_close, features))
