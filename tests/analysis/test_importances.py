import math

import numpy as np
import optuna
import pytest
from optuna.importance import get_param_importances
from optuna.samplers import RandomSampler
from optuna.trial import TrialState

from miso_samplers import MisoImportanceEvaluator, Optimizer, Real, importances
from tests.analysis.support import by_epoch, floats, from_start
from tests.ray.support import feed, searcher_for

EVALUATOR = MisoImportanceEvaluator()


def ishigami(x):
    a, b, c = math.pi * (2 * x - 1)
    return math.sin(a) * (1 + 0.1 * c**4) + 7 * math.sin(b) ** 2


@pytest.mark.parametrize(
    ("function", "count", "total_indices"),
    [
        (lambda x: x @ [1, 2, 0], 20, [1, 4, 0]),
        (lambda x: (x[0] - 0.5) * (x[1] - 0.5) + x[2] / 12**0.5, 40, [1, 1, 1]),
        (ishigami, 120, [0.558, 0.442, 0.244]),
    ],
)
def test_they_are_the_total_sobol_indices(function, count, total_indices):
    optimizer = Optimizer(dict.fromkeys("abc", Real(0, 1)))
    for x in np.random.default_rng(0).random((count, 3)):
        optimizer.tell(dict(zip("abc", x, strict=True)), function(x))
    found = importances(optimizer)
    assert list(found.values()) == sorted(found.values(), reverse=True)
    shares = np.divide(total_indices, sum(total_indices))
    assert [found[name] for name in "abc"] == pytest.approx(shares, abs=0.08)


def test_the_parameter_that_gets_trials_stopped_comes_first():
    def objective(trial):
        p = floats(trial, ["rate", "other"])
        value = 5 * (p["rate"] > 0.5) + p["other"]
        for step in range(1, 5):
            trial.report(value + 1 / step, step)
            if step == 2 and value > 5:
                raise optuna.TrialPruned
        return value + 1 / 4

    study = from_start(objective, {}, 30)
    assert importances(study)["rate"] > 0.7
    assert get_param_importances(study, evaluator=EVALUATOR) == pytest.approx(importances(study))


def test_they_hold_under_our_pruner():
    study = by_epoch(lambda p: 2 * p["a"] + p["b"], dict.fromkeys("abc", 0.3), 60)
    assert len(study.get_trials(states=[TrialState.PRUNED])) > 20
    assert importances(study) == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.12)


def test_a_parameter_of_one_branch_is_covered():
    def objective(trial):
        trial.suggest_float("idle", 0, 1)
        is_deep = trial.suggest_categorical("model", ["deep", "flat"]) == "deep"
        return trial.suggest_float("depth", -1, 1) if is_deep else 0.0

    found = get_param_importances(from_start(objective, {}, 30), evaluator=EVALUATOR)
    assert found["depth"] > 0.3 > 0.05 > found["idle"]


def test_an_objective_or_a_target_can_be_chosen():
    study = optuna.create_study(sampler=RandomSampler(0), directions=["minimize", "maximize"])
    study.set_metric_names(["loss", "speed"])
    study.optimize(lambda t: list(floats(t, "ab").values()), 15)
    assert importances(study)["a"] > 0.9
    assert importances(study, objective="speed")["b"] > 0.9
    assert EVALUATOR.evaluate(study, target=lambda t: t.values[1])["b"] > 0.9
    assert list(EVALUATOR.evaluate(study, ["b"], target=lambda t: t.values[0])) == ["b"]
    with pytest.raises(ValueError, match="several objectives"):
        EVALUATOR.evaluate(study)
    with pytest.raises(ValueError, match=r"params must be among \['a', 'b'\], got \['c'\]"):
        EVALUATOR.evaluate(study, ["c"], target=lambda t: t.values[0])


def test_optunas_plot_takes_the_evaluator():
    from optuna.visualization.matplotlib import plot_param_importances

    study = from_start(lambda t: floats(t, "ab")["b"], {}, 12)
    ax = plot_param_importances(study, evaluator=EVALUATOR)
    assert [label.get_text() for label in ax.get_yticklabels()] == ["a", "b"]


def test_a_searcher_has_them_too():
    searcher = searcher_for()
    feed(searcher, lambda config: config["x"], 14)
    assert next(iter(importances(searcher))) == "x"


@pytest.mark.parametrize(("count", "slope"), [(0, 1), (9, 1), (20, 0)])
def test_too_few_or_equal_scores_are_refused(count, slope):
    study = from_start(lambda t: slope * t.suggest_float("a", 0, 1), {}, count)
    with pytest.raises(ValueError, match=f"importances need 10 trials.* {count} are complete"):
        importances(study)
