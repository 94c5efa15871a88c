import math
from itertools import product

import numpy as np
import optuna
import pytest

from miso_samplers import MisoSampler, explain
from tests.support import distinct, mixed_objective


def run(objective, n_trials, **options):
    study = optuna.create_study(sampler=MisoSampler(seed=0), **options)
    study.optimize(objective, n_trials=n_trials)
    return study


def test_each_branch_is_searched_by_the_model():
    def objective(trial):
        if trial.suggest_categorical("model", ["a", "b", "c"]) != "b":
            return 0.5 + trial.suggest_float("other", 0, 1)
        return sum((trial.suggest_float(name, -1, 1) - 0.3) ** 2 for name in "xy")

    assert run(objective, 50).best_value < 1e-3


def test_layer_widths_are_searched_by_the_model():
    def objective(trial):
        count = trial.suggest_int("layers", 1, 4)
        widths = [trial.suggest_int(f"width{i}", 4, 256, log=True) for i in range(count)]
        return (count - 3) ** 2 + np.mean(np.log2(np.array(widths) / 40) ** 2) / 5

    assert run(objective, 60).best_value < 0.01


def test_a_finite_conditional_space_sees_no_repeat():
    def objective(trial):
        if trial.suggest_categorical("deep", [False, True]):
            return trial.suggest_int("a", 0, 3) + trial.suggest_int("b", 0, 3)
        return trial.suggest_int("c", 0, 4)

    assert distinct(trial.params for trial in run(objective, 21).trials) == 21


def test_a_parameter_that_appears_later_is_searched_by_the_model():
    study = run(mixed_objective, 20)
    study.optimize(
        lambda t: mixed_objective(t) + (t.suggest_float("new", 0, 9) - 2) ** 2, n_trials=30
    )
    assert min(trial.value for trial in study.trials[20:]) < 0.02


@pytest.mark.parametrize(("low", "high", "best"), [(0, 20, 14), (20, 30, 20), (0, 3, 3)])
def test_an_edited_range_is_followed(low, high, best):
    study = run(lambda t: (t.suggest_float("x", 0, 10) - 14) ** 2, 14)
    study.optimize(lambda t: (t.suggest_float("x", low, high) - 14) ** 2, n_trials=14)
    values = [trial.params["x"] for trial in study.trials[14:]]
    assert low <= min(values) <= max(values) <= high
    assert min(abs(x - best) for x in values) < 0.05


def test_a_range_that_depends_on_another_parameter_is_searched_by_the_model():
    def objective(trial):
        top = trial.suggest_float("top", 1, 10)
        return (top - 7) ** 2 + (trial.suggest_float("below", 0, top) - 2) ** 2

    study = run(objective, 45)
    assert all(trial.params["below"] <= trial.params["top"] for trial in study.trials)
    assert study.best_value < 0.01


def test_a_dependent_grid_sees_no_repeat():
    study = run(lambda t: t.suggest_int("b", 0, t.suggest_int("a", 1, 7)) + t.params["a"], 35)
    assert distinct(trial.params for trial in study.trials) == 35


@pytest.mark.many_trials
@pytest.mark.parametrize("legacy", [False, True])
def test_constraints_from_an_infeasible_start_with_gaps(legacy):
    if not legacy and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("new in Optuna 5")

    def excess(trial):
        return [math.hypot(trial.params["x"] - 3, trial.params["y"] - 4) - 0.5]

    def objective(trial):
        value = math.hypot(trial.suggest_float("x", -5, 5), trial.suggest_float("y", -5, 5))
        if trial.number % 9 == 4:
            raise optuna.TrialPruned
        if not legacy:
            trial.set_constraint("near", excess(trial)[0])
        return math.nan if trial.number % 9 == 7 else value

    sampler = MisoSampler(seed=0, constraints_func=excess if legacy else None)
    study = optuna.create_study(sampler=sampler)
    for x, y in product((-4, -1, 2), (-4, 0, 2)):  # all of them infeasible
        study.enqueue_trial({"x": x, "y": y})
    study.optimize(objective, n_trials=50)
    assert study.best_value == pytest.approx(4.5, abs=0.05)


@pytest.mark.many_trials
@pytest.mark.parametrize(
    "pruner",
    [
        optuna.pruners.MedianPruner(),
        optuna.pruners.HyperbandPruner(1, 9),
        optuna.pruners.SuccessiveHalvingPruner(1),
    ],
    ids=lambda pruner: type(pruner).__name__,
)
def test_pruned_trials_are_evidence_though_early_values_look_best(pruner):
    def objective(trial):
        loss = mixed_objective(trial)
        for step in range(1, 10):
            trial.report(loss + step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return loss + 9

    study = run(objective, 45, pruner=pruner, study_name="pruned")
    assert any(trial.state == "pruned" for trial in explain(study))
    assert study.best_value < 9.01


@pytest.mark.many_trials
@pytest.mark.parametrize("count", [2, 3, 4])
def test_several_objectives_with_mixed_directions_reach_the_front(count):
    signs = [1, -1, 1, -1][:count]

    def objective(trial):
        x, waste = trial.suggest_float("x", 0, 1), abs(trial.suggest_int("n", 0, 20) - 13) / 10
        return [s * ((x - k / (count - 1)) ** 2 + waste) for k, s in enumerate(signs)]

    study = run(objective, 40, directions=["minimize" if s > 0 else "maximize" for s in signs])
    front = sorted(t.params["x"] for t in study.best_trials if t.params["n"] == 13)
    assert len(front) >= 12
    assert np.diff([0, *front, 1]).max() < 0.25


def test_wide_integers_and_many_choices_are_searched():
    def objective(trial):
        choice = trial.suggest_categorical("c", list(range(200)))
        return abs(trial.suggest_int("n", 0, 2**50) / 2**50 - 0.3) + choice % 2 / 100

    late = run(objective, 40).trials[20:]
    # For random points this median is 0.25, and below 0.05 in fewer than one study in 10,000.
    assert np.median([abs(trial.params["n"] / 2**50 - 0.3) for trial in late]) < 0.05
