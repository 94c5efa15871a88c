"""What the tests share.

A test that judges a search must not rest on one lucky run, since another processor rounds otherwise
and so runs other trials. Give it a mark far from both its noise and the fault that it guards
against, or spare seeds through `holds_for`. Then try it with several values of `--reseed`, and with
another BLAS kernel, as in `OPENBLAS_CORETYPE=Sandybridge`.
"""

from pathlib import Path

import numpy as np
import optuna
import pytest

from miso_samplers import Categorical, Integer, Real
from miso_samplers._acquisition.context import Context
from miso_samplers._formats.records import Record
from miso_samplers._history.history import History
from miso_samplers._search.strategies import STRATEGIES
from miso_samplers._space.box import Space

ROOT = Path(__file__).parent.parent
ALL_STRATEGIES = list(STRATEGIES)
MIXED = {"n": Integer(0, 10), "x": Real(-2, 2), "c": Categorical(["a", "b", "c"])}
needs_optuna_5 = pytest.mark.skipif(
    not hasattr(optuna.Trial, "set_constraint"), reason="named constraints are new in Optuna 5"
)


def mixed_loss(p):
    return 0.1 * (p["n"] - 7) ** 2 + (p["x"] - 0.5) ** 2 + (p["c"] != "b")


def mixed_objective(trial):
    trial.suggest_int("n", 0, 10)
    trial.suggest_float("x", -2, 2)
    trial.suggest_categorical("c", ["a", "b", "c"])
    return mixed_loss(trial.params)


def drive(optimizer, loss, count, workers=1):
    """Run `count` trials, `workers` at a time, finishing in a shuffled order."""
    rng, running, asked = np.random.default_rng(0), [], []
    while len(asked) < count or running:
        while len(running) < workers and len(asked) < count:
            asked.append(optimizer.ask())
            running.append(asked[-1])
        point = running.pop(rng.integers(len(running)))
        optimizer.tell(point, loss(point))
    return asked


def holds_for(needed, among, check):
    """Whether `check(seed)` is true for `needed` of the first `among` seeds.

    It stops once that is decided, so spare seeds against bad luck cost no time until they are used.
    """
    passed = 0
    for seed in range(among):
        passed += bool(check(seed))
        if passed == needed or passed + among - 1 - seed < needed:
            break
    return passed == needed


def reaches(mark, optimizer, loss, count):
    """Whether a value below `mark` is found within `count` trials. It stops there."""
    for _ in range(count):
        point = optimizer.ask()
        optimizer.tell(point, loss(point))
        if optimizer.best and optimizer.best.values[0] < mark:
            return True
    return False


def study_reaches(is_goal, study, objective, count):
    """Whether one of the next `count` trials is complete and `is_goal`. It stops there."""

    def is_reached(trial):
        return trial.state.name == "COMPLETE" and is_goal(trial)

    study.optimize(objective, count, callbacks=[lambda _, t: is_reached(t) and study.stop()])
    return is_reached(study.get_trials(deepcopy=False)[-1])


def distinct(points):
    return len({repr(sorted(point.items())) for point in points})


def make_context(variables, records, strategy="cstv", n_startup_trials=4, max_evals=None):
    space = Space.of(variables)
    history, rng = History(space, records), np.random.default_rng(0)
    return Context(
        space, history, strategy, 0, len(records), n_startup_trials, False, max_evals, rng
    )


def completed(values):
    """Records of one real variable "x" in [0, 1], at distinct points."""
    return [Record(i, {"x": i / len(values)}, "complete", (y,)) for i, y in enumerate(values)]
